"""Profile extraction, on counts small enough to work out by hand."""

import numpy as np
import pytest

from faradic_atc_fes.profile import extract, similarity
from faradic_atc_fes.profile_views import profile_views

BURST = [2, 4, 6, 8, 8, 6, 4, 2]
ODD = [20] * 8


def column(*pieces):
    """A number stands for that many windows of rest."""
    return np.concatenate([[0] * p if isinstance(p, int) else p for p in pieces]).astype(int)[:, None]


@pytest.mark.parametrize("seed", range(5))
def test_the_similarity_identities(seed):
    x, y = np.random.default_rng(seed).integers(0, 15, (2, 12, 3))
    x[:, 2] = 0
    assert similarity(x, x) == (pytest.approx(1), 0)
    assert similarity(x, 2 * x) == (pytest.approx(0.5), 0)
    assert similarity(np.pad(x, ((4, 1), (0, 0))), x) == (pytest.approx(1), 4)
    index, lag = similarity(x, y)
    assert similarity(y, x) == (pytest.approx(index), -lag)
    assert similarity(0 * x, 0 * y) == (0, 0)


def test_inputs_weigh_by_their_activity():
    assert similarity(np.array([[4, 2]]), np.array([[4, 0]]))[0] == pytest.approx(0.8)


def test_a_movement_keeps_its_start_and_drops_its_tail():
    found = extract(column(5, BURST, 20, [9], 20, [9, 9], 20, [2] * 9, 20))
    assert [(m.start, m.values[:, 0].tolist()) for m in found.movements] == [(5, BURST)]


@pytest.mark.parametrize(("rest", "count"), [(7, 1), (8, 2)])
def test_ten_windows_without_activity_end_a_movement(rest, count):
    # The first two windows of the next burst are not yet active.
    assert len(extract(column(3, BURST, rest, BURST, 3), end_windows=10).movements) == count


@pytest.mark.parametrize(
    ("rests", "end_windows"),
    [((70, 70, 70), 10), ((4, 5, 4), 6), ((4, 4, 80, 4, 5), 6), ((12, 3, 12, 12), 5)],
)
def test_the_end_fits_the_rests(rests, end_windows):
    found = extract(column(3, BURST, *(piece for rest in rests for piece in (rest, BURST)), 3))
    assert (len(found.kept), found.end_windows) == (len(rests) + 1, end_windows)


def test_an_exercise_with_two_bursts_is_one_movement():
    assert len(extract(column(3, *[BURST, 4, BURST, 40] * 4)).movements) == 4


@pytest.mark.parametrize(("group_factor", "count"), [(0, 2), (0.49, 2), (0.5, 1), (1, 1)])
def test_the_group_factor(group_factor, count):
    atc = np.hstack([column(3, BURST, 20, BURST, 3), column(3, BURST, 31)])
    assert len(extract(atc, group_factor=group_factor).movements) == count


def test_live_a_movement_counts_once_it_has_ended():
    atc = column(3, *[BURST, 20] * 2)
    counts = [len(extract(atc[:rows], ended=False).movements) for rows in range(len(atc))]
    assert counts == sorted(counts)
    assert (counts.index(1), counts.index(2)) == (21, 49)


def test_the_odd_one_is_rejected_and_the_rest_are_aligned():
    found = extract(column(3, BURST, 20, [1, 1, 3, 3, 3, *BURST[1:]], 20, ODD, 20, BURST, 20, BURST, 3))
    assert [m.rejected for m in found.movements] == [False, False, True, False, False]
    assert found.profile[:, 0].tolist() == BURST
    assert found.movements[1].shift == -4
    assert found.atc_max == [8]
    repetitions, profile, table = profile_views(found, ["RF"])
    assert [s.label for s in repetitions.series if s.muted] == ["3 (rejected)"]
    assert profile.series[0].y.tolist() == [0, *BURST, 0]
    assert table.rows[2][-1].startswith("Rejected")


def test_no_agreement_gives_no_profile():
    found = extract(column(3, BURST, 20, ODD, 3))
    assert (found.kept, found.profile, found.atc_max) == ((), None, [0])
    assert [view.key for view in profile_views(found, ["RF"])] == ["profile_repetitions", "profile_table"]
