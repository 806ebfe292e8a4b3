"""Steps 6 to 8: runs of stimuli at fixed currents, which go on by themselves once started."""

from collections.abc import Sequence
from statistics import fmean, stdev

from faradic_core import Action, View
from faradic_hreflex import plots
from faradic_hreflex.inhibition import search_order, set_order
from faradic_hreflex.steps.base import ADJUST, AGAIN, ANYWAY, CONTINUE, Advice, Step, doubtful
from faradic_hreflex.steps.intensity import TOLERANCE_PERCENT
from faradic_hreflex.study import Stimulus, Study

ANOTHER = Action("again", "Add a set")
_SPARE_SETS = 2  # offered in place of sets that do not count


class Run(Step):
    searching = False
    purpose = ""

    def intervals_ms(self) -> Sequence[float]:
        """One for each stimulus, 0 for a test pulse alone."""
        raise NotImplementedError

    def verdict(self) -> Advice:
        raise NotImplementedError

    def advise(self) -> Advice:
        study, order, done = self.study, self.intervals_ms(), len(self.trials)
        left = list(order)
        for trial in self.trials:
            left.remove(trial.stimulus.interval_ms)
        if not left:
            return self.verdict()
        return Advice(
            f"{self.purpose} Stimulus {done + 1} of {len(order)}.",
            Stimulus(study.test_ma, study.conditioning_ma if left[0] else 0.0, left[0]),
            progress=done / len(order),
        )

    def drift(self) -> str:
        """Words for a test reflex that has left its target."""
        h_percent = fmean(each.h_percent for each in self.study.responses(self.block) if each.kind == "test")
        off = self.study.on_target and abs(h_percent - self.study.settings.target_percent) > TOLERANCE_PERCENT
        return f"The test reflex averaged {h_percent:.0f} % of Mmax, off its target." if off else ""

    def views(self) -> list[View]:
        return [plots.sweeps(self.study, self.block), plots.running(self.study, self.block)]


class Stability(Run):
    title = "Stability"
    purpose = "Test pulses alone, to see that the reflex is steady."

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.block = study.fresh_block(self.title)

    def intervals_ms(self) -> Sequence[float]:
        return [0] * self.study.settings.stability_stimuli

    def verdict(self) -> Advice:
        settings, responses = self.study.settings, self.study.responses(self.block)
        h_sd, m_sd = stdev(each.h_percent for each in responses), stdev(each.m_percent for each in responses)
        words = f"H varies by {h_sd:.1f} and M by {m_sd:.1f} % of Mmax (SD)."
        if m_sd > settings.m_sd_percent:
            cure = "The test cathode or the leg is moving. Tape it down, then repeat this step."
            return doubtful(words, "The M-wave was unsteady in the stability run.", cure)
        if h_sd > settings.h_sd_percent:
            cure = "Have the patient rest, still and silent, then repeat this step."
            return doubtful(words, "The reflex was unsteady in the stability run.", cure)
        if drift := self.drift():
            actions = (ANYWAY, Action(ADJUST.key, ADJUST.label, primary=True))
            return Advice(words, warning=f"{drift} Adjust the intensity.", caveat=drift, actions=actions)
        return Advice(f"{words} That is steady.", progress=1.0, actions=(CONTINUE, AGAIN))


class Interval(Run):
    title = "Interval search"
    paired = True
    purpose = "The conditioning pulse comes 1 to 6 ms before the test pulse, or not at all."

    def intervals_ms(self) -> Sequence[float]:
        return [interval_ms or 0 for interval_ms in search_order(self.study.seed)]

    def _best(self) -> tuple[float, float]:
        return max(
            self.study.inhibition_by_interval(self.block).items(),
            key=lambda item: item[1],
            default=(2.0, 0.0),
        )

    def verdict(self) -> Advice:
        interval_ms, percent = self._best()
        words = f"The sets will use {interval_ms:g} ms, where the reflex was smallest."
        if percent <= 0:
            cure = "Check that the foot lifts with the conditioning pulse. The patient may truly have none."
            return doubtful(words, "No interval of the search showed inhibition.", cure)
        return Advice(words, progress=1.0, actions=(CONTINUE, AGAIN))

    def proceed(self) -> bool:
        self.study.interval_ms = self._best()[0]
        return True

    def views(self) -> list[View]:
        return [*super().views(), plots.intervals(self.study.inhibition_by_interval(self.block))]


class Sets(Run):
    title = "Sets"
    paired = True

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.repeat()

    def repeat(self) -> None:
        """A set is never thrown away for its result: another is added."""
        names = self.study.set_names
        self.block = f"Set {len(names) + 1}"
        names.append(self.block)
        self.purpose = f"{self.block}: test and conditioned reflexes, mixed."

    def intervals_ms(self) -> Sequence[float]:
        study = self.study
        order = set_order(study.seed + len(study.set_names) + (100 if study.baseline else 0))
        return [study.interval_ms if kind == "conditioned" else 0 for kind in order]

    def _enough(self) -> bool:
        sets, wanted = self.study.sets.values(), self.study.settings.sets
        return sum(not each.discarded for each in sets) >= wanted or len(sets) >= wanted + _SPARE_SETS

    def verdict(self) -> Advice:
        result, drift = self.study.sets[self.block], self.drift()
        if result.discarded:
            words = f"{self.block} does not count."
            warning = result.discarded
        else:
            words = f"{self.block} shows an inhibition of {result.ri_percent:.0f} %."
            warning = drift and f"{drift} Adjust the intensity before another set."
        onward = Action(CONTINUE.key, "Finish the test" if self._enough() else "Next set", primary=True)
        actions = (onward, ADJUST, ANOTHER) if self._enough() else (onward, ADJUST)
        return Advice(words, warning=warning, progress=1.0, actions=actions)

    def proceed(self) -> bool:
        if not (enough := self._enough()):
            self.repeat()
        return enough
