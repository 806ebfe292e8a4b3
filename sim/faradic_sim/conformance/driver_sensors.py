"""What a sensor must do: send what its `Stream` says, at the size that the body gave."""

import itertools

import numpy as np

from faradic_core.devices import Samples, Source, Stream
from faradic_sim.conformance.driver_wire import Skipped, Subject, Wire, require

_UNITS = {
    "emg": {"": "mV"},
    "angle": {"": "deg"},
    "imu": {"acc_": "m/s2", "gyr_": "rad/s"},
    "crank": {"angle": "deg", "speed": "rpm", "torque": "Nm"},
    "power": {"power": "W", "cadence": "rpm"},
}
WINDOW_S = 2.0  # whole turns of the phantom's crank


def settling_s(stream: Stream) -> float:
    return max(0.5, 6 / stream.rate_hz)


def wrong_size(wire: Wire, stream: Stream, blocks: list[Samples]) -> str:
    """Names a column whose root mean square is not that of what the body gave."""
    if not blocks:
        return "It sent no samples."
    given = wire.body.signal(stream, np.arange(0, WINDOW_S, 0.001))
    sent = np.concatenate([block.values for block in blocks]).astype(float)
    for i, name in enumerate(stream.names):
        a, b = (float(np.sqrt(np.mean(values[:, i] ** 2))) for values in (given, sent))
        if name in wire.body.sensed and stream.units[i] != "unused" and not abs(a - b) <= 0.1 * a:
            return f"The body gave {name} a size of {a:.3g} {stream.units[i]}, and the driver sent {b:.3g}."
    return ""


def stream(subject: Subject) -> str:
    wire = Wire(subject)
    if not isinstance(wire.device, Source):
        raise Skipped("It is not a sensor.")
    stated = wire.device.stream
    require(stated.rate_hz > 0 and stated.names, "Its Stream needs a rate and at least one name.")
    require(len(set(stated.names)) == len(stated.units), "Its Stream needs distinct names, each with a unit.")
    raw = not wire.own_loop
    wire.connect().start()
    wire.run(settling_s(stated))
    first = len(wire.samples)
    wire.run(WINDOW_S, wire.problem)
    wire.require_no_fault("on a good signal")
    require(not wire.problem(), f"On a good signal, the core would find that it {wire.problem()}.")
    blocks = wire.samples[first:]
    for before, after in itertools.pairwise(blocks):
        due = before.first_index + len(before.values)
        require(after.first_index == due, f"first_index was {after.first_index} where {due} was due.")
        require(before.time_s <= after.time_s <= wire.now_s, "time_s must be the now_s of arrival.")
    rows, due_rows = sum(len(block.values) for block in blocks), WINDOW_S * stated.rate_hz
    slack = 0.02 * due_rows + max((len(block.values) for block in blocks), default=0)
    require(abs(rows - due_rows) <= slack, f"It sent {rows / WINDOW_S:g} Hz, and states {stated.rate_hz:g}.")
    if raw:
        require(wire.body.sensed & set(stated.names), "Its emulator senses none of the Stream's names.")
        for name, unit in zip(stated.names, stated.units, strict=True):
            for start, due_unit in _UNITS.get(stated.kind, {}).items():
                if name.startswith(start) and name in wire.body.sensed and unit != "unused":
                    require(unit == due_unit, f"{name} must be in {due_unit}, not {unit}.")
        problem = wrong_size(wire, stated, blocks)
        require(not problem, problem)
    sized = ", at the size that the body gave" if raw else ""
    return f"{len(stated.names)} columns came at {stated.rate_hz:g} Hz with no gap{sized}."
