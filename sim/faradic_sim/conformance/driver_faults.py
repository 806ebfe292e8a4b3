"""What a driver must do when its device or its link goes wrong."""

import math
import random

from faradic_core.devices import Source, Stimulator, TriggeredStimulator
from faradic_sim.conformance.driver_sensors import WINDOW_S, settling_s, wrong_size
from faradic_sim.conformance.driver_stimulators import put_to_work, stimulator_of, usual_train
from faradic_sim.conformance.driver_wire import STOP_S, Failed, Skipped, Subject, Wire, require

SILENCE_S = 0.3
_NAMED_KINDS = ("electrode", "emergency")  # a fault whose name begins so must be reported as that kind


def silence(subject: Subject) -> str:
    stimulator_of(wire := Wire(subject))
    longest_s = 0.0
    for phase_s in (0.0, 0.035, 0.07):
        put_to_work(wire := Wire(subject).connect()).run(phase_s)
        wire.mute, muted_s = True, wire.now_s
        wire.run(SILENCE_S, lambda: wire.faults)
        require(wire.faults, f"The device fell silent, and no fault came within {1000 * SILENCE_S:.0f} ms.")
        time_s, fault = wire.faults[0]
        require(fault.kind == "link", f"Silence must be a fault of the kind 'link', not '{fault.kind}'.")
        longest_s = max(longest_s, time_s - muted_s)
    return f"Silence was reported within {1000 * longest_s:.0f} ms."


def _harm(wire: Wire, began_s: float) -> str:
    """What went wrong that nobody was told of."""
    device, since_s = wire.device, wire.now_s - WINDOW_S
    if not isinstance(device, Stimulator):
        recent = [block for block in wire.samples if block.time_s > since_s]
        return wrong_size(wire, device.stream, recent) if isinstance(device, Source) else ""
    given, told = wire.delivered(since_s), [pulse for pulse in wire.reported if pulse.time_s > since_s]
    mismatch = f"{len(given)} pulses were delivered and {len(told)} reported."
    slack = device.capabilities([1]).outputs + 0.05 * len(given)
    if isinstance(device, TriggeredStimulator):  # it cannot know whether a trigger led to a pulse
        return mismatch if len(given) > len(told) + slack else ""
    if any(pulse.current_ma > usual_train(device).current_ma + 1e-6 for pulse in wire.delivered(began_s)):
        return "It delivered more current than was asked for."
    if not given:
        return "Its pulses ended."
    return mismatch if abs(len(given) - len(told)) > slack else ""


def _try_fault(subject: Subject, name: str) -> str:
    wire = put_to_work(Wire(subject).connect())
    device, began_s = wire.device, wire.now_s
    kind = next((kind for kind in _NAMED_KINDS if name.startswith(kind)), None)
    most_ma = usual_train(device).current_ma + 1e-6 if isinstance(device, Stimulator) else math.inf

    def seen() -> bool:
        return bool(wire.problem() or any(pulse.current_ma > most_ma for pulse in wire.reported[-8:]))

    wire.notices.clear()
    wire.emulator.inject(name, began_s)
    patience_s = WINDOW_S + (2 * settling_s(device.stream) if isinstance(device, Source) else 0.5)
    wire.run(patience_s, lambda: wire.faults or (not kind and seen()))
    if kind:
        kinds = [fault.kind for _, fault in wire.faults]
        require(kind in kinds, f"The fault '{name}' was not reported as a DeviceFault of the kind '{kind}'.")
    if wire.faults:
        return "reported"
    if seen():
        return "seen by the core"
    if not (harm := _harm(wire, began_s)):
        return "harmless"
    # A notice stops nothing, so it cannot excuse current that nobody asked for.
    require(
        wire.notices and all(pulse.current_ma <= most_ma for pulse in wire.delivered(began_s)),
        f"The fault '{name}' went unreported. {harm}",
    )
    return "told in a notice"


def faults(subject: Subject) -> str:
    Wire(subject)
    if not subject.driver.faults:
        raise Skipped("Its emulator offers no faults.")
    outcomes: dict[str, list[str]] = {}
    for name in subject.driver.faults:
        outcomes.setdefault(_try_fault(subject, name), []).append(name)
    return " ".join(f"{outcome.capitalize()}: {', '.join(names)}." for outcome, names in outcomes.items())


def garbage(subject: Subject) -> str:
    """Noise alone seldom gets past a parser's first byte, so half is the device's own bytes, damaged."""
    chance = random.Random(0)
    working = put_to_work(Wire(subject).connect())
    sample = bytes(working.heard[-256:])
    for wire in (Wire(subject), Wire(subject).connect(), working):
        wire.settle()
        for turn in range(60):
            data = bytearray(sample if turn % 2 and sample else chance.randbytes(chance.randint(1, 200)))
            for _ in range(3):
                data[chance.randrange(len(data))] = chance.randrange(256)
            if wire.linked:
                wire.device.receive(bytes(data[chance.randrange(len(data)) :]), wire.now_s)
            wire.run(0.005)
        require(wire is working or not wire.delivered(), "Garbage from the device set off a pulse.")
    return "Random and damaged bytes raised nothing."


def reconnection(subject: Subject) -> str:
    wire = put_to_work(Wire(subject).connect())
    if "unplug" in subject.driver.faults:
        wire.emulator.inject("unplug", wire.now_s)
    wire.cut = True
    wire.run(0.5)
    require(not wire.device.ready, "It still says that it is ready after `disconnected`.")
    if "unplug" in subject.driver.faults:
        wire.emulator.inject("clear", wire.now_s)
    wire.cut = False
    try:
        back_s = wire.connect().now_s
    except Failed as error:
        raise Failed(f"The link was lost and came back. {error}") from None
    wire.faults.clear()
    wire.run(2.0)
    require(not wire.delivered(back_s + STOP_S), "It stimulated, unasked, after the link came back.")
    require(not wire.body.actuated.get("speed_rpm"), "Its motor turned, unasked, after the link came back.")
    put_to_work(wire).require_no_fault("after the link came back")
    require(not wire.problem(), f"After the link came back, the core would find that it {wire.problem()}.")
    return "It worked again after the link came back, and nothing resumed by itself."
