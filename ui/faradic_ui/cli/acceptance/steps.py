"""The steps of a stimulator's acceptance. What the scope should show never comes from the gate."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from msgspec.structs import asdict

from faradic_core import BenchSheet, Capabilities, Question, Train
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_ui.cli.acceptance.bench import Bench, Unmet
from faradic_ui.cli.acceptance.dialogue import SKIP
from faradic_ui.cli.acceptance.report import Answer
from faradic_ui.cli.output import say

USUAL = Train(10, 200, 20)
LIMIT = Train(20, 300, 25)
TRIGGER_HZ = 1.0
STAGGER_US = 3000.0
# Shares of the expected value. They are the project's own choice, not a vendor's or a standard's.
VOLTS, WIDTH, PERIOD, STAGGER, WATCHDOG = 0.10, 0.10, 0.10, 0.01, 0.10
WATCHDOG_SLACK_S = 0.1
_FLAT = "Has the scope stayed flat since?"


class Steps:
    def __init__(self, bench: Bench, kind: str, device: Capabilities, sheet: BenchSheet) -> None:
        self._bench, self._kind, self._device, self._sheet = bench, kind, device, sheet
        self._triggered = kind == "triggered"
        self._usual, self._limit = self._fitted(USUAL), self._fitted(LIMIT)
        # Some stimulators notice an open electrode only from 15 mA.
        self._strong = self._usual if self._triggered else self._limit

    def run(self) -> None:
        outputs = range(1, self._device.outputs + 1)
        steps: dict[str, Callable[[], None]] = {f"Output {n}": partial(self._output, n) for n in outputs}
        if self._triggered and len(outputs) > 1 and self._device.max_trigger_delay_us >= STAGGER_US:
            steps["Two outputs in one stimulus"] = self._pair
        steps |= {
            "The limit": self._withheld if self._triggered else self._capped,
            "Stop": self._stop,
            "A pulled cable, and the watchdog": self._cable,
            "An open electrode": self._electrode,
            "The device's own switch": self._switch,
        }
        for number, (title, step) in enumerate(steps.items(), 1):
            say(f"\nStep {number} of {len(steps)}: {title}")
            self._bench.step = title
            try:
                step()
            except Unmet as error:
                self._bench.enter("The step", "carried out", str(error), "failed")

    def ask(self, question: Question, answer: Answer) -> None:
        bench, train = self._bench, question.train
        if train is None:
            return ask(bench, answer)
        bench.step = question.text
        if (
            bench.ask(
                f"\n{question.text}\n{self._wiring([1], train)} Then press Enter, or type skip."
            ).lower()
            == SKIP
        ):
            return None
        try:
            with self._steady([1], train, train):
                ask(bench, answer)
        except Unmet as error:
            say(f"The question stays open. {error}")
        return None

    def _output(self, output: int) -> None:
        self._bench.instruct(self._wiring([output], self._usual))
        with self._steady([output], self._usual, self._limit):
            self._read(self._usual)

    def _pair(self) -> None:
        self._bench.instruct(self._wiring([1, 2], self._usual))
        with self._steady([1, 2], self._usual, self._limit):
            self._near("From output 1's pulse to output 2's", "µs", STAGGER_US, STAGGER)

    def _capped(self) -> None:
        limit = self._limit
        self._bench.instruct(self._wiring([1], limit))
        say("The procedure asks for twice the prescribed current, width and rate. The gate must hold them.")
        twice = Train(2 * limit.current_ma, 2 * limit.pulse_width_us, 2 * limit.frequency_hz)
        with self._steady([1], twice, limit):
            self._read(limit)

    def _withheld(self) -> None:
        bench, over = self._bench, Train(2 * self._limit.current_ma, self._usual.pulse_width_us, TRIGGER_HZ)
        bench.instruct(self._wiring([1], self._usual))
        say(f"Leave the dial. Faradic is told {over.current_ma:g} mA, over the limit, and must not fire.")
        with bench.session([1], self._limit, asdict(over)):
            bench.switch_on(self._kind, over)
            bench.wait(lambda: False, 2 / TRIGGER_HZ)
            bench.confirm(_FLAT)
            bench.judge("Pulses recorded", "0", str(bench.live.status.pulses))

    def _stop(self) -> None:
        with self._provoked("Watch the scope: Enter sends the stop that STOP and Escape send.") as bench:
            bench.stop()
            self._expect_alarm("S6")
            bench.live.send(m.Start())
            bench.wait(lambda: bench.live.status.refusals)
            bench.judge("The session, when told to start again", State.STOPPED, bench.live.status.state)
            bench.confirm("Did the pulses end at once, and stay off?")

    def _cable(self) -> None:
        pull = "Pull the cable to the computer, or turn its Bluetooth off, and time the pulses that follow."
        with self._provoked(pull) as bench:
            bench.rehearse("unplug")
            self._expect_alarm("S12")
            what, watchdog_s = "From the cut to the last pulse", self._device.watchdog_s
            if math.isfinite(watchdog_s):
                most_s = watchdog_s * (1 + WATCHDOG) + WATCHDOG_SLACK_S
                bench.measure(what, "s", 0, most_s, f"at most {most_s:.3g} s")
            else:
                bench.measure(what, "s", 0, None, "no known time: it may go on until it is switched off")
            bench.instruct("Once the pulses have ended, restore the connection.")
            bench.rehearse("clear")
            back = bench.wait(lambda: all(each.ready for each in bench.live.status.devices.values()), 40)
            bench.judge("The device", "answers again", "answers again" if back else "is silent")
            bench.judge("The session", State.FAULTED, bench.live.status.state)
            bench.confirm(_FLAT)

    def _electrode(self) -> None:
        with self._provoked("Open the switch in the load's lead. Touch no bare metal.") as bench:
            bench.rehearse("electrode")
            if self._sheet.senses_electrodes:
                self._expect_alarm("S7")
            else:
                self._expect_alarm("", "none: this device cannot report an open electrode")
        bench.instruct("Close the load's switch.")

    def _switch(self) -> None:
        with self._provoked(f"{self._sheet.switch}.") as bench:
            bench.rehearse(self._sheet.switch_fault)
            self._expect_alarm(self._sheet.switch_interlock, "none: the computer cannot see this switch")
            bench.confirm("Did the pulses end at once, and stay off?")
        bench.instruct("Make the device ready again.")

    # Parts of steps

    def _fitted(self, train: Train) -> Train:
        """The nearest that the device can make exactly."""
        device = self._device
        if self._triggered:
            return Train(train.current_ma, train.pulse_width_us, TRIGGER_HZ)
        current_ma = min(train.current_ma, device.max_current_ma)
        width_us = min(max(train.pulse_width_us, device.min_pulse_width_us), device.max_pulse_width_us)
        return Train(
            round(current_ma / device.current_step_ma) * device.current_step_ma,
            round(width_us / device.pulse_width_step_us) * device.pulse_width_step_us,
            min(max(train.frequency_hz, device.min_frequency_hz), device.max_frequency_hz),
        )

    def _wiring(self, outputs: Sequence[int], train: Train) -> str:
        where = " and on ".join(f"output {output}" for output in outputs)
        dials = f" Set the dials to {train.current_ma:g} mA and {train.pulse_width_us:g} µs."
        return (
            f"Once all pulses have ended, put a load, its switch closed, on {where}.{dials * self._triggered}"
        )

    @contextmanager
    def _steady(self, outputs: Sequence[int], asked: Train, limit: Train) -> Iterator[None]:
        settings = {**asdict(asked), "stagger_us": STAGGER_US, "setpoints": self._sheet.setpoints}
        with self._bench.session(outputs, limit, settings):
            self._bench.switch_on(self._kind, asked)
            self._bench.await_steady_output()
            say("OUTPUT IS ON. Escape stops it.")
            yield

    @contextmanager
    def _provoked(self, instruction: str) -> Iterator[Bench]:
        bench = self._bench
        bench.instruct(self._wiring([1], self._strong))
        with self._steady([1], self._strong, self._limit):
            bench.confirm(f"Does the scope show pulses of about {self._strong.current_ma:g} V?")
            if bench.live.status.alarms:  # it would pass for the one that is to be provoked
                raise Unmet(bench.live.status.reason)
            bench.instruct(instruction)
            yield bench

    def _read(self, train: Train) -> None:
        self._near("Height of the first phase", "V", train.current_ma, VOLTS)  # 1 mA in 1 kOhm is 1 V
        self._near("Width of the first phase", "µs", train.pulse_width_us, WIDTH)
        self._near("Period", "ms", 1000 / train.frequency_hz, PERIOD)
        if not self._triggered:
            self._bench.confirm("Does a second phase follow, opposite and of equal area?")
        self._bench.judge("The session, while it was read", State.RUNNING, self._bench.live.status.state)

    def _near(self, what: str, unit: str, value: float, share: float) -> None:
        expected = f"{value:g} {unit} ± {share:.0%}"
        self._bench.measure(what, unit, value * (1 - share), value * (1 + share), expected)

    def _expect_alarm(self, interlock: str, why_none: str = "") -> None:
        bench = self._bench
        bench.wait(lambda: bench.live.status.alarms, 5 if interlock else 1)
        raised = next((alarm.interlock for alarm in bench.live.status.alarms), "none")
        if interlock:
            bench.judge("Faradic's alarm", interlock, raised)
        else:
            bench.enter("Faradic's alarm", why_none, raised, "noted")


def ask(bench: Bench, answer: Answer) -> None:
    said = bench.ask(
        f"\n{answer.question}\n  {answer.how}\nType what you found, or nothing to leave it open."
    )
    answer.answer = "" if said.lower() == SKIP else said
