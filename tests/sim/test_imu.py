import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from faradic_sim import VirtualImu

STILL = (0.0, 0.0, 0.0)


def at_rest(imu, rows=1000):
    return np.array([imu.read((1.0, 0.0, 0.0, 0.0), STILL, STILL) for _ in range(rows)])


def test_a_perfect_sensor_reads_the_motion_in_its_own_frame():
    body = Rotation.from_rotvec([0.3, -1.1, 0.7])
    sensor = body * Rotation.from_euler("x", 40, degrees=True)
    sample = VirtualImu(1, noise=0, roll_deg=40).read(body.as_quat(scalar_first=True), (1, 2, 3), (4, 5, 6))
    assert sample[:3] == pytest.approx(sensor.inv().apply([1, 2, 12.81]))
    assert sample[3:6] == pytest.approx(sensor.inv().apply([4, 5, 6]))
    heading = Rotation.from_quat(sample[6:], scalar_first=True) * sensor.inv()
    assert heading.apply([0, 0, 1]) == pytest.approx([0, 0, 1])


def test_errors_have_the_stated_sizes_and_follow_the_seed():
    samples = at_rest(VirtualImu(1))
    assert samples[:, :6].std(axis=0) == pytest.approx([0.03] * 3 + [0.003] * 3, rel=0.1)
    assert np.linalg.norm(samples[:, 6:], axis=1) == pytest.approx(1)
    assert np.array_equal(samples, at_rest(VirtualImu(1)))
    means = np.array([at_rest(VirtualImu(seed), 20).mean(axis=0) for seed in range(100)])
    assert means[:, 3:6].std() == pytest.approx(0.005, rel=0.2)
    assert np.degrees(means[:, 0] / 9.81).std() == pytest.approx(1.5, rel=0.2)
