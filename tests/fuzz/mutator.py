"""Seeded damage to a valid input."""

import json
import math
import re
import struct

import msgspec

# Between the parts of an input, such as frames or a ZIP file's members. A target seals each part after the
# damage, which so gets past the checksums.
JOINT = b"\n--part--\n"

_NUMBERS = b"0 -1 1 2 0.5 -0.0 255 65536 4294967296 1e9 1e-9 1e39 1e308 1e999 1e-320 nan inf -inf 1,5".split()
_NUMBERS += [b"", b"9" * 20, b"9" * 400, b"9" * 5000, "²".encode(), "٣".encode()]
_MARKS = [bytes([each]) for each in b"\0\t\n\r \"'\\,;=#%&?[]{}()\xff\xb5"]
_MARKS += [b"\xef\xbb\xbf", b"\xff\xfe", b"\\ud800", b"\\u0000", b"%00", b"[" * 3000, b'{"a":' * 3000]
_WORDS = [
    struct.pack(order + "i", n) for order in "<>" for n in (0, 1, -1, 2**15, 2**24, 2**31 - 1, -(2**31))
]
_WORDS += [struct.pack(kind, x) for kind in ("<f", "<d") for x in (math.nan, math.inf, 3e38, 1e-40)]
_WORDS += [b"\0", b"\xff", b"\x80", b"\0\0", b"\xff\xff", b"\xff\x7f", b"\x7f\xff"]
_VALUES = [None, True, 0, -1, 2**31, 2**63 - 1, 0.0, -1.5, 1e-300, 1e300, math.nan, math.inf, "", "x", "\0"]
_VALUES += ["x" * 5000, [], [[]], [0], [1, 2, 3], {}, {"x": {}}]
_LITERALS = b'true "" "x" "\\u0000" [] [[]] [1] ["x"] {} {x=1} 1979-05-27 07:32:00'.split()


def _span(data, chance):
    start = chance.randrange(len(data) + 1)
    return start, min(len(data), start + chance.choice((1, 2, 4, 16, 256)))


def _flip(data, chance):
    at = chance.randrange(len(data))
    return data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :]


def _overwrite(data, chance):
    """Often near the start, where the sizes are."""
    at = chance.randrange(min(len(data), chance.choice((32, 600, len(data)))))
    word = chance.choice((chance.choice(_WORDS), chance.randbytes(1)))
    return data[:at] + word + data[at + len(word) :]


def _insert(data, chance):
    at = chance.randrange(len(data) + 1)
    return data[:at] + chance.choice((chance.choice(_MARKS), chance.randbytes(8))) + data[at:]


def _repeat(data, chance):
    start, end = _span(data, chance)
    return data[:start] + data[start:end] * chance.choice((0, 0, 0, 2, 3, 300)) + data[end:]


def _truncate(data, chance):
    return data[: chance.randrange(len(data))]


def _replace(pattern, choices, data, chance):
    if not (found := list(re.finditer(pattern, data))):
        return _overwrite(data, chance)
    place, new = chance.choice(found), chance.choice(choices)
    if chance.random() < 0.3 and len(new) < 10:  # a field of fixed width
        return data[: place.start()] + new + data[place.start() + len(new) :]
    if chance.random() < 0.2 and len(new) < 30:
        return data.replace(place[0], new)
    return data[: place.start()] + new + data[place.end() :]


def _number(data, chance):
    return _replace(rb"-?\d+(\.\d+)?", _NUMBERS, data, chance)


def _word(data, chance):
    return _replace(rb"[A-Za-z_]+", [b"", *re.findall(rb"[A-Za-z_]+", data[:4000])], data, chance)


def _shuffled(items, chance):
    a, b = chance.randrange(len(items)), chance.randrange(len(items))
    swapped = items.copy()
    swapped[a], swapped[b] = items[b], items[a]
    return chance.choice((swapped, items[:a] + items[a + 1 :], items[:a] + items[b:], items[: a + 1]))


def _lines(data, chance):
    return b"\n".join(_shuffled(data.split(b"\n"), chance))


def _changed(value, chance):
    if not (isinstance(value, dict | list) and value and chance.random() < 0.9):
        return _bytes(value, chance) if isinstance(value, bytes) else chance.choice(_VALUES)
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if chance.random() < 0.85:
        value[key] = _changed(value[key], chance)
    elif isinstance(value, dict) and chance.random() < 0.5:
        value["x"] = value.pop(key)
    else:
        del value[key]
    return value


def _value(data, chance):
    """Another value within MessagePack, JSON, a line of JSON, or TOML, which stays well formed."""
    line = chance.choice(data.split(b"\n"))
    for text, decode, encode in (
        (data, msgspec.json.decode, lambda value: json.dumps(value).encode()),
        (line, msgspec.json.decode, lambda value: json.dumps(value).encode()),
        (data, msgspec.msgpack.decode, msgspec.msgpack.encode),
    ):
        try:
            return data.replace(text, encode(_changed(decode(text), chance)), 1)
        except (ValueError, msgspec.DecodeError, RecursionError, OverflowError):
            continue
    return _replace(rb"(?<== ).+", _LITERALS + _NUMBERS, data, chance)


_KINDS = (_flip, _overwrite, _insert, _repeat, _truncate, _number, _word, _lines, _value)


def _bytes(data, chance):
    is_text = b"\0" not in data and data[:40].isascii()
    weights = (1, 1, 2, 2, 1, 6, 2, 2, 5) if is_text else (3, 6, 1, 2, 1, 2, 1, 0, 3)
    return chance.choices(_KINDS, weights)[0](data, chance) if data else chance.randbytes(4)


def mutate(seeds, chance):
    parts = chance.choice(seeds).split(JOINT)
    for _ in range(chance.choice((1, 1, 1, 2, 3, 6))):
        at, roll = chance.randrange(len(parts)), chance.random()
        if roll < 0.07:  # a splice
            other = chance.choice(chance.choice(seeds).split(JOINT))
            parts[at] = parts[at][: _span(parts[at], chance)[0]] + other[_span(other, chance)[0] :]
        elif roll < 0.15 and len(parts) > 1:
            parts = _shuffled(parts, chance) or [b""]
        else:
            parts[at] = _bytes(parts[at], chance)
    return JOINT.join(parts)
