from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from faradic_core import BadInput, Samples, Stream
from faradic_cycling.crank import Crank

RAW = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
QUAT = ("quat_w", "quat_x", "quat_y", "quat_z")
DEG_PER_MS = 0.27  # at 45 rpm


def stream(kind, names, rate_hz=50):
    return Stream(kind, rate_hz, names, ("",) * len(names))


def pedalling_deg(time_s, rpm=45):
    """Two surges of 10 % in each turn."""
    mean = np.radians(6 * rpm * time_s)
    return np.degrees(mean + 0.05 * np.sin(2 * mean))


def apart(a_deg, b_deg):
    return (a_deg - b_deg + 180) % 360 - 180


def feed(crank, index, row, rate_hz=50):
    crank.feed({crank.role: [Samples(index, index / rate_hz, np.float32([row]))]}, index / rate_hz)


def turned(count=50, rpm=45):
    crank = Crank("crank", stream("crank", ("angle",)))
    for n in range(count):
        feed(crank, n, [6 * rpm * n / 50 % 360])
    return crank


def test_the_crank_role_comes_before_the_stimulator_and_other_imus_do_not_count():
    motomed, imu = stream("crank", ("speed", "angle")), stream("imu", RAW)
    assert Crank.find(SimpleNamespace(streams={"right_thigh": imu, "x": stream("crank", ("speed",))})) is None
    found = Crank.find(SimpleNamespace(streams={"stimulator": motomed}))
    assert (found.role, found.columns, found.needs_zero, found.needs_turn) == ("stimulator", (1,), 0, 0)
    assert Crank.find(SimpleNamespace(streams={"stimulator": motomed, "crank": imu})).role == "crank"
    with pytest.raises(BadInput, match="rate of turn"):
        Crank("crank", stream("imu", RAW[:3]))


@pytest.mark.parametrize("rpm", [45, -45])
def test_whole_degrees_at_50_hz_give_the_angle_to_a_few_ms(rpm):
    crank, errors_ms = Crank("stimulator", stream("crank", ("angle",))), []
    for n in range(500):
        if n % 17 != 5:
            feed(crank, n, [round(pedalling_deg(n / 50, rpm)) % 360])
        if n > 10:
            at_s = n / 50 + 0.03
            errors_ms.append(apart(crank.angle_deg(at_s), pedalling_deg(at_s, rpm)) / DEG_PER_MS)
    assert abs(np.mean(errors_ms)) < 0.3
    assert np.std(errors_ms) < 2.5
    assert crank.cadence_rpm == pytest.approx(rpm, abs=1)
    assert crank.revolutions == pytest.approx(rpm / 6, abs=0.03)


def test_stale_samples_and_nonsense_give_no_angle():
    crank = turned()
    for n in range(50, 65):
        feed(crank, n, [np.nan])
    assert (crank.angle_deg(1.3), crank.cadence_rpm, crank.set_zero()) == (None, 0, False)


def test_a_pause_keeps_the_zero_and_the_count():
    crank = turned(51)
    assert crank.set_zero()
    crank.restart()
    assert crank.angle_deg(1.0) is None
    for n in (300, 301):
        feed(crank, n, [10])
    assert (crank.angle_deg(6.1), crank.revolutions) == pytest.approx((100, 0.75))


def on_the_crank(angles_deg, seed, names, gain):
    """An IMU at 100 Hz, 10 cm from the axle. The rider faces x, and z is up."""
    rng, angle = np.random.default_rng(seed), np.radians(angles_deg)
    pose = Rotation.from_rotvec(np.outer(angle, [0, 1, 0])) * Rotation.random(rng=rng)
    if names == QUAT:
        return (Rotation.from_rotvec([0, 0, seed]) * pose).as_quat(scalar_first=True)
    place = 0.1 * np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)])
    acc = np.gradient(np.gradient(place, 0.01, axis=0), 0.01, axis=0) + np.array([0, 0, 9.81])
    gyr = gain * np.outer(np.gradient(angle, 0.01), [0, 1, 0])
    rows = np.hstack([pose.inv().apply(acc), pose.inv().apply(gyr) + rng.normal(0, 0.005, 3)])
    return rows + rng.normal(0, [0.05] * 3 + [0.003] * 3, rows.shape)


@pytest.mark.parametrize(("names", "seed", "gain"), [(RAW, 1, 1), (RAW, 2, 1), (RAW, 3, 1.01), (QUAT, 4, 1)])
def test_an_imu_may_be_mounted_any_way_round(names, seed, gain):
    moving_s = np.cumsum(np.clip(np.arange(1600) / 100 - 2, 0, 1)) / 100
    truth_deg = pedalling_deg(moving_s)
    crank, errors_deg = Crank("crank", stream("imu", names, 100)), []
    for n, row in enumerate(on_the_crank(truth_deg, seed, names, gain)):
        if n % 100 not in (40, 41, 42):
            feed(crank, n, row, 100)
        if n == 150:
            assert crank.needs_zero and crank.set_zero()
        elif n == 250:
            assert crank.needs_turn and crank.angle_deg(2.5) is None
        elif n > 500:
            errors_deg.append(apart(crank.angle_deg(n / 100), truth_deg[n]))
    assert np.abs(errors_deg).max() < 3
    assert crank.cadence_rpm == pytest.approx(45, abs=1.5)
