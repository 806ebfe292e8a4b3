"""The three standard measurements. Each is flags, then the fields that they announce."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from faradic_hal.ble.gatt import full_uuid

INDOOR_BIKE, CYCLING_POWER, SPEED_AND_CADENCE = map(full_uuid, ("2ad2", "2a63", "2a5b"))

# The bytes that each flag adds, from bit 0 up.
_BIKE_WIDTHS = (2, 2, 2, 2, 3, 2, 2, 2, 5, 1, 1, 2, 2)
_POWER_WIDTHS = (1, 0, 2, 0, 6, 4, 4, 4, 3, 2, 2, 2)
_CADENCE_WIDTHS = (6, 4)
_RESISTANCE_BIT = 5


@dataclass(frozen=True)
class Reading:
    power_w: float | None = None
    cadence_rpm: float | None = None
    crank: tuple[int, int] | None = None  # turns, and the time of the last in 1/1024 s; both wrap


def _fields(flags: int, widths: tuple[int, ...], data: bytes) -> dict[int, bytes] | None:
    """By flag bit, or None if the length contradicts the flags."""
    fields, at = {}, 0
    for bit, width in enumerate(widths):
        if flags >> bit & 1:
            fields[bit], at = data[at : at + width], at + width
    return fields if at == len(data) else None


def _crank(field: bytes | None) -> tuple[int, int] | None:
    return struct.unpack("<HH", field) if field else None


def _indoor_bike(data: bytes) -> Reading | None:
    flags = int.from_bytes(data[:2], "little") ^ 1  # speed is there when its bit is clear
    narrow = tuple(1 if bit == _RESISTANCE_BIT else width for bit, width in enumerate(_BIKE_WIDTHS))
    for widths in (_BIKE_WIDTHS, narrow):  # editions differ on the width of the resistance
        if len(data) >= 2 and (fields := _fields(flags, widths, data[2:])) is not None:
            return Reading(
                int.from_bytes(fields[6], "little", signed=True) if 6 in fields else None,
                int.from_bytes(fields[2], "little") / 2 if 2 in fields else None,
            )
    return None


def _cycling_power(data: bytes) -> Reading | None:
    if len(data) < 4:
        return None
    flags, power_w = struct.unpack_from("<Hh", data)
    fields = _fields(flags, _POWER_WIDTHS, data[4:])
    return None if fields is None else Reading(power_w, crank=_crank(fields.get(5)))


def _speed_and_cadence(data: bytes) -> Reading | None:
    fields = _fields(data[0], _CADENCE_WIDTHS, data[1:]) if data else None
    return None if fields is None else Reading(crank=_crank(fields.get(1)))


# In order of preference. Each gives None for a malformed packet.
DECODERS: dict[str, Callable[[bytes], Reading | None]] = {
    INDOOR_BIKE: _indoor_bike,
    CYCLING_POWER: _cycling_power,
    SPEED_AND_CADENCE: _speed_and_cadence,
}
