"""Every stimulus of a session with its sweep, and all that is worked out from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from faradic_core import Setup
from faradic_hreflex.inhibition import Criteria, Response, SetResult, analyse_set, reciprocal_inhibition
from faradic_hreflex.recruitment import Recruitment, fit
from faradic_hreflex.settings import CONDITIONING, TEST, Settings
from faradic_hreflex.sweeps import Sweep, peak_to_peak

SOLEUS, TIBIALIS, PERONEUS = range(3)
MUSCLES = ("Soleus", "Tibialis anterior", "Peroneus brevis")
RESPONSE_MV = 0.1  # the least that counts as a response, peak to peak
SET_SIZE = 20


@dataclass(frozen=True)
class Stimulus:
    """A current of 0 leaves that pulse out."""

    test_ma: float = 0.0
    conditioning_ma: float = 0.0
    interval_ms: float = 0.0

    @property
    def currents_ma(self) -> dict[str, float]:
        currents = {CONDITIONING: self.conditioning_ma, TEST: self.test_ma}
        return {name: current for name, current in currents.items() if current}


@dataclass(eq=False)
class Trial:
    number: int
    block: str
    stimulus: Stimulus
    sweep: Sweep | None = None
    excluded: str = ""
    flaw: str = ""  # a fault of a sweep that was kept
    on_curve: bool = False
    m_mv: tuple[float, ...] = ()  # by muscle
    h_mv: float = 0.0  # of the soleus


class Study:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        self.settings, self.seed = settings, setup.seed
        self.baseline = before = settings.before if settings.phase == "after" else None
        self.criteria = Criteria(
            max_sd_h_percent=settings.h_sd_percent, max_sd_m_percent=settings.m_sd_percent
        )
        self.most_ma = {name: _most_ma(setup, name, settings.pulse_width_us) for name in (TEST, CONDITIONING)}
        self.windows_ms = {
            "m": before.m_window_ms if before else (settings.m_from_ms, settings.m_to_ms),
            "h": before.h_window_ms if before else (settings.h_from_ms, settings.h_to_ms),
        }
        self.test_ma = before.test_ma if before else 0.0
        self.conditioning_ma = before.conditioning_ma if before else 0.0
        self.interval_ms = before.interval_ms if before else 0.0
        self.threshold_ma = 0.0
        self.curve_done = False
        self.on_target = True  # False if the operator settled for another size of test reflex
        self.rest_problems: list[str] | None = None  # None until the signal has been judged
        self.caveats: list[str] = []  # what the operator went on in spite of
        self.trials: list[Trial] = []
        self.set_names: list[str] = []
        self._fitted: tuple[list[tuple[float, float, float]], Recruitment | None] = ([], None)
        self._analysed: dict[tuple[Response, ...], SetResult] = {}

    def kept(self, block: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.block == block and not trial.excluded]

    def fresh_block(self, title: str) -> str:
        """A name for a step that may be come back to."""
        visits = len({trial.block for trial in self.trials if trial.block.startswith(title)})
        return f"{title} {visits + 1}" if visits else title

    def add(self, trial: Trial) -> None:
        self._measure(trial)
        self.trials.append(trial)

    def exclude(self, trial: Trial, reason: str) -> None:
        trial.excluded = reason

    def move_window(self, key: str, window_ms: tuple[float, float]) -> None:
        self.windows_ms[key] = window_ms
        for trial in self.trials:
            self._measure(trial)

    def _measure(self, trial: Trial) -> None:
        if sweep := trial.sweep:
            m_ms, h_ms = self.windows_ms["m"], self.windows_ms["h"]
            trial.m_mv = tuple(peak_to_peak(sweep.times_ms, muscle, m_ms) for muscle in sweep.values_mv.T)
            trial.h_mv = peak_to_peak(sweep.times_ms, sweep.values_mv[:, SOLEUS], h_ms)

    def dial(self, name: str, current_ma: float) -> float:
        """The nearest setting that a hand can make, and never one above the limits."""
        step_ma = 0.1 if current_ma < 20 else 0.5
        return min(max(0.1, round(round(current_ma / step_ma) * step_ma, 1)), self.most_ma[name])

    @property
    def points(self) -> list[tuple[float, float, float]]:
        """The recruitment curve: current, M and H."""
        if self.baseline:
            return self.baseline.curve
        kept = (trial for trial in self.trials if trial.on_curve and not trial.excluded)
        return [(trial.stimulus.test_ma, trial.m_mv[SOLEUS], trial.h_mv) for trial in kept]

    @property
    def curve(self) -> Recruitment | None:
        if (points := self.points) != self._fitted[0]:
            usable = len({ma for ma, _, _ in points}) >= 3 and max(m for _, m, _ in points) >= RESPONSE_MV
            self._fitted = points, fit(*zip(*points, strict=True)) if usable else None
        return self._fitted[1]

    def percent(self, amplitude_mv: float) -> float:
        """Of Mmax. No step goes past the recruitment curve without one."""
        curve = self.curve
        return 100 * amplitude_mv / curve.m_max_mv if curve else 0.0

    def responses(self, block: str) -> list[Response]:
        return [
            Response(
                "conditioned" if trial.stimulus.conditioning_ma else "test",
                self.percent(trial.m_mv[SOLEUS]),
                self.percent(trial.h_mv),
            )
            for trial in self.kept(block)
        ]

    def inhibition_by_interval(self, block: str) -> dict[float, float]:
        sizes_mv: dict[float, list[float]] = {}
        for trial in self.kept(block):
            sizes_mv.setdefault(trial.stimulus.interval_ms, []).append(trial.h_mv)
        test_mv = fmean(sizes_mv.pop(0, [0.0]))
        return {ms: reciprocal_inhibition(test_mv, fmean(h)) for ms, h in sorted(sizes_mv.items()) if test_mv}

    def analyse(self, responses: Sequence[Response]) -> SetResult:
        """Noise is steady and normal, so a set with no reflex would otherwise get an RI."""
        result = analyse_set(responses, self.criteria)
        if result.test and result.test.mean_h_percent < self.percent(RESPONSE_MV):
            why = f"The test reflex is under {RESPONSE_MV:g} mV, too small to measure. Adjust the intensity."
            return replace(result, discarded=why, ri_percent=None, p_value=None, interval_percent=None)
        return result

    @property
    def sets(self) -> dict[str, SetResult]:
        """The complete sets, by name."""
        found = {name: tuple(self.responses(name)) for name in self.set_names}
        whole = {name: responses for name, responses in found.items() if len(responses) == SET_SIZE}
        self._analysed = {each: self._analysed.get(each) or self.analyse(each) for each in whole.values()}
        return {name: self._analysed[responses] for name, responses in whole.items()}


def _most_ma(setup: Setup, name: str, width_us: float) -> float:
    setup.require(name, "pulse_width_us", "pulse_width_us", width_us)
    channel = setup.channels[name]
    return math.floor(10 * min(channel.max_current_ma, channel.max_charge_uc * 1e3 / width_us)) / 10
