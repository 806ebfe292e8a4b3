"""C3D: the analog channels, then each marker's coordinates."""

import math
from typing import Any, BinaryIO

import numpy as np

from faradic_core import Array, BadInput
from faradic_signals.readers.binary import check_size, damage_refused, label, missing_flaw, rates_agree
from faradic_signals.readers.limits import MAX_RECORDS
from faradic_signals.readers.recording import Annotation, Signal
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.units import standard_unit

_BLOCK_BYTES = 512


def is_c3d(head: bytes) -> bool:
    # The key is a P, as in text that begins 'AP'; but text has no zeros, and UTF-16 has a zero here.
    if len(head) < 24 or head[1] != 0x50 or head[0] < 2 or 0 not in head[2:24]:
        return False
    processor = head[(head[0] - 1) * _BLOCK_BYTES + 3 :][:1]
    return processor in (b"T", b"U", b"V") or head[0] < 32


def read_c3d(source: Source) -> Contents:
    with damage_refused("C3D", source) as progress, source.path.open("rb") as file:
        reader = _open(file)
        markers, analogs, each = int(reader.point_used), int(reader.analog_used), int(reader.analog_per_frame)
        frames = _frames(reader, markers, analogs, each, source.path.stat().st_size)
        places, sampled = np.empty((markers, 3, frames)), np.empty((analogs, frames * each))
        done = 0
        for _, points, analog in reader.read_frames(copy=False):
            places[:, :, done] = np.where(points[:, 3:4] < 0, np.nan, points[:, :3])
            if sampled.size:
                sampled[:, done * each : (done + 1) * each] = analog
            done += 1
            if done % 500 == 0:
                progress(done / frames)
        if done != frames:
            raise EOFError
        signals = []
        units = _texts(reader, "ANALOG:UNITS", analogs)
        for index, name in enumerate(_texts(reader, "ANALOG:LABELS", analogs)):
            name = name or f"analog {index + 1}"
            signals.append(_signal(name, units[index], reader.analog_rate, sampled[index]))
        (unit,) = _texts(reader, "POINT:UNITS", 1)
        for index, name in enumerate(_texts(reader, "POINT:LABELS", markers)):
            for axis, values in zip("xyz", places[index], strict=True):
                called = f"{name or f'marker {index + 1}'} {axis}"
                signals.append(_signal(called, _point_unit(reader, name, unit), reader.point_rate, values))
        events = _events(reader)
    rates_agree(signals, source.rate_hz)
    return Contents(tuple(signals), events)


def _open(file: BinaryIO) -> Any:
    import c3d

    class Reader(c3d.Reader):  # type: ignore[misc]
        """Single-precision rates such as 59.94 and 1198.8 Hz do not divide exactly, as c3d demands."""

        @property
        def point_rate(self) -> float:
            return float(super().point_rate)

        @property
        def analog_rate(self) -> float:
            exact = int(self.header.analog_per_frame) * self.point_rate
            stated = float(super().analog_rate)
            return exact if math.isclose(exact, stated, rel_tol=1e-5) or not self.analog_used else stated

    return Reader(file)


def _frames(reader: Any, markers: int, analogs: int, each: int, file_bytes: int) -> int:
    frames = int(reader.last_frame) - int(reader.first_frame) + 1
    if not 1e-6 < reader.point_rate < 1e9 or (analogs and each < 1) or not abs(reader.point_scale) < math.inf:
        raise ValueError("no rate or scale")
    if frames < 1 or not markers + analogs:
        raise BadInput("it holds no samples. Export it again.")
    frame_bytes = (4 * markers + analogs * each) * (4 if reader.point_scale < 0 else 2)
    held = max(0, file_bytes - (int(reader.header.data_block) - 1) * _BLOCK_BYTES) // frame_bytes
    if held < frames:
        raise BadInput(
            f"it is cut short: it holds {held:,} of the {frames:,} frames that its header declares. "
            "Copy or export it again."
        )
    check_size(3 * markers + analogs, frames * (3 * markers + analogs * each))
    if frames > MAX_RECORDS:
        raise BadInput(f"it has over {MAX_RECORDS:,} frames. Export a shorter part.")
    return frames


def _signal(name: str, unit: str, rate_hz: float, values: Array) -> Signal:
    values[np.isinf(values)] = np.nan
    return Signal(name, standard_unit(unit), float(f"{rate_hz:.7g}"), values, missing_flaw(name, values))


def _texts(reader: Any, key: str, count: int | None = None) -> list[str]:
    """A list of words, padded to `count`. Beyond 255, it goes on in KEY2, KEY3 and so on.

    They are cut from the bytes that are there, since c3d would allocate whatever shape is declared.
    """
    texts = []
    for suffix in ("", *"2345"):
        if (found := reader.get(key + suffix)) is not None:
            width = max(1, found.dimensions[0] if found.dimensions else 1)
            texts += [label(found.bytes[at : at + width]) for at in range(0, len(found.bytes), width)]
    return texts if count is None else (texts + [""] * count)[:count]


def _point_unit(reader: Any, name: str, length_unit: str) -> str:
    """A gait model stores its angles, forces and so on as if they were markers."""
    for kind in ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR"):
        if name and name in _texts(reader, f"POINT:{kind}S"):
            return _texts(reader, f"POINT:{kind}_UNITS", 1)[0]
    return length_unit


def _events(reader: Any) -> tuple[Annotation, ...]:
    events = [(float(at_s), str(text).strip("\0 ")) for at_s, text in reader.header.events]
    if (times := reader.get("EVENT:TIMES")) is not None and times.bytes:
        pairs = np.ravel(times.float_array).reshape(-1, 2)  # minutes and seconds
        if (used := reader.get("EVENT:USED")) is not None:
            pairs = pairs[: int(used.uint16_value)]
        sides, names = (_texts(reader, f"EVENT:{key}", len(pairs)) for key in ("CONTEXTS", "LABELS"))
        for (minutes, seconds), side, name in zip(pairs.tolist(), sides, names, strict=True):
            events.append((60 * minutes + seconds, f"{side} {name}".strip()))
    if not all(math.isfinite(at_s) for at_s, _ in events):
        raise ValueError("an event without a time")
    # Events are timed from frame 1, which a cropped trial no longer holds.
    start_s = max(int(reader.first_frame) - 1, 0) / reader.point_rate
    return tuple(Annotation(round(at_s - start_s, 6), 0.0, text) for at_s, text in sorted(events))
