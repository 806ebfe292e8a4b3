"""The programme under way: who turns the pedals, at what intensity, and when that must stop."""

from faradic_core import Action, Control, Halt, Input, Request, Screen, Setup, Tick
from faradic_cycling.intensity import CadenceLoop, Dose, MeanCadence
from faradic_cycling.motion import Motion
from faradic_cycling.motor import TURN, Motor
from faradic_cycling.pattern import Pattern, Side
from faradic_cycling.programme import COOL_DOWN, RIDE, Programme
from faradic_cycling.ride_log import RideLog
from faradic_cycling.settings import OVERSPEED_MARGIN_RPM, TARGET_RPM, Settings
from faradic_cycling.stops import FATIGUE_SHARE, Stops

_ROOM_OVER_MOTOR_RPM = 10.0
_FIRST_PERCENT = 40.0


class Ride:
    def __init__(self, settings: Settings, setup: Setup, motor: Motor, both_legs_seen: bool) -> None:
        self.pattern = Pattern(settings, setup.channels)
        self.programme = Programme(settings)
        self.log = RideLog(setup, settings.mode == "joint_angle", both_legs_seen)
        self.target_rpm = settings.target_rpm
        self.dial_deg: dict[Side, float] = {}
        self.cadence = MeanCadence()
        self._settings, self._motor = settings, motor
        self._dose = Dose(settings, setup)
        self._manual = settings.control == "manual"
        self._most_rpm = min(TARGET_RPM[1], settings.overspeed_rpm - OVERSPEED_MARGIN_RPM)
        # The operator's number: the intensity itself, or the loop's ceiling.
        self._percent = (settings.intensity_percent or 0.0) if self._manual else settings.ceiling_percent
        self._first = (
            _FIRST_PERCENT if settings.intensity_percent is None else settings.intensity_percent
        ) / 100
        self.set_off()

    def resume(self) -> None:
        """After a pause or a stop. The old mean would make a start look like a stall or a spasm."""
        self.cadence = MeanCadence()
        self.set_off()

    def set_off(self) -> None:
        """At each block. The pedals turn on, so their mean cadence is kept."""
        self._block = self.programme.block
        self._stops = Stops(self._settings)
        self._loop: CadenceLoop | None = None
        self._intensity = self._led_s = 0.0
        self._helped = not self._motor.present and (self._manual or self._settings.lead_in_s > 0)
        self.log.interrupt()

    def obey(self, entry: Input) -> None:
        match entry.key, entry.value:
            case ("intensity" | "ceiling") as key, float(percent) if (key == "intensity") == self._manual:
                self._percent = min(100.0, max(0.0, percent))
            case "target", float(rpm):
                self.target_rpm = min(self._most_rpm, max(TARGET_RPM[0], rpm))
            case "let_go", _ if self._block.stimulated:
                self._helped = False
            case "skip", _ if not self._block.stimulated:
                self.programme.skip()
            case "cool_down", _:
                self.programme.end_ride()
        if self._block is not self.programme.block:
            self.set_off()

    def step(self, tick: Tick, step_s: float, motion: Motion) -> Request:
        self.programme.advance(step_s)
        if self.programme.done:
            return Request(done=True)
        marks: tuple[str, ...] = ()
        if self._block is not self.programme.block:
            self.set_off()
            marks = (self._block.name,)
        rpm = motion.cadence_rpm
        self.cadence.update(rpm, step_s)
        self.dial_deg = motion.dial_deg(self._settings.delay_ms / 1e3, tick.time_s)
        ramping = self._dose.ramping(tick.pulses, tick.time_s)
        self._intensity = self._choose_intensity(ramping, step_s) if self._block.stimulated else 0.0
        self.log.note(tick, self.cadence.rpm, self.wanted_rpm, self._intensity)
        if self._intensity > 0:
            self.log.ride(tick, step_s, motion.revolutions, self.dial_deg, self.target_rpm, self._intensity)
        else:
            self.log.interrupt()
        if halt := self._halt(tick.running_s, rpm):
            return Request(halt=halt)
        trains = self._dose.trains(self.pattern.active(self.dial_deg), self._intensity)
        return Request(trains, marks, setpoints=self._motor.drive(self._motor_rpm, self._block.stimulated))

    @property
    def wanted_rpm(self) -> float:
        return self.target_rpm if self._block.stimulated else self._settings.passive_rpm

    @property
    def _motor_rpm(self) -> float:
        """Under the loop the motor stays slower than the target, so that the legs have to pull ahead."""
        if self._manual or not self._block.stimulated:
            return self.wanted_rpm
        return min(self._settings.passive_rpm, self.target_rpm - _ROOM_OVER_MOTOR_RPM)

    def _choose_intensity(self, ramping: bool, step_s: float) -> float:
        chosen = self._percent / 100
        if self._manual:
            return chosen
        if self._helped:
            # While a hand sets the pace, the cadence says nothing about the muscles.
            self._led_s += step_s
            self._helped = self._led_s < self._settings.lead_in_s
            return min(chosen, self._first * min(1.0, 2 * self._led_s / self._settings.lead_in_s))
        self._loop = self._loop or CadenceLoop(self.cadence.rpm, self._first)
        return self._loop.update(self.target_rpm, self.cadence.rpm, chosen, ramping, step_s)

    def _halt(self, now_s: float, rpm: float) -> Halt | None:
        ceiling = 1.0 if self._manual else self._percent / 100
        # The surge of each push lets the loop's output dip just under its ceiling.
        flat_out = self._intensity > 0.95 * ceiling and not self._helped
        spent = flat_out and self.cadence.rpm < FATIGUE_SHARE * self.target_rpm
        motor_rpm = self._motor_rpm if self._motor.connected else 0.0
        return self._stops.check(
            now_s, rpm, self.cadence.rpm, stimulated=self._intensity > 0, motor_rpm=motor_rpm, spent=spent
        )

    def screen(self) -> Screen:
        block, left_s = self._block, self.programme.left_s
        actions = [Action("skip", "End early" if block.step == COOL_DOWN else "Start riding")]
        if not block.stimulated:
            instruction, cue = f"No stimulation. {self._motor.words(self._motor_rpm)}", self._motor.cue
            actions += [Action("cool_down", "End the ride")] if block.step == RIDE else []
        elif self._helped:
            instruction, cue = "Helper: keep turning the pedals while the stimulation builds up.", TURN
            if self._manual:
                instruction += " Raise the intensity until the legs push, then choose Let go."
            actions = [Action("let_go", "Let go", primary=True), Action("cool_down", "End the ride")]
        else:
            who = (
                self._motor.words(self._motor_rpm) if self._motor.present else "Helper: hands off the pedals."
            )
            instruction, cue = f"The legs are being stimulated. {who}", "Ride"
            actions = [Action("cool_down", "End the ride")]
        return Screen(
            step=block.step,
            instruction=instruction if block.name == block.step else f"{block.name}. {instruction}",
            cue=cue,
            progress=1 - left_s / block.duration_s,
            countdown_s=left_s,
            actions=tuple(actions),
            controls=self._controls(),
        )

    def _controls(self) -> tuple[Control, ...]:
        key, label = ("intensity", "Intensity") if self._manual else ("ceiling", "Intensity ceiling")
        return (
            Control.for_intensity(self._percent, key=key, label=label, step=2),
            Control(
                key="target",
                label="Target cadence",
                value=self.target_rpm,
                minimum=TARGET_RPM[0],
                maximum=self._most_rpm,
                unit="rpm",
            ),
        )
