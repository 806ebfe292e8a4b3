"""Steps 4 and 5: the recruitment curve, and the test intensity on its rising limb."""

import math
from itertools import pairwise
from statistics import fmean

from faradic_core import View
from faradic_hreflex import plots
from faradic_hreflex.settings import TEST
from faradic_hreflex.steps.base import AGAIN, ANYWAY, CONTINUE, Advice, Step, doubtful
from faradic_hreflex.steps.ladder import FIRST_MA, next_rung, plateaued
from faradic_hreflex.study import RESPONSE_MV, Stimulus, Study

TOLERANCE_PERCENT = 5.0
_FINE, _COARSE = 1.14, 1.4  # the widest ratio of neighbouring currents, around the reflex and beyond it
_CONFIRMATIONS = 3
_PATIENCE = 12  # stimuli, after which the operator may settle for another H


class Curve(Step):
    """It rises from below the reflex, and fills the gaps between the responses of the first two steps."""

    title = "Recruitment curve"

    def _gap_ma(self) -> float | None:
        points = sorted(self.study.points)
        reflex_mv = max(RESPONSE_MV, 0.6 * max((h for _, _, h in points), default=0.0))
        last_ma = max((ma for ma, _, h in points if h >= reflex_mv), default=0.0)
        for (low_ma, *low_mv), (high_ma, *high_mv) in pairwise(points):
            parts = max(1, math.ceil(math.log(high_ma / low_ma, _FINE if low_ma <= last_ma else _COARSE)))
            next_ma = self.study.dial(TEST, low_ma * (high_ma / low_ma) ** (1 / parts))
            if parts > 1 and low_ma < next_ma < high_ma and max(*low_mv, *high_mv) >= RESPONSE_MV:
                return next_ma
        return None

    def advise(self) -> Advice:
        study, curve = self.study, self.study.curve
        points = [(ma, m_mv) for ma, m_mv, _ in study.points]
        level, top_ma = plateaued(points), max(points, default=(0.0,))[0]
        if current_ma := self._gap_ma() or (None if level else next_rung(study, TEST, points)):
            words = (
                "Set the test dial as suggested. Each stimulus fills a gap in the curve, from weak to strong."
            )
            return Advice(words, Stimulus(current_ma), progress=min(1.0, current_ma / (top_ma or 1e3)))
        if curve is None:
            return Advice(
                "Mend the fault, then raise the test dial from a low setting.",
                Stimulus(study.dial(TEST, FIRST_MA)),
                warning="The soleus has no M-wave. Check its EMG, the M window and the test cathode.",
            )
        words = (
            f"Mmax is {curve.m_max_mv:.2f} mV and Hmax {curve.h_max_mv:.2f} mV: a ratio of {curve.ratio:.2f}."
        )
        last = (self.trials[-1].stimulus if self.trials else None) or Stimulus(top_ma)
        if not level:
            problem = "The M-wave was still growing at the limit, so Mmax may be too low."
            return doubtful(words, problem, "Have the prescription reviewed.", last)
        return Advice(words, last, True, progress=1.0, actions=(CONTINUE, AGAIN))

    def proceed(self) -> bool:
        self.study.curve_done = True
        return True

    def views(self) -> list[View]:
        return [plots.sweeps(self.study, self.block), plots.recruitment(self.study)]


class Intensity(Step):
    title = "Test intensity"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.block = study.fresh_block(self.title)

    def _suggestion_ma(self, current_ma: float, h_percent: float) -> float:
        """The fit gives the slope, and the latest reflexes say where on it the patient is now."""
        study, curve = self.study, self.study.curve
        if curve is None:
            return study.dial(TEST, current_ma or FIRST_MA)
        wanted_mv = min(study.settings.target_percent / 100 * curve.m_max_mv, 0.9 * curve.h_max_mv)
        fitted_ma = curve.rising_ma(wanted_mv) or FIRST_MA
        if not current_ma:
            return study.dial(TEST, study.test_ma or fitted_ma)
        if self._past_peak(current_ma):
            return study.dial(TEST, fitted_ma)
        seen_mv = min(max(h_percent / 100 * curve.m_max_mv, 0.05 * curve.h_max_mv), 0.95 * curve.h_max_mv)
        change_ma = min(abs(fitted_ma - (curve.rising_ma(seen_mv) or fitted_ma)), 0.1 * current_ma)
        change_ma = max(change_ma, 0.1 if current_ma < 20 else 0.5)
        return study.dial(TEST, current_ma + (change_ma if seen_mv < wanted_mv else -change_ma))

    def _past_peak(self, current_ma: float) -> bool:
        return current_ma > 1.1 * max(self.study.points, key=lambda point: point[2])[0]

    def advise(self) -> Advice:
        study, trials, target = self.study, self.trials, self.study.settings.target_percent
        aim = f"{target - TOLERANCE_PERCENT:g} to {target + TOLERANCE_PERCENT:g} % of Mmax"
        if not trials:
            words = f"Find the current that gives an H of {aim}."
            if study.baseline:
                words += " Use the posture of the test before, with every electrode where it was."
            return Advice(words, Stimulus(self._suggestion_ma(0, 0)), progress=0.0)
        current_ma = trials[-1].stimulus.test_ma
        same = [trial.h_mv for trial in trials if trial.stimulus.test_ma == current_ma]
        h_percent = study.percent(fmean(same))
        words = f"At {current_ma:g} mA, H is {h_percent:.0f} % of Mmax. The aim is {aim}."
        falling = self._past_peak(current_ma)
        # One reflex varies too much to turn the dial for a near miss.
        allowed = TOLERANCE_PERCENT * (1.5 if len(same) == 1 else 1.0)
        if abs(h_percent - target) <= allowed and not falling:
            if len(same) >= _CONFIRMATIONS:
                return Advice(words, Stimulus(current_ma), True, progress=1.0, actions=(CONTINUE,))
            words += " Stimulate again to confirm it."
            return Advice(words, Stimulus(current_ma), progress=len(same) / _CONFIRMATIONS)
        stimulus = Stimulus(self._suggestion_ma(current_ma, h_percent))
        if falling:
            warning = "This current is past the reflex's peak, where inhibition cannot be measured. Lower it."
            return Advice(words, stimulus, warning=warning)
        h_max = study.percent(study.curve.h_max_mv) if study.curve else 0.0
        if len(trials) < _PATIENCE and h_max >= target - TOLERANCE_PERCENT:
            return Advice(words, stimulus, progress=0.0)
        problem = f"The test reflex was {h_percent:.0f} % of Mmax, outside {aim}."
        warning = f"{problem} Check the posture and the cathode, or go on: RI depends on the reflex's size."
        return Advice(words, stimulus, True, warning, problem, actions=(ANYWAY,))

    def proceed(self) -> bool:
        self.study.on_target = not self.advise().caveat
        self.study.test_ma = self.trials[-1].stimulus.test_ma
        return True

    def views(self) -> list[View]:
        return [
            plots.sweeps(self.study, self.block),
            plots.running(self.study, self.block),
            plots.recruitment(self.study),
        ]
