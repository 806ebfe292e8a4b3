"""A muscle, an amplifier and a stimulator on its own clock, for the host loop's tests."""

import numpy as np

from faradic_core import Pulse
from faradic_mecfes.estimator import Estimator, period_for
from faradic_sim import EvokedEmg, SurfaceEmg


class Rig:
    def __init__(self, *, rate_hz=2000, mains_hz=50, drift=0.002, seed=1, evoked=None, **options):
        self.rate_hz, self.period_s = rate_hz, period_for(mains_hz)
        options = {"blanking_s": 0.02, "full_scale_mv": 5.5} | options
        self.estimator = Estimator(rate_hz, period_s=self.period_s, **options)
        self._full_scale_mv = options["full_scale_mv"]
        self._muscle = SurfaceEmg(rate_hz, 1, seed, full_mv=0.06, hum_mv=0.1, mains_hz=mains_hz)
        self._evoked = EvokedEmg(seed=seed, **evoked or {})
        self._step_s = self.period_s * (1 + drift)
        self.time_s, self.index = 0.0, 0

    def sample(self, current_ma, effort, late_s=0.0):
        """One period of the stimulator, which works in steps of 2 mA."""
        if delivered_ma := current_ma // 2 * 2:
            time_s = self.time_s + 0.0103 + late_s
            self._evoked.stimulate(Pulse(time_s, 1, delivered_ma, 300))
        self.time_s += self._step_s
        first, self.index = self.index, int(self.time_s * self.rate_hz)
        times_s = np.arange(first, self.index) / self.rate_hz
        values = self._muscle.sample(times_s, effort)[:, 0] + self._evoked.sample(times_s) + 0.5
        return values.clip(-self._full_scale_mv, self._full_scale_mv), first

    def step(self, current_ma, effort, late_s=0.0):
        return self.estimator.feed(*self.sample(current_ma, effort, late_s))

    def run(self, currents_ma, effort=0.0):
        return [period for current_ma in currents_ma for period in self.step(current_ma, effort)]

    def close_loop(self, law, effort_at, duration_s):
        """Yields time, delivered current and periods. A command is a whole period late."""
        waiting = [0.0, 0.0]
        while self.time_s < duration_s:
            time_s, current_ma = self.time_s, waiting.pop(0)
            periods = self.step(current_ma, effort_at(time_s))
            asked = [law.update(period.rms_mv, self.period_s) for period in periods]
            waiting.append(asked[-1] if asked else waiting[-1])
            yield time_s, current_ma // 2 * 2, periods


def levels_uv(periods):
    return np.array([period.rms_mv * 1e3 for period in periods])
