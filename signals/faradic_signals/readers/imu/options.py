"""What a user may say after the `?`, where a file does not say it."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, fields
from urllib.parse import parse_qsl

import numpy as np

from faradic_core import Array, BadInput, suggest
from faradic_signals.readers.units import SECONDS, standard_unit

GRAVITY_M_S2 = 9.80665
TO_SI = {
    "acc": {"m/s2": 1.0, "g": GRAVITY_M_S2},
    "gyr": {"rad/s": 1.0, "deg/s": math.pi / 180, "deg/ms": math.pi / 0.18},
}


@dataclass(frozen=True)
class Options:
    rate: float | None
    columns: tuple[str, ...]  # numbers, ranges or names of signals
    time: str | None
    time_unit: str | None
    acc_unit: str | None
    gyr_unit: str | None
    sensor: str | None
    order: str | None
    axes: Array | None  # a row for each wanted axis, in the file's axes


def parse_options(query: str) -> Options:
    known = [field.name for field in fields(Options)]
    given: dict[str, str] = {}
    for key, value in parse_qsl(query, keep_blank_values=True):
        if (key := key.lower()) not in known:
            raise BadInput(f"?{key}= is not an option. {suggest(key, known)}")
        if key in given or not value:
            raise BadInput(f"?{key}= needs exactly one value.")
        given[key] = value

    def choice(key: str, choices: Collection[str]) -> str | None:
        if key in given and standard_unit(given[key]) not in choices:
            raise BadInput(f"?{key}={given[key]} is not known. Choose from: {', '.join(choices)}.")
        return standard_unit(given.get(key, ""))

    return Options(
        rate=_rate(given["rate"]) if "rate" in given else None,
        columns=tuple(given["columns"].split(",")) if "columns" in given else (),
        time=given.get("time"),
        time_unit=choice("time_unit", SECONDS),
        acc_unit=choice("acc_unit", TO_SI["acc"]),
        gyr_unit=choice("gyr_unit", TO_SI["gyr"]),
        sensor=given.get("sensor"),
        order=choice("order", ("wxyz", "xyzw")),
        axes=_axes(given["axes"]) if "axes" in given else None,
    )


def _axes(text: str) -> Array:
    names = [name.strip(" +") for name in text.casefold().split(",")]
    if sorted(name.removeprefix("-") for name in names) != ["x", "y", "z"]:
        raise BadInput(f"?axes={text} must name each of the file's axes once, as in ?axes=-x,-y,z.")
    axes = np.array([np.eye(3)["xyz".index(name[-1])] * (-1 if "-" in name else 1) for name in names])
    if np.linalg.det(axes) < 0:
        raise BadInput(f"?axes={text} is a mirror image, which no mounting gives. Check the signs.")
    return axes


def _rate(text: str) -> float:
    try:
        # A decimal comma, unless it could mark thousands.
        rate_hz = float(text if re.fullmatch(r"\d{1,3},\d{3}", text) else text.replace(",", "."))
    except ValueError:
        rate_hz = math.nan
    if not 1 <= rate_hz <= 100_000:
        raise BadInput(f"?rate={text} is not a sampling rate. Give it in Hz, as in ?rate=100.")
    return rate_hz
