"""Units as people spell them."""

import re

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "µV": 1e-3, "nV": 1e-6}
SECONDS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}

_SPELLINGS: dict[str | None, str] = {
    "V": "volt volts",
    "mV": "millivolt millivolts",
    "µV": "uv âµv microvolt microvolts",
    "nV": "",
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "µs": "us usec microseconds",
    "ns": "",
    "deg": "° degree degrees",
    "deg/s": "°/s â°/s º/s deg/sec dps",
    "m/s2": "m/s² m/s^2",
    **dict.fromkeys(("rad", "rad/s", "g", "N", "Nm", "kg", "mm", "mA", "Hz", "rpm", "%"), ""),
    None: "? - a.u. au adc raw count counts lsb unknown",
}
_KNOWN = {
    word.casefold(): unit for unit, words in _SPELLINGS.items() for word in (unit or "", *words.split())
}
_BRACKETED = re.compile(r"(.*)\[([^\[\]]*)\]")
_APPENDED = re.compile(r"(.*)\(([^()]*)\)|(.*)[_ /]([^_ /]+)")


def is_unit(text: str) -> bool:
    return text.strip("[]() ").casefold() in _KNOWN


def standard_unit(text: str) -> str | None:
    """Our spelling of a unit, or the text itself if it is strange, or None if it says nothing."""
    text = text.strip("[]() ")
    return _KNOWN.get(text.casefold(), text)


def split_label(label: str) -> tuple[str, str | None]:
    """The name and unit in `RF [mV]`, `RF (mV)` or `RF_mV`."""
    if match := _BRACKETED.fullmatch(label):
        return match[1].strip(), standard_unit(match[2])
    if match := _APPENDED.fullmatch(label):
        if match[2] is not None and is_unit(match[2]):
            return match[1].strip(), standard_unit(match[2])
        # One bare letter is more often a side or a site than a unit.
        name, unit = match[3], standard_unit(match[4] or "")
        if name and (unit in ("mV", "µV", "deg") or (unit in SECONDS and is_time(name))):
            return name.strip(), unit
    return label, None


def is_time(name: str) -> bool:
    words = "t time times timestamp elapsed elapsedtime seconds tempo temps tiempo tijd zeit"
    return re.sub(r"[ _]", "", name.casefold()) in words.split()
