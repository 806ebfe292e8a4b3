"""The gate alone, with no session. Times are binary fractions, so that a limit can be met exactly."""

from contextlib import contextmanager

import pytest

from faradic_core.devices import Capabilities, Pulse, Train
from faradic_core.gate import Gate
from faradic_core.lifecycle import Alarm, Lifecycle, Trip
from faradic_core.plan import ClinicLimits, Plan

DEVICE = {
    "outputs": 2,
    "max_current_ma": 100,
    "current_step_ma": 1,
    "min_pulse_width_us": 20,
    "max_pulse_width_us": 500,
    "pulse_width_step_us": 10,
    "min_frequency_hz": 1,
    "max_frequency_hz": 100,
    "period_step_us": 500,
    "shared_frequency": False,
    "watchdog_s": 1,
    "water_safe": False,
}
CHANNEL = {
    "max_current_ma": 50,
    "max_pulse_width_us": 400,
    "max_frequency_hz": 50,
    "electrode_area_cm2": 100,
    "ramp_ma_per_s": 1000,
}
TELL_AUTHOR = "Finish this session, and send its record to the therapy's author."


class Bench:
    """Channels `a` and `b` under one prescription but for `b`, running from `start_s` unless that is None."""

    def __init__(self, device=(), clinic=(), limits=(), start_s=0, b=(), **channel):
        channels = {name: {**CHANNEL, **channel, "output": n} for n, name in enumerate("ab", 1)}
        channels["b"].update(b)
        self.plan = Plan(therapy="t", patient="P-001", devices={}, channels=channels, limits=dict(limits))
        self.lifecycle = Lifecycle()
        capabilities = Capabilities(**{**DEVICE, **dict(device)})
        self.gate = Gate(self.plan, capabilities, ClinicLimits(**dict(clinic)), self.lifecycle)
        for event in ("connect", "arm", "start"):
            self.lifecycle.move(event)
        if start_s is not None:
            self.gate.open(start_s)

    def ask(self, now_s, current_ma=1, width_us=400, frequency_hz=40):
        """The grant for a request on `a` alone, made with no delay."""
        return self.gate.review({"a": Train(current_ma, width_us, frequency_hz)}, now_s, now_s).get("a")

    def report(self, time_s, current_ma=0, width_us=400, channel="a"):
        """With no current, the pulse lets the ramp rise and adds no charge."""
        self.gate.count(Pulse(time_s, 1, current_ma, width_us, channel))

    def ramped(self, *train, from_s=0):
        """The grant 1/8 s after a first request, when the ramp has had room for 125 mA."""
        self.ask(from_s, *train)
        self.report(from_s + 0.125)
        return self.ask(from_s + 0.125, *train)

    def hold(self, from_s, to_s, *train):
        """Renew the request every 1/8 s, at both ends too."""
        for eighth in range(round(from_s * 8), round(to_s * 8) + 1):
            assert self.ask(eighth / 8, *train).granted


@contextmanager
def trips(interlock, cause, cure):
    with pytest.raises(Trip) as caught:
        yield
    assert caught.value.alarm == Alarm(interlock, cause, cure)


def spent(limit):
    return trips("S4", f"The session reached its {limit}.", "Finish the session, or have the limit reviewed.")


def overworked(seconds, name="a"):
    cure = "Let the muscle rest and check the skin, then acknowledge and arm again."
    return trips("S4", f"{name} was on for {seconds} s without a break.", cure)
