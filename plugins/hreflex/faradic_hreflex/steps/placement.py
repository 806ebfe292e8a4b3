"""Steps 1 to 3: are the electrodes right, and how strong is the conditioning pulse?"""

from collections.abc import Sequence

from faradic_core import SignalPlot, View
from faradic_hreflex import plots
from faradic_hreflex.settings import CONDITIONING, TEST
from faradic_hreflex.steps.base import AGAIN, ANYWAY, CONTINUE, Advice, Step, doubtful
from faradic_hreflex.steps.ladder import FIRST_MA, next_rung, plateaued
from faradic_hreflex.study import MUSCLES, PERONEUS, RESPONSE_MV, SOLEUS, TIBIALIS, Stimulus, Study, Trial

SPREAD = 0.25  # of the target muscle's M-wave; less than this in a neighbour may be only cross-talk
THRESHOLD_TOLERANCE = 0.05

_PREPARATION = (
    "Seat the patient with the hip at 100°, the knee at 45° and the ankle at 110°, the foot supported and "
    "the head still. Ask for a slack leg and no talking until the test ends.",
    "Clean the skin. Put EMG pairs 2 cm apart on the soleus (midline, just below the calf's bulge), the "
    "tibialis anterior (upper third of the shin, beside the bone) and the peroneus brevis (outer lower leg).",
    "Test stimulator: cathode behind the knee, anode above the kneecap. Conditioning stimulator: cathode "
    "just below the head of the fibula, anode 2 cm further down. Turn both dials to zero.",
)


class Signals(Step):
    title = "Set-up"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._page = 0

    @property
    def listening(self) -> bool:
        """Whether the resting signal is being judged."""
        return self._page == len(_PREPARATION)

    def proceed(self) -> bool:
        self._page += 1
        return self._page > len(_PREPARATION) + 1

    def advise(self) -> Advice:
        if self._page < len(_PREPARATION):
            return Advice(_PREPARATION[self._page], progress=self._page / 5, actions=(CONTINUE,))
        if not self.listening:
            return self._look_for_reflex()
        if (problems := self.study.rest_problems) is None:
            return Advice("Keep the leg slack while the EMG is checked.", progress=0.6)
        if problems:
            text = " ".join(problems)
            words = "Mend the fault. The EMG is checked again every second."
            return Advice(words, warning=text, caveat=text, progress=0.6, actions=(ANYWAY,))
        return Advice("All three EMG inputs are clean.", progress=0.7, actions=(CONTINUE,))

    def _look_for_reflex(self) -> Advice:
        trials = self.trials
        if any(trial.h_mv >= 2 * RESPONSE_MV for trial in trials):
            words = "There is a reflex. If the H window does not hold the whole wave, drag its edges."
            return Advice(words, trials[-1].stimulus, True, progress=1.0, actions=(CONTINUE, AGAIN))
        points = _soleus(trials)
        current_ma = next_rung(self.study, TEST, points)
        if current_ma is None or plateaued(points):
            return doubtful(
                "Move the electrode, then repeat this step.",
                "No reflex was found.",
                "Check that the test stimulator's output is on, move its cathode 1 cm along the crease of "
                "the knee, and see whether a wave lies outside the H window.",
                trials[-1].stimulus,
            )
        words = "Look for the reflex. Turn the test dial up as suggested; entering it gives one stimulus."
        return Advice(words, Stimulus(current_ma), progress=0.8)

    def views(self) -> list[View]:
        if self._page > len(_PREPARATION):
            return [plots.sweeps(self.study, self.block)]
        columns = tuple(number - 1 for number in self.study.settings.inputs.values())[:3]
        return [SignalPlot(key="emg", title="EMG", role="emg", columns=columns, labels=MUSCLES, window_s=2)]


class Selectivity(Step):
    """Each nerve is stimulated up to its muscle's Mmax, and the neighbours must stay silent."""

    title = "Selectivity"
    PERONEAL = "Selectivity, peroneal nerve"

    def proceed(self) -> bool:
        done, self.block = self.block == self.PERONEAL, self.PERONEAL
        return done

    def repeat(self) -> None:
        # A moved cathode makes that nerve's earlier responses worthless.
        for trial in self.trials + (self.study.kept(Signals.title) if self.block == self.title else []):
            self.study.exclude(trial, "the electrode was moved")

    def advise(self) -> Advice:
        tibial = self.block == self.title
        name, muscle = (TEST, SOLEUS) if tibial else (CONDITIONING, TIBIALIS)
        trials = self.trials + (self.study.kept(Signals.title) if tibial else [])
        points = [(trial.stimulus.currents_ma[name], trial.m_mv[muscle]) for trial in trials]
        target, level = MUSCLES[muscle].lower(), plateaued(points)
        if not level and (current_ma := next_rung(self.study, name, points)):
            return Advice(
                f"Raise the {name} dial as suggested, until the M-wave of the {target} stops growing. "
                "Warn the patient that the pulses get stronger.",
                Stimulus(current_ma) if tibial else Stimulus(0, current_ma),
                progress=0.25 if tibial else 0.75,
            )
        top = max(trials, key=lambda trial: trial.stimulus.currents_ma[name])
        again = "Move the electrode, then repeat this step."
        if not level:
            problem = f"The M-wave of the {target} had not levelled off at the {name} limit."
            return doubtful(again, problem, "Move the cathode closer to the nerve.", top.stimulus)
        for other in (TIBIALIS, PERONEUS) if tibial else (PERONEUS,):
            if top.m_mv[other] > SPREAD * top.m_mv[muscle]:
                problem = f"The {name} pulse also excites the {MUSCLES[other].lower()}."
                way = "towards the middle of the knee" if tibial else "forwards, towards the shin"
                return doubtful(again, problem, f"Move its cathode 1 cm {way}.", top.stimulus)
        words = f"The {name} pulse excites the {target} alone. Tape its electrodes down."
        return Advice(words, top.stimulus, True, progress=0.5 if tibial else 1.0, actions=(CONTINUE, AGAIN))

    def views(self) -> list[View]:
        muscle = SOLEUS if self.block == self.title else TIBIALIS
        return [plots.sweeps(self.study, self.block, muscle), plots.muscles(self.study, self.block)]


class Threshold(Step):
    """Halves the range between the strongest pulse without a TA response and the weakest with one."""

    title = "Motor threshold"

    def _known(self) -> list[Trial]:
        return self.study.kept(Selectivity.PERONEAL) + self.trials

    def _bracket(self) -> tuple[float, float | None]:
        points = [(trial.stimulus.conditioning_ma, trial.m_mv[TIBIALIS]) for trial in self._known()]
        above = min((ma for ma, mv in points if mv >= RESPONSE_MV), default=None)
        return max((ma for ma, _ in points if above is None or ma < above), default=0.0), above

    def advise(self) -> Advice:
        study, (below_ma, above_ma) = self.study, self._bracket()
        if above_ma is None:
            return Advice(
                "Mend the fault, then raise the conditioning dial from a low setting.",
                Stimulus(0, study.dial(CONDITIONING, FIRST_MA)),
                warning="The tibialis anterior is silent. Check its EMG and the conditioning cathode.",
            )
        middle_ma = study.dial(CONDITIONING, (below_ma + above_ma) / 2)
        if above_ma - below_ma > THRESHOLD_TOLERANCE * above_ma and below_ma < middle_ma < above_ma:
            return Advice(
                f"Find the weakest pulse that gives the tibialis anterior an M-wave of {RESPONSE_MV:g} mV. "
                f"It lies between {below_ma:g} and {above_ma:g} mA.",
                Stimulus(0, middle_ma),
                progress=below_ma / above_ma,
            )
        factor = study.settings.conditioning_factor
        words = f"The motor threshold is {above_ma:g} mA."
        if factor * above_ma > (most_ma := study.most_ma[CONDITIONING]):
            problem = f"{factor:g} times the motor threshold is over the limit, so {most_ma:g} mA is used."
            return doubtful(words, problem, "Have the prescription reviewed.", Stimulus(0, above_ma))
        words += f" The conditioning pulse will be {study.dial(CONDITIONING, factor * above_ma):g} mA."
        return Advice(words, Stimulus(0, above_ma), True, progress=1.0, actions=(CONTINUE, AGAIN))

    def proceed(self) -> bool:
        study = self.study
        study.threshold_ma = self._bracket()[1] or 0.0
        study.conditioning_ma = study.dial(
            CONDITIONING, study.settings.conditioning_factor * study.threshold_ma
        )
        return True

    def views(self) -> list[View]:
        return [plots.sweeps(self.study, self.block, TIBIALIS), plots.threshold(self._known())]


def _soleus(trials: Sequence[Trial]) -> list[tuple[float, float]]:
    return [(trial.stimulus.test_ma, trial.m_mv[SOLEUS]) for trial in trials]
