"""Real voluntary EMG, with modelled artefacts and M-waves laid over it."""

import numpy as np
from scipy.signal import resample_poly

# When each extension reaches the end of its range, by the goniometer.
EXTENDED_S = {"1N": (2.6, 5.6, 9.2, 12.6), "5N": (1.6, 4.9, 7.9, 10.4)}


def knee(shared, person, rate_hz=1000, column=0):
    path = shared / f"data/emg_voluntary/knee_extension_{person}.txt"
    rows = [line.split("\t") for line in path.read_text("latin-1").splitlines()[7:]]
    values = np.array([float(row[column]) for row in rows if len(row) > 4 and row[0].strip()])
    return resample_poly(values, rate_hz, 1000)


def stimulate(emg, rate_hz, seed, *, period_s=0.06, start_s=0.0, end_s=np.inf, artefact=2.0):
    """The EMG under M-waves whose peak is 100 times its own, and the pulses' times."""
    random = np.random.default_rng(seed)
    size = 100 * np.abs(emg).max()
    times_s = np.arange(len(emg)) / rate_hz
    mixed, pulses_s = emg.copy(), []
    now_s, phase = start_s + random.uniform(0.005, period_s), random.uniform(0, 6)
    while now_s < min(end_s, times_s[-1]):
        near = slice(*np.searchsorted(times_s, [now_s, now_s + 0.15]))
        ms = (times_s[near] - now_s) * 1000
        wave = (ms - 10) / 3.5
        m_wave = -wave * np.exp(0.5 - wave**2 / 2) + 0.1 * (ms / 12) ** 2 * np.exp(2 - ms / 6)
        mixed[near] += size * (
            random.normal(1, 0.05) * m_wave + artefact * np.exp(-ms / 0.8) * np.cos(ms * 2.5)
        )
        pulses_s.append(now_s)
        now_s += period_s * (1 + 0.02 * np.sin(now_s / 2 + phase)) + random.normal(0, 1e-4)
    return mixed, np.array(pulses_s)
