"""The roll and the trigger, on real laps and on made-up rolls."""

from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faradic_core import BadInput, Stream
from faradic_swimming.roll import Attitude, Trunk
from faradic_swimming.trigger import KickTrigger, PeriodicKicks

RAW = Stream(
    "imu", 100, ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"), ("m/s2",) * 3 + ("rad/s",) * 3
)
QUAT = Stream("imu", 100, ("quat_w", "quat_x", "quat_y", "quat_z"), ("",) * 4)


def real_lap(shared, style):
    """Upright, the logger reads -1 g on x, and face down +1 g on z. So its x points to the feet and its z out
    of the back, as ours do. Its gyroscope is in deg/ms."""
    path = shared / f"data/swimming_imu/trunk_{style}_lap.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 5, *range(7, 13)))
    rows = np.c_[table[:, 2:5] * 9.81, np.radians(table[:, 5:] * 1000)]
    return (table[:, 0] - table[0, 0]) / 1000, table[:, 1], rows


def kicks(trigger, times_s, attitudes):
    """Each kick's leg, first time and last time."""
    legs = [(trigger.update(time_s, each), time_s) for time_s, each in zip(times_s, attitudes, strict=True)]
    runs = [(leg, [time_s for _, time_s in run]) for leg, run in groupby(legs, lambda pair: pair[0])]
    return [(leg, run[0], run[-1]) for leg, run in runs if leg]


def rolling(per_min, strokes, swing_deg=40, lean_deg=0, start_s=0):
    times_s = np.arange(0, strokes * 60 / per_min, 0.02)
    rad_s = 2 * np.pi * per_min / 60
    rolls = lean_deg - swing_deg * np.sin(rad_s * times_s)
    rates = -swing_deg * rad_s * np.cos(rad_s * times_s)
    return times_s + start_s, [Attitude(*pair, True) for pair in zip(rolls, rates, strict=True)]


def test_roll_follows_the_loggers_own(shared):
    times_s, logged_deg, rows = real_lap(shared, "front_crawl")
    found = np.array(Trunk(RAW).feed(rows))[times_s > 3][:1500]
    assert np.corrcoef(found[:, 0], logged_deg[times_s > 3][:1500])[0, 1] >= 0.95
    assert np.corrcoef(found[:, 1], np.gradient(logged_deg)[times_s > 3][:1500])[0, 1] >= 0.95
    assert found[:, 2].all()


def test_each_real_half_stroke_after_the_third_stroke_gets_one_kick(shared):
    times_s, _, rows = real_lap(shared, "front_crawl")
    found = kicks(KickTrigger(), times_s, Trunk(RAW).feed(rows))
    # The logged roll's peaks from the end of the third stroke. The first stroke begins as the swimmer rolls
    # out of the push-off, and the last peak is the reach for the wall.
    peaks_s = [8.93, 9.84, 10.81, 11.78, 12.69, 13.65, 14.60, 15.55, 16.58, 17.57, 18.7]
    assert [start_s for _, start_s, _ in found] == pytest.approx(peaks_s, abs=0.15)
    assert [leg for leg, *_ in found] == ["right", "left"] * 5 + ["right"]
    assert np.diff([start_s for _, start_s, _ in found[::2]]).mean() == pytest.approx(1.92, rel=0.05)


@pytest.mark.parametrize(("style", "end_s"), [("backstroke", 30), ("front_crawl", 3.5)])
def test_backstroke_and_the_push_off_get_no_kick_even_once_the_roll_is_learned(shared, style, end_s):
    trigger = KickTrigger()
    assert kicks(trigger, *rolling(30, 5, start_s=-10))
    times_s, _, rows = real_lap(shared, style)
    assert not kicks(trigger, times_s[times_s < end_s], Trunk(RAW).feed(rows[times_s < end_s]))


@pytest.mark.parametrize(
    ("pitch_deg", "prone"), [(0, True), (30, True), (55, False), (90, False), (180, False)]
)
def test_a_quaternion_gives_the_roll_and_twisting_at_the_wall_gets_no_kick(pitch_deg, prone):
    times_s = np.arange(0, 12, 0.01)
    half_roll, half_pitch = np.radians(20 * np.sin(np.pi * times_s)), np.radians(-pitch_deg / 2)
    c, s = np.cos(half_pitch), np.sin(half_pitch)
    quats = np.c_[c * np.cos(half_roll), c * np.sin(half_roll), s * np.cos(half_roll), -s * np.sin(half_roll)]
    attitudes = Trunk(QUAT).feed(quats)
    assert attitudes[50].roll_deg == pytest.approx(
        np.degrees(np.arcsin(np.sin(np.radians(40)) * np.cos(np.radians(pitch_deg))))
    )
    assert bool(kicks(KickTrigger(), times_s, attitudes)) == prone
    assert bool(kicks(PeriodicKicks(1, 0.5), times_s, attitudes)) == prone


def test_unsound_samples_are_not_prone_and_half_a_sensor_is_refused():
    assert not Trunk(RAW).feed(np.full((1, 6), np.nan))[0].prone
    assert not Trunk(QUAT).feed(np.zeros((1, 4)))[0].prone
    with pytest.raises(BadInput, match="neither"):
        Trunk(Stream("imu", 100, RAW.names[:3], RAW.units[:3]))


@settings(max_examples=60, deadline=None)
@given(st.floats(15, 60), st.floats(30, 50), st.floats(-15, 15), st.floats(0.2, 1), st.booleans())
def test_any_steady_roll_gets_one_short_kick_a_half_stroke(per_min, swing_deg, lean_deg, limit_s, swap):
    found = kicks(KickTrigger(max_kick_s=limit_s, swap=swap), *rolling(per_min, 7, swing_deg, lean_deg))
    assert [leg for leg, *_ in found] == (["left", "right"] if swap else ["right", "left"]) * 4
    assert found[0][1] > 3 * 60 / per_min
    assert all(end_s - start_s < limit_s for _, start_s, end_s in found)
    assert all(one[2] < following[1] for one, following in pairwise(found))


@settings(max_examples=60, deadline=None)
@given(
    st.floats(15, 60),
    st.floats(-15, 15),
    st.lists(st.tuples(st.floats(0, 1), st.integers(1, 40)), max_size=4),
    st.integers(0, 999),
    st.sampled_from([0, 1, 2]),
)
def test_no_kick_is_long_or_not_prone_however_ragged_the_roll(per_min, lean_deg, lapses, seed, periodic_hz):
    times_s, attitudes = rolling(per_min, 8, lean_deg=lean_deg)
    rows = np.array(attitudes) + np.random.default_rng(seed).normal(0, [5, 30, 0], (len(times_s), 3))
    for share, length in lapses:
        rows[int(share * len(rows)) :][:length, 2] = 0
    trigger = PeriodicKicks(periodic_hz, 0.4) if periodic_hz else KickTrigger(max_kick_s=0.4)
    for _, start_s, end_s in kicks(trigger, times_s, [Attitude(*row) for row in rows.tolist()]):
        assert end_s - start_s <= 0.4
        assert rows[(times_s >= start_s) & (times_s <= end_s), 2].all()


@pytest.mark.parametrize("prone", [False, True])
def test_after_a_rest_the_first_kick_waits_for_one_full_stroke(prone):
    trigger = KickTrigger(max_kick_s=0.3)  # the last kick is over before the rest
    kicks(trigger, *rolling(30, 5))
    assert not kicks(trigger, np.arange(10, 20), [Attitude(0, 0, prone)] * 10)
    assert kicks(trigger, *rolling(30, 3, start_s=20))[0][1] == pytest.approx(22.5, abs=0.15)


def test_a_roll_under_the_share_of_the_usual_one_gets_no_kick():
    trigger = KickTrigger(share=0.8, max_kick_s=0.3)
    kicks(trigger, *rolling(30, 5))
    assert not kicks(trigger, *rolling(30, 1, swing_deg=15, start_s=10))
