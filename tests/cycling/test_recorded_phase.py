"""The live one-sensor estimator on a real thigh, against the crank that was recorded with it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import circmean

from faradic_core import Samples
from faradic_cycling.legs import Legs
from faradic_signals import read_imu


@pytest.mark.parametrize("roll_deg", [0, 130], ids=["as recorded", "strapped round the thigh"])
def test_the_thigh_follows_the_recorded_crank(shared, roll_deg):
    path = shared / "data/cycling_imu/trike_thigh_crank.jsonl"
    thigh, crank = read_imu(f"{path}?sensor=thigh"), read_imu(f"{path}?sensor=ankle")
    stream = thigh.as_stream()
    turned = Rotation.from_quat(np.roll(stream.recording, -1, axis=1))
    quats = np.roll((turned * Rotation.from_euler("x", roll_deg, degrees=True)).as_quat(), 1, axis=1)
    legs = Legs({"right_thigh": stream}, thigh_m=0.45, shank_m=0.45, crank_m=0.17)
    seen = []
    for index, quat in enumerate(quats):
        now_s = thigh.start_s + index / stream.rate_hz
        legs.feed({"right_thigh": [Samples(index, now_s, quat[None])]}, now_s)
        if legs.crank_deg is not None:
            seen.append((now_s, legs.crank_deg, legs.cadence_rpm))
    assert not legs.problem
    times_s, estimated_deg, cadences_rpm = np.array(seen).T
    recorded_deg = np.degrees(2 * np.unwrap(np.arctan2(crank.quat[:, 2], crank.quat[:, 0])))
    differences_deg = estimated_deg - np.interp(times_s, crank.start_s + crank.times_s, recorded_deg)
    errors_deg = (differences_deg - circmean(differences_deg, 360) + 180) % 360 - 180
    rms_deg = np.sqrt(np.mean(errors_deg**2))
    assert np.ptp(times_s) > 8
    assert np.median(cadences_rpm) == pytest.approx(28.3, abs=2)
    assert rms_deg < 15  # a third of the shortest range of a muscle
