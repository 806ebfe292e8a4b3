"""The first pass, on real EMG and on worse copies of it."""

import numpy as np
import pytest

from faradic_core import BadInput
from tests.atc_fes.bench import DEGRADATIONS, KNEE_FILES, STEP_MV, bursts, degrade, load, play, start


def bursts_of(values, inputs=(1, 3), **settings):
    return bursts(play(start(values, routing={"quadriceps": list(inputs)}, **settings), values, block=65))


@pytest.mark.parametrize("how", DEGRADATIONS)
@pytest.mark.parametrize("name", KNEE_FILES)
def test_one_burst_over_each_extension(shared, name, how):
    for seed in range(2):
        values, cut_s = degrade(load(shared, name), how, seed)
        found = bursts_of(values)
        assert len(found) == 4
        for (start_s, end_s), extended_s in zip(found, KNEE_FILES[name], strict=True):
            assert start_s <= max(extended_s - cut_s, 0.7) <= end_s < start_s + 2.6


@pytest.mark.parametrize(
    ("name", "inputs", "count"),
    [
        ("knee_flexion_standing_5N.txt", [2, 4], 5),
        ("knee_extension_1N.txt", [2], 4),  # an antagonist, at 6 µV
        ("biceps_curls.txt", [1], 12),
    ],
)
def test_other_muscles_and_people(shared, name, inputs, count):
    assert len(bursts_of(load(shared, name), inputs)) == count


def test_a_long_hold_is_unbroken(shared):
    found = bursts_of(load(shared, "biceps_hold.txt"), [1])
    assert 5 < found[0][0] < 7
    assert 64 < found[0][1] <= found[-1][1] < 72


def test_short_rests_stay_silent(shared):
    values = load(shared, "knee_extension_1N.txt")
    pieces = [(1000, 3600), (4500, 6800), (8000, 10200), (11400, 14000)]
    assert len(bursts_of(np.vstack([values[first:last] for first, last in pieces]))) == 4


def test_gain_and_block_size_change_nothing(shared):
    values = load(shared, "knee_extension_5N.txt")
    expected = bursts_of(values)
    assert bursts_of(values * 1024) == bursts_of(values / 1024) == expected
    np.testing.assert_allclose(bursts(play(start(values), values, block=7)), expected, atol=0.07)


def test_the_calibration_as_settings_gives_the_same_requests_live(shared):
    values = load(shared, "knee_extension_1N.txt")
    recorded = start(values)
    live = start(**recorded.results().next_settings | {"check_rest": False})
    assert [r.trains for _, r in play(live, values)] == [r.trains for _, r in play(recorded, values)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["flat", "noise", "hum", "flicker", "knocks"])
def test_no_contraction_is_refused(kind, seed):
    noise = np.random.default_rng(seed).standard_normal((30_000, 4))
    rows = np.arange(len(noise))[:, None]
    values = {
        "flat": 0 * noise + seed,
        "noise": noise,
        "hum": noise + 50 * np.sin(2 * np.pi * 50 * rows / 1000),
        "flicker": np.round(0.15 * noise) * STEP_MV,
        "knocks": noise + 200 * (rows % 4000 == 2000 + 40 * seed),
    }[kind]
    with pytest.raises(BadInput, match=r"routing.quadriceps: .*(flat|no contraction)"):
        start(values)


def test_a_short_or_damaged_recording_is_refused(shared):
    values = load(shared, "knee_extension_1N.txt")
    with pytest.raises(BadInput, match="too short"):
        start(values[:500])
    with pytest.raises(BadInput, match="hardly crosses"):
        start(values, threshold_mv=5)
    values[99, 2] = np.nan
    with pytest.raises(BadInput, match=r"input 3 .* sample 100"):
        start(values)


def test_a_dead_input_is_reported_and_gets_no_hair_trigger(shared):
    values = load(shared, "knee_extension_1N.txt")
    values[:, 0] = 2.5
    results = start(values).results()
    assert "input 1" in results.warnings[0]
    assert results.next_settings["threshold_mv"]["1"] > 0.01
