"""Feeds ticks straight to the procedure, and makes worse copies of real recordings."""

import numpy as np

from faradic_atc_fes.plugin import faradic_procedure
from faradic_atc_fes.settings import Settings
from faradic_core import Capabilities, Channel, Samples, Setup, Stream, Tick, validate
from faradic_signals import read_recording

RATE_HZ = 1000
STEP_MV = 0.00075
STIMULATOR = Capabilities(
    outputs=8,
    max_current_ma=126,
    current_step_ma=2,
    min_pulse_width_us=20,
    max_pulse_width_us=500,
    pulse_width_step_us=1,
    min_frequency_hz=1,
    max_frequency_hz=100,
    period_step_us=500,
    shared_frequency=True,
    watchdog_s=1.2,
    water_safe=False,
)
# Ends of range, from the goniometer.
KNEE_FILES = {
    "knee_extension_1N.txt": (2.6, 5.6, 9.2, 12.6),
    "knee_extension_5N.txt": (1.6, 4.9, 7.9, 10.4),
}


def load(shared, name):
    return np.array(
        read_recording(shared / "data/emg_voluntary" / name, rate_hz=RATE_HZ).as_stream().recording
    )


def start(
    recording=None,
    *,
    columns=4,
    rate_hz=RATE_HZ,
    units=None,
    limits=(40, 500, 40, 50),
    kind="emg",
    streams=None,
    files=None,
    **settings,
):
    columns = columns if recording is None else recording.shape[1]
    settings.setdefault("routing", {"quadriceps": [1, 3]})
    settings.setdefault("current_ma", dict.fromkeys(settings["routing"], 30))
    names = tuple(f"m{column + 1}" for column in range(columns))
    stream = Stream(kind, rate_hz, names, units or ("mV",) * columns, recording=recording)
    channels = {"quadriceps": Channel(1, *limits), "hamstrings": Channel(2, *limits)}
    setup = Setup(settings, channels, {"emg": stream} | (streams or {}), STIMULATOR, 0, files or {})
    return faradic_procedure(validate(Settings, settings, "settings."), setup)


def play(procedure, values, *, block=10, first=0, rate_hz=RATE_HZ):
    """Each tick's time and request."""
    answers = []
    for row in range(0, len(values), block):
        rows = values[row : row + block]
        time_s = (first + row + len(rows)) / rate_hz
        samples = {"emg": [Samples(first + row, time_s, rows)]}
        answers.append((time_s, procedure.step(Tick(time_s, time_s, True, first + row == 0, samples))))
    return answers


def spans(times_s, gap_s=0.1):
    """The start and the end of each unbroken run."""
    times_s = np.array(times_s)
    runs = np.split(times_s, np.flatnonzero(np.diff(times_s) > gap_s) + 1)
    return [(run[0], run[-1]) for run in runs if len(run)]


def bursts(answers, channel="quadriceps"):
    return spans([time_s for time_s, request in answers if channel in request.trains])


def degrade(values, how, seed):
    """A worse copy, and the seconds cut from its start."""
    random = np.random.default_rng(seed)
    times_s = np.arange(len(values))[:, None] / RATE_HZ
    noise = random.standard_normal(values.shape)
    size = values.std(axis=0)
    cut = int(random.integers(130))  # so that the windows fall elsewhere
    match how:
        case "weak":
            values = values / 5 + 0.0005 * noise
        case "very weak":
            values = values / 10
        case "noisy":
            values = values + 0.4 * size * noise
        case "hum":
            values = values + 8 * size * np.sin(2 * np.pi * (50.1, 59.9)[seed % 2] * times_s + seed)
        case "offset and drift":
            values = values + 3 + 0.2 * np.sin(times_s)
        case "tonic":  # a motor unit that never stops
            firing = (random.random(values.shape) < 0.015) * 1.0
            values = values + size * (np.roll(firing, 3, axis=0) + np.roll(firing, 4, axis=0) - 2 * firing)
        case "begins mid-contraction":
            cut += 1400
        case "one input nearly silent":
            values = values.copy()
            values[:, 2 * (seed % 2)] = 0.0005 * noise[:, 0]
        case "one input dead":
            values = values.copy()
            values[:, 2 * (seed % 2)] = 0
        case "artefacts":
            for at_s in random.uniform(0, times_s[-1, 0], 6):
                since_s = (times_s - at_s).clip(min=0)
                values = values + 15 * size * np.exp(-since_s / 0.08) * np.sin(2 * np.pi * 7 * since_s)
        case "fading":
            values = values * np.linspace(1, 0.6, len(values))[:, None]
        case "long rest after":
            values = np.vstack([values, *[values[-900:]] * 60])
    return (np.round(values / STEP_MV) * STEP_MV)[cut:], cut / RATE_HZ


DEGRADATIONS = (
    "none",
    "weak",
    "very weak",
    "noisy",
    "hum",
    "offset and drift",
    "tonic",
    "begins mid-contraction",
    "one input nearly silent",
    "one input dead",
    "artefacts",
    "fading",
    "long rest after",
)
