"""The DOT's characteristics and their bytes, after its BLE specification for firmware 2.0."""

import math
import struct


def _uuid(number: int) -> str:
    return f"1517{number:04x}-4947-11e9-8646-d663bd873d93"


SETTINGS, REPORT, CONTROL, MEDIUM_PAYLOAD, BATTERY = map(_uuid, (0x1002, 0x1004, 0x2001, 0x2003, 0x3001))

RATE_QUANTITIES = 21  # the payload mode with acceleration and angular velocity
START = bytes([1, 1, RATE_QUANTITIES])
POWERING_OFF, POWER_SAVING = b"\x01", b"\x04"
SETTINGS_BYTES = 32
ACC_RANGE_M_S2 = 16 * 9.80665
GYR_RANGE_RAD_S = math.radians(2000)

_PAYLOAD = struct.Struct("<I6f")
PAYLOAD_BYTES = _PAYLOAD.size
_RATE = slice(24, 26)
_APPLY_RATE = 0x10


def stop(mode: int = RATE_QUANTITIES) -> bytes:
    return bytes([1, 0, mode])


def running_mode(control: bytes) -> int | None:
    return control[2] if len(control) >= 3 and control[1] == 1 else None


def rate_of(settings: bytes) -> int:
    return int.from_bytes(settings[_RATE], "little")


def with_rate(settings: bytes, rate_hz: int) -> bytes:
    """Applies the rate alone: another bit of the first byte would switch the sensor off."""
    changed = bytearray(settings)
    changed[0], changed[_RATE] = _APPLY_RATE, rate_hz.to_bytes(2, "little")
    return bytes(changed)


def measurement(payload: bytes) -> tuple[int, tuple[float, ...]]:
    """The timestamp in µs, then acceleration in m/s2 and angular velocity in rad/s."""
    stamp_us, *values = _PAYLOAD.unpack_from(payload)
    return stamp_us, (*values[:3], *map(math.radians, values[3:]))


def elapsed_us(earlier_us: int, later_us: int) -> int:
    """Across the wrap every 71.6 minutes. Negative if time went back."""
    return (later_us - earlier_us + 2**31) % 2**32 - 2**31
