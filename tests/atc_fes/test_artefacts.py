"""Self-administered mode: the loop through the driver's own EMG."""

import numpy as np
import pytest
from scipy import signal

from faradic_atc_fes.artefacts import Blanker, fastest_hz
from faradic_atc_fes.drive import Drive
from faradic_atc_fes.plugin import faradic_therapy
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_core import Plan, Pulse, Samples, Stream
from faradic_core.lifecycle import State
from faradic_core.virtual import VirtualRun
from faradic_sim import EvokedEmg, SurfaceEmg
from tests.atc_fes.bench import spans


def loop(
    effort, *, mode="self", current_ma=30, hz=40, outputs=1, size=1.0, rate_hz=2000, hum_mv=0.01, **more
):
    """The level every 10 ms. The driver works from 1 s to 4 s. Reports are 20 ms off, and a period late."""
    settings = Settings(routing={"quadriceps": [1, 2]}, current_ma={"quadriceps": 30}, mode=mode, **more)
    stream = Stream("emg", rate_hz, ("a", "b"), ("mV", "mV"))
    drive = Drive(settings, Routing(settings.routing, stream), stream)
    drive.set_thresholds(
        [max(0.02, 0.05 * hum_mv)] * 2
    )  # as at rest, where the notch leaves 1.4 % of this hum
    amplifier = signal.butter(1, 10, "highpass", fs=rate_hz)
    state = np.zeros((1, 2))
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
        values, state = signal.lfilter(*amplifier, values, axis=0, zi=state)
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
        {"rate_hz": 1000},
        {"hz": 20},
        {"outputs": 4, "hz": fastest_hz(4)},
    ],
    ids=str,
)
def test_the_level_is_kept_and_ends_with_the_effort(case):
    levels = loop(0.5, **case)
    clean = loop(0.5, **case | {"mode": "therapist", "outputs": 0})
    assert levels[140:400].all()
    assert levels[150:400].mean() == pytest.approx(clean[150:400].mean(), rel=0.2)
    assert not levels[:100].any() and not levels[465:].any()


@pytest.mark.parametrize("case", [{"size": 5}, {"hum_mv": 0.3}, {"hum_mv": 1}], ids=str)
def test_a_swamped_signal_gives_less_and_still_ends(case):
    levels = loop(0.5, **case)
    assert 0 < levels[150:400].mean() < loop(0.5, mode="therapist", outputs=0)[150:400].mean()
    assert not levels[:100].any() and not levels[520:].any()


@pytest.mark.parametrize("size", [1, 0.01])
def test_without_blanking_the_loop_feeds_itself(size):
    assert loop(0.5, mode="therapist", size=size)[400:].all()


def session(current_ma, modulation):
    demo = faradic_therapy().demo
    limits = {"max_current_ma": 80, "max_charge_uc": 40, "ramp_ma_per_s": 100, "max_on_time_s": 6}
    settings = {
        "mode": "self",
        "modulation": modulation,
        "current_ma": {"quadriceps": current_ma},
        "min_pulse_width_us": {"quadriceps": 100},
        "threshold_mv": 0.02,
        "atc_max": 16,
        "calibrate_current": False,
        "warm_up_repetitions": 0,
        "repetitions": 2,
    }
    plan = demo | {
        "therapy": "atc_fes",
        "patient": "demo",
        "channels": {"quadriceps": demo["channels"]["quadriceps"] | limits},
        "settings": demo["settings"] | settings,
    }
    with VirtualRun(Plan.model_validate(plan)) as run:
        run.begin()
        run.run(30, until=lambda: run.session.state is not State.RUNNING)
        return run.session.state, run.delivered


@pytest.mark.parametrize(
    ("current_ma", "modulation"), [(8, "pulse_width"), (30, "current"), (80, "pulse_width")]
)
def test_delivered_stimulation_ends_when_the_driver_relaxes(current_ma, modulation):
    state, pulses = session(current_ma, modulation)
    assert state is State.COMPLETED
    assert max(pulse.current_ma for pulse in pulses) >= 0.8 * current_ma
    found = spans([pulse.time_s for pulse in pulses])
    assert len(found) == 2
    assert all(2 < last_s - first_s < 4 for first_s, last_s in found)


def test_a_session_without_blanking_stimulates_until_the_gate_trips(monkeypatch):
    monkeypatch.setattr(Blanker, "process", lambda _, block: [(block, [True] * block.shape[1])])
    state, pulses = session(30, "current")
    assert state is State.FAULTED
    ((first_s, last_s),) = spans([pulse.time_s for pulse in pulses])
    assert last_s - first_s > 5.8
