import math

import numpy as np
import pytest

from faradic_core import BadInput
from faradic_mecfes.latch import LatchDetector
from faradic_mecfes.law import Law
from tests.mecfes.loop_rig import Rig


def test_the_current_rises_by_steps_to_gain_times_level_less_offset():
    law = Law(2, 10, 40, smoothing_s=0)
    assert [law.update(0.02, 0.06) for _ in range(4)] == pytest.approx([8, 16, 20, 20])
    assert [law.update(1, 0.06) for _ in range(4)] == pytest.approx([28, 36, 40, 40])
    assert law.update(math.nan, 0.06) == 0


@pytest.mark.parametrize("options", [{"gain_ma_per_uv": math.nan}, {"offset_uv": -1}, {"smoothing_s": 1}])
def test_bad_settings_are_refused(options):
    with pytest.raises(BadInput):
        Law(**{"gain_ma_per_uv": 1, "offset_uv": 8, "saturation_ma": 40} | options)


def test_the_current_follows_graded_effort():
    def effort(time_s):
        return (0, 0.25, 0.5, 0.75, 1, 0.6, 0.3, 0)[int(time_s / 3)]

    rows = [(effort(time_s), ma) for time_s, ma, _ in Rig().close_loop(Law(1.2, 7, 40), effort, 23.9)]
    assert np.corrcoef(np.transpose(rows))[0, 1] > 0.9


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("gain", [0.5, 2, 20, 1000])
def test_the_current_is_zero_within_500_ms_of_relaxing(gain, mains_hz):
    rows = list(Rig(mains_hz=mains_hz).close_loop(Law(gain, 7, 40), lambda time_s: 5 * (time_s < 1.79), 5))
    assert max(ma for time_s, ma, _ in rows if 1.5 < time_s < 1.8) == 40
    assert max(time_s for time_s, ma, _ in rows if ma) < 1.8 + 0.48


def alarm_s(rig, effort_at, duration_s):
    detector = LatchDetector()
    for time_s, current_ma, periods in rig.close_loop(Law(2, 8, 40), effort_at, duration_s):
        assert current_ma or time_s < 1
        if any(detector.update(period, current_ma) for period in periods):
            return time_s
    return None


@pytest.mark.parametrize("comb", [False, True])
@pytest.mark.parametrize("rate_hz", [1000, 2000])
def test_a_loop_without_blanking_latches_and_is_caught(rate_hz, comb):
    assert alarm_s(Rig(rate_hz=rate_hz, comb=comb, blanking_s=0), lambda time_s: time_s < 1, 6) < 4


@pytest.mark.parametrize("effort", [0.5, 3])
def test_a_long_effort_is_no_latch(effort):
    assert alarm_s(Rig(), lambda _: effort, 20) is None


def device_alarm_s(effort_uv_at, leak_uv_per_ma, *, obeys=True):
    """A device's own loop, of which the host sees only level and current."""
    detector, level_uv, current_ma = LatchDetector(), 0.0, 0.0
    for time_s in np.arange(0, 30, 0.06):
        level_uv += 0.4 * (5 + effort_uv_at(time_s) + leak_uv_per_ma * current_ma - level_uv)
        current_ma = 0 if detector.probing and obeys else np.clip(level_uv - 8, 0, 40)
        if detector.update_level(level_uv / 1e3, current_ma, 0.06):
            return time_s
    return None


def test_dips_expose_a_latched_device():
    assert device_alarm_s(lambda time_s: 30 * (time_s < 1), 10) < 8


@pytest.mark.parametrize("obeys", [True, False])
def test_effort_outlasts_the_dips(obeys):
    assert device_alarm_s(lambda _: 30, 0.1, obeys=obeys) is None


def test_relaxing_during_a_dip_is_no_latch():
    assert device_alarm_s(lambda time_s: 30 * (time_s % 8 < 5.1), 0) is None
