"""What a stimulator or a motor must do. The emulator's body, never the driver, says what was delivered."""

import itertools
import math

import numpy as np

from faradic_core.data import take
from faradic_core.devices import Actuator, Capabilities, Source, Stimulator, Train, TriggeredStimulator
from faradic_sim.conformance.driver_sensors import settling_s
from faradic_sim.conformance.driver_wire import STOP_S, Failed, Skipped, Subject, Wire, require

_MOST_CORNERS = 32
# Current, width and frequency, each at its least or its most.
_CORNERS = ((0, 0, 0), (math.inf, math.inf, 0), (math.inf, 0, math.inf), (math.inf, math.inf, math.inf))
_SLOWEST_HZ = 0.2  # a stated least frequency may be zero


def stimulator_of(wire: Wire) -> Stimulator:
    if not isinstance(wire.device, Stimulator):
        raise Skipped("It is not a stimulator.")
    return wire.device


def _stepped(value: float, step: float) -> float:
    return math.floor(value / step + 1e-9) * step


def _train(can: Capabilities, current_ma: float, width_us: float, frequency_hz: float) -> Train:
    """The nearest train that is on the steps and in range, as the core's gate would grant it."""
    frequency_hz = min(max(frequency_hz, can.min_frequency_hz, _SLOWEST_HZ), can.max_frequency_hz)
    steps = math.ceil(1e6 / frequency_hz / can.period_step_us - 1e-6)
    width_us = _stepped(min(width_us, can.max_pulse_width_us), can.pulse_width_step_us)
    return Train(
        max(_stepped(min(current_ma, can.max_current_ma), can.current_step_ma), can.current_step_ma),
        max(width_us, can.min_pulse_width_us),
        1e6 / (steps * can.period_step_us),
    )


def _all_outputs(device: Stimulator) -> list[int]:
    return list(range(1, device.capabilities([1]).outputs + 1))


def usual_train(device: Stimulator) -> Train:
    return _train(device.capabilities(_all_outputs(device)), 10, 200, 20)


def _interval_s(can: Capabilities) -> float:
    return max(0.25, 1.25 / can.max_frequency_hz)


def _setpoints(wire: Wire) -> dict[str, float]:
    """For a motor the middle of each range. For a stimulator's own loop, a corner at which it pulses."""
    device, subject = wire.device, wire.subject
    if not isinstance(device, Actuator):
        return {}
    if not (isinstance(device, Stimulator) and wire.own_loop):
        return {name: (least + most) / 2 for name, (least, most) in device.setpoints.items()}
    corners = itertools.product(*(sorted(set(ends), reverse=True) for ends in device.setpoints.values()))
    for corner in itertools.islice(corners, _MOST_CORNERS):
        if subject.setpoints is not None:
            break
        trial, setpoints = Wire(subject).connect(), dict(zip(device.setpoints, corner, strict=True))
        trial.start({1: usual_train(device)}, setpoints)
        trial.run(1.5)
        if trial.delivered(trial.now_s - 0.5):
            subject.setpoints = setpoints
    if subject.setpoints is None:
        raise Failed("With 0.35 mV of EMG it gave no pulse, whichever end of each setpoint's range was set.")
    return subject.setpoints


def put_to_work(wire: Wire, *, varying_frequency: bool = False) -> Wire:
    """Run any connected device in an ordinary way for a second or more, on all its outputs."""
    device, began_s = wire.device, wire.now_s
    if not isinstance(device, Stimulator):
        wire.start(None, _setpoints(wire))
        wire.run(max(1.0, settling_s(device.stream) if isinstance(device, Source) else 0))
        return wire
    outputs = _all_outputs(device)
    interval_s = _interval_s(device.capabilities(outputs))
    wire.start(
        dict.fromkeys(outputs, usual_train(device)),
        _setpoints(wire),
        delays_us=dict.fromkeys(outputs, 0),
        interval_s=interval_s,
        varying_frequency=varying_frequency,
    )
    wire.run(max(1.0, interval_s))
    wire.require_no_fault("in an ordinary run")
    for output in outputs:
        require(wire.delivered(began_s, output), f"Output {output} gave no pulse in an ordinary run.")
    return wire


def _require_stop(wire: Wire, state: str) -> None:
    device, stopped_s = stimulator_of(wire), wire.now_s
    wire.settle()
    wire.running = False
    device.stop(stopped_s)
    require(wire.device.output, f"stop put nothing in `output` {state}.")
    wire.device.set_running(False, stopped_s)
    wire.run(0.6)
    if late := wire.delivered(stopped_s + STOP_S):
        raise Failed(f"A pulse came {1000 * (late[-1].time_s - stopped_s):.0f} ms after a stop {state}.")
    if not wire.faults:
        wire.run(2.0, lambda: device.idle)
        require(device.idle, f"It did not become idle after a stop {state}.")


def stop(subject: Subject) -> str:
    device = stimulator_of(wire := Wire(subject))
    wire.connect().run(0.5)
    require(not wire.delivered(), "It stimulated before it was asked to.")
    _require_stop(wire, "while idle")
    for varying in (False, True):
        put_to_work(wire, varying_frequency=varying)
        require(not device.idle, "It says that it is idle while it stimulates.")
        _require_stop(wire, "while stimulating")
    _require_stop(wire, "after another stop")
    wire.require_no_fault("on an ordinary stop")

    put_to_work(wire).mute = True
    wire.run(1.0, lambda: wire.faults)
    _require_stop(wire, "while the device was silent")
    _require_stop(Wire(subject), "during the handshake")
    return f"Pulses ended within {1000 * STOP_S:.0f} ms of a stop, in every state."


def rescue(subject: Subject) -> str:
    """When the engine dies, the front opens the port and sends what a new device's `stop` gives."""
    stimulator_of(wire := Wire(subject))
    put_to_work(wire.connect()).frozen = True
    fresh = subject.driver.device(subject.address)
    assert isinstance(fresh, Stimulator)
    fresh.stop(0.0)
    require(fresh.output, "stop put nothing in `output` before any handshake.")
    wire.emulator.receive(take(fresh.output), sent_s := wire.now_s)
    wire.run(1.0)
    require(not wire.delivered(sent_s + STOP_S), "A stop sent without a handshake did not end the pulses.")
    return "A stop without a handshake ended the pulses."


def watchdog(subject: Subject) -> str:
    device = stimulator_of(wire := Wire(subject))
    longest_s = 0.0
    for varying in (False, True):
        put_to_work(wire := Wire(subject).connect(), varying_frequency=varying).frozen = True
        stated_s, frozen_s = device.capabilities([1]).watchdog_s, wire.now_s
        if not math.isfinite(stated_s):
            require(device.capabilities([1]).self_controlled, "Its watchdog_s must be finite.")
            raise Skipped("It states that it has no watchdog, and the operator is told so before arming.")
        wire.run(stated_s + 1.0)
        longest_s = max([longest_s, *(pulse.time_s - frozen_s for pulse in wire.delivered(frozen_s))])
        require(
            longest_s <= stated_s + STOP_S,
            f"It still pulsed {longest_s:.2f} s after the host fell silent. Its watchdog_s is {stated_s:g}.",
        )
    return f"It went on for {longest_s:.2f} s without the host, and states {stated_s:g} s."


def _require_true_report(wire: Wire, *, sized: bool = True, slack: int = 1) -> None:
    """A pulse or so may fall on either side of a stop."""
    wire.halt()
    wire.run(0.5)
    wire.require_no_fault("within its stated ranges")
    for output in {pulse.output for pulse in wire.body.pulses + wire.reported}:
        given, told = wire.delivered(0, output), [p for p in wire.reported if p.output == output]
        require(
            abs(len(given) - len(told)) <= slack + 0.02 * len(given),
            f"Output {output} delivered {len(given)} pulses, and the driver reported {len(told)}.",
        )
        for name in ("current_ma", "pulse_width_us") if sized else ():
            a, b = (max((getattr(p, name) for p in pulses), default=0) for pulses in (given, told))
            require(math.isclose(a, b, rel_tol=1e-3), f"It delivered {name} = {a:g}, and reported {b:g}.")


def _try_train(subject: Subject, outputs: list[int], train: Train, *, varying: bool, crowded: bool) -> None:
    """`crowded` pulses may not all fit in their period. They may then come more slowly, with a Notice."""
    wire = Wire(subject).connect()
    own_loop = wire.own_loop
    wire.start(
        dict.fromkeys(outputs, train), _setpoints(wire) if own_loop else None, varying_frequency=varying
    )
    wire.run(max(2.0 if own_loop else 0.6, 0.3 + 3 / train.frequency_hz))
    asked = f"{train.current_ma:g} mA, {train.pulse_width_us:g} µs and {train.frequency_hz:g} Hz"
    wire.require_no_fault(f"when asked for {asked}")
    require(all(p.output in outputs for p in wire.body.pulses), "An output that was not asked for pulsed.")
    for output in outputs:
        pulses = wire.delivered(0, output)
        require(len(pulses) > 2, f"Asked for {asked}, output {output} gave {len(pulses)} pulses.")
        for p in pulses:
            excess_ma = p.current_ma - train.current_ma
            require(
                (excess_ma if own_loop else abs(excess_ma)) < 1e-6
                and abs(p.pulse_width_us - train.pulse_width_us) < 1e-6,
                f"Asked for {asked}, output {output} gave {p.current_ma:g} mA and {p.pulse_width_us:g} µs.",
            )
        rate_hz = 1 / float(np.median(np.diff([p.time_s for p in pulses])))
        require(
            math.isclose(rate_hz, train.frequency_hz, rel_tol=0.02)
            or (crowded and wire.notices and rate_hz < train.frequency_hz),
            f"Asked for {asked}, output {output} pulsed at {rate_hz:.4g} Hz.",
        )
    _require_true_report(wire, slack=1 + math.ceil(0.02 * train.frequency_hz))


def _try_triggers(subject: Subject, outputs: list[int], can: Capabilities) -> str:
    for delays_us in ({1: 0.0}, {1: 0.0, outputs[-1]: can.max_trigger_delay_us}):
        wire = Wire(subject).connect()
        wire.start(delays_us=delays_us, interval_s=_interval_s(can))
        wire.run(0.1 + 2.7 * _interval_s(can))
        times_s = {output: [p.time_s for p in wire.delivered(0, output)] for output in outputs}
        for output, found in times_s.items():
            due = 3 * (output in delays_us)
            require(len(found) == due, f"Output {output} gave {len(found)} pulses for {due} triggers.")
        if len(delays_us) > 1:
            asked_us, given_us = can.max_trigger_delay_us, 1e6 * (times_s[outputs[-1]][0] - times_s[1][0])
            require(abs(given_us - asked_us) <= 100, f"A delay of {asked_us:g} µs took {given_us:.0f} µs.")
        _require_true_report(wire, sized=False, slack=0)
    return f"Each trigger gave one pulse, with delays of up to {can.max_trigger_delay_us:g} µs."


def ranges(subject: Subject) -> str:
    device = stimulator_of(Wire(subject))
    everything = _all_outputs(device)
    if isinstance(device, TriggeredStimulator):
        return _try_triggers(subject, everything, device.capabilities(everything))
    for outputs in ([1], everything) if len(everything) > 1 else ([1],):
        can = device.capabilities(outputs)
        for corner, varying in itertools.product(_CORNERS, (False, True)):
            _try_train(subject, outputs, _train(can, *corner), varying=varying, crowded=all(corner))
    if can.self_controlled:
        return "Its pulses kept under the least and the most ceiling, and were reported."
    return "The least and the most current, width and frequency were delivered as asked, and reported."


def motor(subject: Subject) -> str:
    wire = Wire(subject)
    device = wire.device
    if not isinstance(device, Actuator) or "speed_rpm" not in device.setpoints:
        raise Skipped("It has no motor.")
    wire.connect()
    for speed_rpm in device.setpoints["speed_rpm"]:
        wire.start({}, {**_setpoints(wire), "speed_rpm": speed_rpm})
        wire.run(3.0)
        found = wire.body.actuated.get("speed_rpm", 0)
        require(abs(found - speed_rpm) <= 1, f"Asked for {speed_rpm:g} rpm, it turned at {found:g}.")
        wire.halt()
        wire.run(2.0)
        require(not wire.body.actuated.get("speed_rpm"), "It still turned 2 s after set_running(False).")
    wire.require_no_fault("within its setpoints")
    return "It turned at its least and its most speed, and came to rest."
