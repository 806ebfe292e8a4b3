"""Surface EMG, as noise whose amplitude follows the muscle's activation."""

import numpy as np

from faradic_core import Array

_CHUNK_ROWS = 2048
_LOW_HZ, _HIGH_HZ = 60.0, 120.0
_SINE_AND_COSINE = np.array([0, np.pi / 2])


class SurfaceEmg:
    """Gaussian noise with the spectrum of Shwedyk et al. (1977), over white noise and mains hum.

    `full_mv` is the RMS at full activation, `noise_mv` the baseline's RMS and `hum_mv` the hum's amplitude.
    A seed gives the same samples however they are cut into blocks.
    """

    def __init__(
        self,
        rate_hz: float,
        columns: int,
        seed: int,
        *,
        full_mv: float = 0.3,
        noise_mv: float = 0.005,
        hum_mv: float = 0.01,
        mains_hz: float = 50.0,
    ) -> None:
        self._random = np.random.default_rng(seed)
        self._noise_mv, self._mains_rad_s = noise_mv, 2 * np.pi * mains_hz
        phases = self._random.uniform(0, 2 * np.pi, columns)
        # Each column's hum is a mix of one sine and one cosine, which saves a sine for every sample.
        self._hum_mv = hum_mv * np.array([np.cos(phases), np.sin(phases)]) if hum_mv else None
        hz = np.fft.rfftfreq(_CHUNK_ROWS, 1 / rate_hz)
        power = hz**2 / ((hz**2 + _LOW_HZ**2) * (hz**2 + _HIGH_HZ**2) ** 2)
        self._gains = full_mv * np.sqrt(power / power.mean())[:, None]
        self._ahead = np.empty((2, 0, columns))  # muscle and baseline, drawn but not yet used

    def sample(self, times_s: Array, activation: Array | float) -> Array:
        """The next samples in mV, one row for each time. `activation`, from 0 to 1, broadcasts to them."""
        rows = len(times_s)
        while self._ahead.shape[1] < rows:
            self._draw()
        ahead, self._ahead = self._ahead, self._ahead[:, rows:]
        samples: Array = activation * ahead[0, :rows] + ahead[1, :rows]
        if self._hum_mv is not None:
            samples += np.sin(self._mains_rad_s * times_s[:, None] + _SINE_AND_COSINE).dot(self._hum_mv)
        return samples

    def _draw(self) -> None:
        chunk = self._random.standard_normal((2, _CHUNK_ROWS, self._ahead.shape[2]))
        chunk[0] = np.fft.irfft(np.fft.rfft(chunk[0], axis=0) * self._gains, axis=0)
        chunk[1] *= self._noise_mv
        self._ahead = np.concatenate((self._ahead, chunk), axis=1)
