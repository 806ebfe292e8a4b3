"""When a stimulus is asked for, and whether what came back can be trusted."""

import math
from dataclasses import dataclass

from faradic_core import Dial, Input, Tick, Trigger
from faradic_hreflex.capture import LOST, NO_ARTEFACT, NO_SYNC, SWEEP_S, Capture
from faradic_hreflex.settings import CONDITIONING, TEST
from faradic_hreflex.study import RESPONSE_MV, SOLEUS, TIBIALIS, Stimulus, Study, Trial
from faradic_hreflex.sweeps import Sweep, diagnose_sweep, peak_to_peak

_PATIENCE_S = 1.0  # for a sweep, and between tries of a stimulus that the gate held back
_LOOK_EVERY_S = 0.1
_ARTEFACT_MS = (-0.5, 2.5)
_CHECK_OUTPUT = "Check the stimulator's output switch, its trigger lead and its electrodes."
_CURES = {LOST: "Check the amplifier's link.", NO_SYNC: "Check the sync lead."}


@dataclass
class _Flight:
    trial: Trial
    asked_s: float
    pulse_s: float | None = None


class Delivery:
    """Nothing is asked for until `wanted` is set, which only the operator's entry or press does."""

    def __init__(self, study: Study, capture: Capture, full_scale_mv: float | None) -> None:
        self._study, self._capture = study, capture
        self._full_scale_mv = full_scale_mv or math.inf
        self.wanted = False
        self.outcome = ""  # what was wrong with the latest stimulus
        self.holding = ""  # why the one that is due has not been given
        self.dials: dict[str, Dial] = {}  # accepted by the core, and entered since the last pause or stop
        self.entered: dict[str, float] = {}  # by key, accepted or not
        self.due_s = -math.inf
        self._flight: _Flight | None = None
        self._failures = 0
        self._look_s = -math.inf

    @property
    def busy(self) -> bool:
        return self._flight is not None

    def interrupt(self) -> None:
        """The session left `running`, and someone may have turned a dial."""
        self.wanted, self.holding = False, ""
        for name in (TEST, CONDITIONING):
            self.entered.pop(Dial.keys(name)[0], None)
        if self._flight:
            self._close("the session was interrupted during the sweep")
        self._capture.clear()

    def note_dials(self, tick: Tick, entries: list[Input]) -> None:
        for entry in entries:
            self.entered.pop(entry.key, None)
            if entry.number is not None:
                self.entered[entry.key] = entry.number
        self.dials = {name: dial for name, dial in tick.dials.items() if Dial.keys(name)[0] in self.entered}

    def fire(self, trial: Trial, now_s: float) -> tuple[Trigger, ...]:
        """The triggers, if it is time and the soleus is relaxed."""
        if now_s < max(self.due_s, self._look_s):
            return ()
        self._look_s = now_s + _LOOK_EVERY_S
        level_uv, most_uv = self._capture.soleus_uv(), self._study.settings.relaxed_uv
        if not level_uv <= most_uv:
            tense = (
                f"The soleus is tense ({level_uv:.0f} µV, and {most_uv:g} is the most), so the stimulus is "
                "held back. Ask the patient to let the leg go slack."
            )
            self.holding = "Waiting for unbroken EMG." if math.isnan(level_uv) else tense
            return ()
        self.holding, self._flight = "", _Flight(trial, now_s)
        self.due_s = now_s + self._study.settings.stimulus_interval_s
        delays_us = {CONDITIONING: 0.0, TEST: 1e3 * trial.stimulus.interval_ms}
        return tuple(Trigger(name, delays_us[name]) for name in trial.stimulus.currents_ma)

    def follow(self, tick: Tick, searching: bool) -> bool:
        """Returns whether a stimulus has just been added to the study."""
        if (flight := self._flight) is None:
            return False
        if tick.withheld:
            self._flight, self.due_s = None, tick.time_s + _PATIENCE_S
            self.holding = f"The stimulus is held back ({tick.withheld})."
            return False
        if tick.pulses and flight.pulse_s is None:
            flight.pulse_s = tick.pulses[0].time_s
            self.due_s = tick.time_s + self._study.settings.stimulus_interval_s  # as the gate counts it
        if flight.pulse_s is not None and self._capture.latest_s >= flight.pulse_s + SWEEP_S + 0.002:
            found = self._capture.sweep(flight.trial.stimulus, flight.pulse_s)
            flight.trial.sweep = None if isinstance(found, str) else found
            problem = found if isinstance(found, str) else self._missing_pulse(flight.trial.stimulus, found)
        elif tick.time_s >= flight.asked_s + _PATIENCE_S:
            problem = "the trigger box reported no pulse" if flight.pulse_s is None else LOST
        else:
            return False
        self._close(problem)
        # One lost sweep is simply taken again. Any other failure waits for the operator.
        self.wanted &= not searching and (not problem or (problem == LOST and self._failures == 1))
        return True

    def _close(self, problem: str) -> None:
        assert self._flight is not None
        trial, self._flight = self._flight.trial, None
        trial.excluded = problem
        self._study.add(trial)
        self._failures = self._failures + 1 if problem else 0
        if problem:
            cure = _CURES.get(problem, _CHECK_OUTPUT if "fired" in problem else "")
            self.outcome = f"Stimulus {trial.number} is left out and will be repeated: {problem}. {cure}"
        elif trial.sweep:
            self.outcome = trial.flaw = self._flaw(trial.sweep, trial.stimulus)

    def _flaw(self, sweep: Sweep, stimulus: Stimulus) -> str:
        values = sweep.values_mv[:, SOLEUS if stimulus.test_ma else TIBIALIS]
        if abs(values[sweep.times_ms >= self._study.windows_ms["m"][0]]).max() >= 0.98 * self._full_scale_mv:
            return "A wave is clipped, so it reads too small. Give the amplifier a wider range."
        return " ".join(diagnose_sweep(sweep.times_ms, values))

    def _missing_pulse(self, stimulus: Stimulus, sweep: Sweep) -> str:
        """A pair with one pulse missing would pass for no inhibition, or for a complete one."""
        times_ms, (soleus, tibialis, _) = sweep.times_ms, sweep.values_mv.T
        if not stimulus.interval_ms:
            # The box raises its sync even if the stimulator is switched off.
            muscle = soleus if stimulus.test_ma else tibialis
            size_mv, noise_mv = (peak_to_peak(times_ms, muscle, ms) for ms in ((-0.5, 50), (-20, -1)))
            return NO_ARTEFACT if size_mv < 3 * noise_mv else ""
        above_threshold = self._study.settings.conditioning_factor >= 1.2
        if above_threshold and peak_to_peak(times_ms, tibialis, (4, 20)) < RESPONSE_MV:
            return "no M-wave in the tibialis anterior, so the conditioning stimulator may not have fired"
        alone = Stimulus(stimulus.test_ma)
        usual = [t.sweep for t in self._study.trials if t.stimulus == alone and t.sweep and not t.excluded]
        if usual:
            usual_mv = peak_to_peak(usual[-1].times_ms, usual[-1].values_mv[:, SOLEUS], _ARTEFACT_MS)
            if usual_mv > RESPONSE_MV and peak_to_peak(times_ms, soleus, _ARTEFACT_MS) < 0.4 * usual_mv:
                return "no second artefact, so the test stimulator may not have fired"
        return ""
