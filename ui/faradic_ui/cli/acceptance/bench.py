"""The means of every step: a recorded live session into the load, and readings judged into the report."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import lt
from pathlib import Path

from faradic_core import BadInput, Dial, Input, Plan, Train, validate
from faradic_core import messages as m
from faradic_core.dummy_load import NO_PERSON, ROLE, SWITCH_ON
from faradic_core.lifecycle import State
from faradic_core.live.front import LiveSession
from faradic_core.plan import ClinicLimits
from faradic_core.plugins import DUMMY_LOAD
from faradic_ui.cli.acceptance.dialogue import SKIP, Dialogue, number_in
from faradic_ui.cli.acceptance.report import Check, Recorded, Report, Verdict
from faradic_ui.cli.output import say

PATIENCE_S = 15.0
MAX_ON_S = 900  # to read the scope in


class Unmet(Exception):
    """A step could not be carried out."""


class Bench:
    def __init__(self, dialogue: Dialogue, report: Report, limits: ClinicLimits | None = None) -> None:
        self.report, self.step = report, ""
        self._dialogue, self._limits = dialogue, limits
        self._live: LiveSession | None = None
        self._told = 0  # of the session's alarms

    # The engineer

    def ask(self, prompt: str) -> str:
        answer = self._dialogue.line(prompt)
        while answer is None:
            self._tell_alarms()
            answer = self._dialogue.line("")
        return answer

    def instruct(self, instruction: str) -> None:
        self.ask(f"{instruction} Then press Enter.")

    def measure(self, what: str, unit: str, least: float, most: float | None, expected: str) -> None:
        """With no `most`, there is nothing to judge the reading by."""
        prompt = f"{what}, in {unit}? Expect {expected}."
        while (answer := self.ask(prompt)).lower() != SKIP:
            try:
                reading = number_in(answer, unit)
            except BadInput as error:
                say(str(error))
                continue
            within = most is not None and least - 1e-9 <= reading <= most + 1e-9
            verdict: Verdict = "noted" if most is None else "passed" if within else "failed"
            return self.enter(f"{what}, in {unit}", expected, reading, verdict)
        return self.enter(what, expected, "not measured", "skipped")

    def confirm(self, question: str) -> None:
        verdicts: dict[str, Verdict] = {"y": "passed", "yes": "passed", "n": "failed", "no": "failed"}
        verdicts[SKIP] = "skipped"
        while (answer := self.ask(f"{question} Type yes or no.").lower()) not in verdicts:
            pass
        self.enter(question, "yes", answer, verdicts[answer])

    def enter(self, what: str, expected: str, found: float | str, verdict: Verdict) -> None:
        self.report.checks.append(Check(self.step, what, expected, found, verdict))
        say(f"  {verdict.upper()}: {what}: {found}")

    def judge(self, what: str, expected: str, found: str) -> None:
        self.enter(what, expected, found, "passed" if found == expected else "failed")

    # The session

    @property
    def live(self) -> LiveSession:
        assert self._live is not None
        return self._live

    def wait(self, condition: Callable[[], object], patience_s: float = PATIENCE_S) -> bool:
        live = self.live
        until_s = live.status.time_s + patience_s
        while not (condition() or live.closed or live.status.time_s > until_s):
            self._dialogue.turn()
        self._tell_alarms()
        return bool(condition())

    def stop(self) -> None:
        self._dialogue.front.stop_all("Emergency stop: the bench's test of it.")

    def rehearse(self, fault: str) -> None:
        """A `sim:` device has no cable to pull, so its emulator plays what the engineer would do."""
        device = self.live.opened.stimulator if self.live.opened else None
        if device and device.simulated and (fault == "clear" or fault in device.faults):
            self.live.send(m.Inject(ROLE, fault))

    @contextmanager
    def session(self, outputs: Sequence[int], limit: Train, settings: dict[str, object]) -> Iterator[None]:
        """Running, with its output still off. Only the outputs that have a load are prescribed."""
        front, report = self._dialogue.front, self.report
        context = {"operator": report.operator} if report.operator else None
        plan = _plan(report.address, outputs, limit, settings)
        self._live = live = front.launch(plan, views=False, clinic_limits=self._limits, context=context)
        self._told = 0
        try:
            self.wait(lambda: live.status.state is not State.CREATED, float("inf"))
            if live.refusal:
                raise (Unmet if report.records else BadInput)(live.refusal)
            self._require_room(limit)
            by = report.operator or report.details.get("engineer") or "terminal"
            self._move(m.Arm(by, confirmed=(NO_PERSON,)), State.ARMED)
            self._move(m.Start(), State.RUNNING)
            yield
        finally:
            live.send(m.Finish())
            while not live.closed:
                front.turn(0.05)
            self._live = None
            if live.record.exists():
                digest = _sha256(live.record)
                report.records.append(Recorded(self.step, str(live.record), digest, live.status.pulses))

    def switch_on(self, kind: str, dial: Train) -> None:
        for name in self.live.plan.channels if kind == "triggered" else ():
            for key, value in zip(Dial.keys(name), (dial.current_ma, dial.pulse_width_us), strict=True):
                self.live.send(m.Operate(Input(key, value)))
        self.live.send(m.Operate(Input(SWITCH_ON, kind)))

    def await_steady_output(self) -> None:
        def steady() -> bool:
            status = self.live.status
            reasons = [reason for grant in status.grants.values() for reason in grant.limited_by]
            return bool(status.pulses and status.grants) and not any(r.startswith("ramp") for r in reasons)

        self.wait(lambda: steady() or self.live.status.alarms)
        if self.live.status.alarms or not steady():
            raise Unmet(self.live.status.reason or f"The output was not steady after {PATIENCE_S:g} s.")

    def _require_room(self, limit: Train) -> None:
        for channel in self.live.status.channels.values():
            allowed = (channel.max_current_ma, channel.max_pulse_width_us, channel.max_charge_uc)
            needed = (limit.current_ma, limit.pulse_width_us, limit.current_ma * limit.pulse_width_us / 1e3)
            if channel.max_frequency_hz < limit.frequency_hz or any(map(lt, allowed, needed)):
                raise Unmet(
                    f"The clinic's or the device's limits do not allow {limit.current_ma:g} mA, "
                    f"{limit.pulse_width_us:g} µs and {limit.frequency_hz:g} Hz."
                )

    def _move(self, command: m.Command, state: State) -> None:
        live = self.live
        live.send(command)
        self.wait(lambda: live.status.state is state or live.status.refusals or live.status.alarms)
        if live.status.state is not state:
            raise Unmet(live.status.reason or live.status.notice or f"The session never became {state}.")

    def _tell_alarms(self) -> None:
        alarms = self._live.status.alarms if self._live else ()
        for alarm in alarms[self._told :]:
            say(f"  Faradic says, {alarm.interlock}: {alarm.cause}")
        self._told = len(alarms)


def _plan(address: str, outputs: Sequence[int], limit: Train, settings: dict[str, object]) -> Plan:
    channel = {
        "max_current_ma": limit.current_ma,
        "max_pulse_width_us": limit.pulse_width_us,
        "max_frequency_hz": limit.frequency_hz,
        "electrode_area_cm2": 25,
        "max_on_time_s": MAX_ON_S,
    }
    values = {
        "therapy": DUMMY_LOAD,
        "patient": "dummy load",
        "devices": {ROLE: address},
        "channels": {f"load_{output}": {"output": output, **channel} for output in outputs},
        "limits": {"max_duration_s": MAX_ON_S, "min_stimulus_interval_s": 0.5},
        "settings": settings,
    }
    return validate(Plan, values)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
