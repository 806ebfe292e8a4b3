"""Self-administered mode: the loop through the driver's own EMG."""

import numpy as np
import pytest

from faradic_atc_fes.artefacts import fastest_hz
from faradic_atc_fes.drive import Drive
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_core import Pulse, Samples, Stream
from faradic_sim import EvokedEmg, SurfaceEmg


def loop(
    effort, *, mode="self", current_ma=30, hz=40, outputs=1, size=1.0, rate_hz=2000, hum_mv=0.01, **more
):
    """The level every 10 ms. The driver works from 1 s to 4 s. Reports are 20 ms off, and a period late."""
    settings = Settings(routing={"quadriceps": [1, 2]}, current_ma={"quadriceps": 30}, mode=mode, **more)
    stream = Stream("emg", rate_hz, ("a", "b"), ("mV", "mV"))
    drive = Drive(settings, Routing(settings.routing, stream), stream)
    drive.set_thresholds([0.02, 0.02])
    emg = SurfaceEmg(rate_hz, 2, 1, hum_mv=hum_mv, mains_hz=50.05)
    evoked = EvokedEmg(seed=1, artefact_mv_per_ma=0.2 * size, m_wave_mv=2 * size)
    rows, due_s, reports, levels = rate_hz // 100, 0.0, [], []
    for first in range(0, 6 * rate_hz, rows):
        times_s = np.arange(first, first + rows) / rate_hz
        while due_s <= times_s[-1] + 1 / rate_hz:
            for output in range(outputs if drive.levels["quadriceps"] else 0):
                evoked.stimulate(Pulse(due_s + 0.0015 * output, output, current_ma, 500))
                reports.append(Pulse(due_s + 0.02, output, current_ma, 500))
            due_s += 1.001 / hz
        drive.note_pulses([pulse for pulse in reports if pulse.time_s < times_s[0]])
        reports = [pulse for pulse in reports if pulse.time_s >= times_s[0]]
        values = emg.sample(times_s, effort * (1 <= times_s[0] < 4)) + evoked.sample(times_s)[:, None]
        drive.feed(Samples(first, times_s[-1], values + 2 + 0.2 * np.sin(times_s)[:, None]))
        levels.append(drive.levels["quadriceps"])
    return np.array(levels)


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"timing": "classic"},
        {"current_ma": 2},
        {"current_ma": 120},
        {"size": 0.01},
        {"size": 5},
        {"rate_hz": 1000},
        {"hz": 20},
        {"outputs": 4, "hz": fastest_hz(4)},
        {"hum_mv": 1},
    ],
    ids=str,
)
def test_the_level_is_kept_and_ends_with_the_effort(case):
    levels = loop(0.5, **case)
    clean = loop(0.5, **case | {"mode": "therapist", "outputs": 0})
    assert levels[140:400].all()
    assert levels[150:400].mean() == pytest.approx(clean[150:400].mean(), rel=0.2)
    assert not levels[:100].any() and not levels[465:].any()


@pytest.mark.parametrize("size", [1, 0.01])
def test_without_blanking_the_loop_feeds_itself(size):
    assert loop(0.5, mode="therapist", size=size)[400:].all()
