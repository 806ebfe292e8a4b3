"""One session: it joins the step in hand to the dials, the stimuli and the operator's input."""

from collections.abc import Sequence
from dataclasses import replace

from faradic_core import (
    Action,
    BadInput,
    Control,
    Dial,
    Input,
    Needs,
    Request,
    Results,
    Screen,
    Setup,
    Tick,
    Trigger,
    View,
)
from faradic_hreflex.capture import REST_S, Capture
from faradic_hreflex.delivery import Delivery
from faradic_hreflex.results import summarise_study
from faradic_hreflex.settings import CONDITIONING, TEST, WINDOW_RULE, Settings, windows_in_order
from faradic_hreflex.steps import FULL, ON_CURVE, SHORT, Intensity, Signals, Step
from faradic_hreflex.steps.base import ADJUST, AGAIN, CONTINUE
from faradic_hreflex.study import SOLEUS, Stimulus, Study, Trial

STIMULATE = "stimulate"
REASONS = {  # by key: the button, and the words for the report
    "reject_moved": ("Reject: moved", "the patient moved"),
    "reject_distracted": ("Reject: distracted", "the patient spoke or was distracted"),
    "reject_signal": ("Reject: bad signal", "the signal was bad"),
}
_DIAL_KEYS = {key for name in (TEST, CONDITIONING) for key in Dial.keys(name)}
_JUMP = 1.5  # an entry this many times the suggestion needs a press as well


class HreflexProcedure:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        study = self._study = Study(settings, setup)
        if study.conditioning_ma > study.most_ma[CONDITIONING]:
            raise BadInput(
                f"settings.phase: the test before used a conditioning pulse of {study.conditioning_ma:g} mA, "
                "which is now over the limit. Restore that prescription, or run a new test before treatment."
            )
        if settings.sync_input and setup.channels[TEST].output != 1:
            raise BadInput(
                "settings.sync_input: the sync marks output 1. Put the test channel on that output."
            )
        stream = setup.streams["emg"]
        self._capture = Capture(settings, stream)
        self._delivery = Delivery(study, self._capture, stream.full_scale)
        self.needs = Needs(controlling={"emg": (self._capture.columns[SOLEUS],)})
        self._order = SHORT if study.baseline else FULL
        self._ahead = list(self._order)
        self._marks: list[str] = []
        self._running = self._done = False
        self._now_s = self._listen_s = 0.0
        self._enter_next()
        self._refresh()

    def _enter_next(self) -> None:
        if self._ahead:
            self._step: Step = self._ahead.pop(0)(self._study)
        else:
            self._done = True

    def _refresh(self) -> None:
        """Only when the study has changed, since a fit is too slow for every tick."""
        self._advice, self._views = self._step.advise(), self._step.views()

    def step(self, tick: Tick) -> Request:
        delivery, self._now_s = self._delivery, tick.time_s
        if self._running and (tick.restarted or not tick.running):
            delivery.interrupt()
            self._refresh()
        if tick.restarted:
            self._listen_s = tick.time_s + REST_S
        self._running = tick.running
        self._capture.feed(tick.samples.get("emg", ()))
        if delivery.follow(tick, self._step.searching):
            trial = self._study.trials[-1]
            self._marks.append(f"Stimulus {trial.number}, {trial.block}: {trial.excluded or 'kept'}")
            self._refresh()
        entries = [given for given in tick.inputs if given.key in _DIAL_KEYS]
        delivery.note_dials(tick, entries)
        for given in tick.inputs:
            self._obey(given)
        if tick.running:
            self._listen()

        stimulus = self._ready() if delivery.wanted else None
        if stimulus is None:
            delivery.wanted, delivery.holding = False, ""
        triggers: tuple[Trigger, ...] = ()
        if stimulus and tick.running and not (delivery.busy or self._done):
            on_curve = isinstance(self._step, ON_CURVE) and not stimulus.conditioning_ma
            trial = Trial(len(self._study.trials) + 1, self._step.block, stimulus, on_curve=on_curve)
            triggers = delivery.fire(trial, tick.time_s)
        marks, self._marks = tuple(self._marks), []
        return Request(marks=marks, done=self._done, triggers=triggers)

    def _listen(self) -> None:
        if isinstance(self._step, Signals) and self._step.listening and self._now_s >= self._listen_s:
            self._listen_s = self._now_s + REST_S
            self._study.rest_problems = self._capture.rest_problems()
            self._refresh()

    # The dials

    def _needed(self) -> Stimulus | None:
        """What the dials must stand at. A run needs both from its start, so that it never stops for one."""
        stimulus = self._advice.stimulus
        if stimulus and self._step.paired:
            return replace(stimulus, conditioning_ma=self._study.conditioning_ma)
        return stimulus

    def _to_set(self, exactly: bool) -> str:
        """The next thing to set, in the words of the cue."""
        needed, delivery = self._needed(), self._delivery
        width_us = self._study.settings.pulse_width_us
        for name, current_ma in needed.currents_ma.items() if needed else ():
            dial = delivery.dials.get(name)
            if delivery.entered.get(Dial.keys(name)[1]) != width_us:
                return f"Set {name} to {width_us:g} µs"
            if dial is None or (exactly and dial.current_ma != current_ma):
                return f"Set {name} to {current_ma:g} mA"
        return ""

    def _ready(self) -> Stimulus | None:
        """The stimulus that the dials would give, if it is one that the step can use."""
        stimulus, searching = self._advice.stimulus, self._step.searching
        if stimulus is None or self._to_set(exactly=not searching):
            return None
        declared = {name: self._delivery.dials[name].current_ma for name in stimulus.currents_ma}
        return Stimulus(declared.get(TEST, 0.0), declared.get(CONDITIONING, 0.0), stimulus.interval_ms)

    def _jumps(self) -> bool:
        """Whether a dial stands far above the suggestion, and above all that its nerve has had."""
        ready, suggested = self._ready(), self._advice.stimulus
        if ready is None or suggested is None:
            return False
        known = [suggested, *(trial.stimulus for trial in self._study.trials if trial.sweep)]
        return any(
            current_ma > _JUMP * max(each.currents_ma.get(name, 0.0) for each in known)
            for name, current_ma in ready.currents_ma.items()
        )

    # The operator

    def _obey(self, given: Input) -> None:
        """Only what is on offer counts, so a late or repeated press does nothing."""
        delivery, stimulus = self._delivery, self._advice.stimulus
        if given.key in _DIAL_KEYS:
            searched = [Dial.keys(name)[0] for name in stimulus.currents_ma] if stimulus else []
            asks = self._step.searching and given.key in searched and not self._advice.settled
            delivery.wanted = asks and self._running and not (delivery.busy or self._jumps())
        elif given.key in self._study.windows_ms and isinstance(given.value, tuple):
            self._drag(given.key, given.value)
        elif any(action.key == given.key for action in self._actions()) and not self._done:
            self._press(given.key)
            self._refresh()

    def _drag(self, key: str, edges_ms: tuple[float, float]) -> None:
        windows_ms = self._study.windows_ms | {key: (round(edges_ms[0], 1), round(edges_ms[1], 1))}
        if windows_in_order(windows_ms["m"], windows_ms["h"]):
            self._study.move_window(key, windows_ms[key])
            self._marks.append(f"{key.upper()} window: {windows_ms[key][0]:g} to {windows_ms[key][1]:g} ms")
            self._delivery.outcome = ""
            self._refresh()
        else:
            self._delivery.outcome = f"The window was not moved. {WINDOW_RULE}"

    def _press(self, key: str) -> None:
        study, step, delivery = self._study, self._step, self._delivery
        delivery.outcome = ""
        if key in REASONS:
            trial = study.trials[-1]
            study.exclude(trial, f"rejected by the operator: {REASONS[key][1]}")
            self._marks.append(f"Stimulus {trial.number}: {trial.excluded}")
            delivery.outcome = f"Stimulus {trial.number} is rejected, and will be repeated."
            return
        delivery.wanted = key == STIMULATE
        if key == AGAIN.key:
            step.repeat()
        elif key == ADJUST.key:
            self._ahead.insert(0, type(step))
            self._step = Intensity(study)
        elif key == CONTINUE.key:
            if self._advice.caveat:
                study.caveats.append(self._advice.caveat)
            self._listen_s = self._now_s + REST_S
            if step.proceed():
                self._enter_next()

    def _actions(self) -> tuple[Action, ...]:
        advice, delivery, trials = self._advice, self._delivery, self._study.trials
        actions = () if delivery.busy else advice.actions
        if self._running and not (delivery.wanted or delivery.busy) and self._ready():
            suggested = not (advice.settled or self._to_set(exactly=True))
            label = "Stimulate" if self._step.searching else "Carry on" if self._step.trials else "Start"
            actions = (Action(STIMULATE, label, primary=suggested), *actions)
        if trials and trials[-1].block == self._step.block and not trials[-1].excluded:
            actions += tuple(Action(key, label) for key, (label, _) in REASONS.items())
        return actions

    def _controls(self) -> tuple[Control, ...]:
        """Their range is the widest there is, so that the core hears of a dial that is over the limit."""
        needed, entered = self._needed(), self._delivery.entered
        return tuple(
            Control(
                key=key,
                label=f"{name.capitalize()} {what}",
                value=entered.get(key),
                minimum=0,
                maximum=most,
                step=0.1,
                unit=unit,
            )
            for name in (needed.currents_ma if needed else ())
            for key, (what, unit, most) in zip(
                Dial.keys(name), (("dial", "mA", 1000), ("pulse width", "µs", 4000)), strict=True
            )
        )

    def _warning(self) -> str:
        delivery, study, needed = self._delivery, self._study, self._needed()
        for name in needed.currents_ma if needed else ():
            if (current_ma := delivery.entered.get(Dial.keys(name)[0], 0.0)) > study.most_ma[name]:
                return (
                    f"{current_ma:g} mA is over the limit of {study.most_ma[name]:g}, so nothing will fire. "
                    f"Turn the {name} dial down, and enter the new setting."
                )
        if not (delivery.wanted or delivery.busy) and self._step.searching and self._jumps():
            return "That is far above the suggestion. Check the dial, then press Stimulate if you mean it."
        if delivery.holding:
            return delivery.holding
        return " ".join(filter(None, (delivery.outcome, self._advice.warning or self._notice())))

    def _notice(self) -> str:
        if self._study.settings.phase == "after" and not (self._study.baseline or self._study.trials):
            return "No test before treatment is stored, so every step is needed and nothing is compared."
        return ""

    def screen(self) -> Screen:
        advice, delivery = self._advice, self._delivery
        waiting = delivery.wanted and not delivery.holding
        if delivery.wanted or delivery.busy:
            cue = "Relax" if delivery.holding else "Hands off the dials"
        else:
            cue = "" if advice.settled else self._to_set(exactly=True)
        return Screen(
            step=self._step.title,
            steps=tuple(kind.title for kind in self._order),
            instruction=advice.instruction,
            cue=cue,
            warning=self._warning(),
            progress=advice.progress,
            countdown_s=max(0.0, delivery.due_s - self._now_s) if waiting else None,
            actions=self._actions(),
            controls=self._controls(),
        )

    def views(self) -> Sequence[View]:
        return self._views

    def results(self) -> Results:
        return summarise_study(self._study)
