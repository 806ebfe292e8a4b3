"""The `file:` driver."""

import os
from pathlib import Path
from typing import Literal
from urllib.parse import urlencode

from pydantic import Field, field_validator

from faradic_core import Address, BadInput, Driver, Model, Stream, hookimpl
from faradic_core.player import Player
from faradic_hal.recording.kinds import angle_stream, atc_stream, crank_stream
from faradic_signals import MILLIVOLTS, Recording, read_imu, read_recording

EXAMPLE = "file:recording.txt?rate=1000"


class Options(Model):
    kind: Literal["emg", "atc", "angle", "crank", "imu"] = "emg"
    rate: float | None = Field(None, gt=0, le=1e6)
    unit: str | None = None
    columns: tuple[int | str, ...] | None = None

    @field_validator("columns", mode="before")
    @classmethod
    def _split(cls, text: str) -> list[str]:
        return text.split(",")


_STREAMS = {"emg": Recording.as_stream, "atc": atc_stream, "angle": angle_stream, "crank": crank_stream}


def _player(address: Address) -> Player:
    # The options of an IMU's file are its reader's to check.
    options = None if address.options.get("kind", "").lower() == "imu" else address.read_options(Options)
    if not address.target:
        raise address.refuse(f"name the recording, as in {EXAMPLE}.")
    path = address.folder / Path(os.path.expanduser(address.target))  # noqa: PTH111 (pathlib's can raise)
    if not os.path.lexists(path):  # a plan that was written on Windows
        path = Path(str(path).replace("\\", "/"))
    try:
        stream, notes = _read_table(path, options) if options else _read_imu(path, address)
    except BadInput as error:
        raise address.refuse(str(error)) from None
    return Player(stream, [f"{path.name}: {note}" for note in notes])


def _read_table(path: Path, options: Options) -> tuple[Stream, list[str]]:
    recording = read_recording(path, rate_hz=options.rate)
    columns = recording.numbers(options.columns or ())
    stream = _STREAMS[options.kind](recording, unit=options.unit, columns=columns)
    notes = list(recording.notes)
    if options.kind == "emg" and not columns:
        volts = [signal for signal in recording.signals if signal.unit in MILLIVOLTS]
        if others := [signal.name for signal in volts if signal.rate_hz != stream.rate_hz]:
            notes.append(
                f"Only signals at {stream.rate_hz:g} Hz are played. To play others, such as '{others[0]}', "
                "name them in ?columns=."
            )
    if options.kind in ("angle", "crank") and any(each.times_s is not None for each in recording.signals):
        notes.append(f"Unevenly spaced angles are interpolated to {stream.rate_hz:.4g} Hz.")
    if "unknown" in stream.units:
        notes.append("The unit is unknown, so values are played as stored. To set it, add ?unit=mV, uV or V.")
    return stream, notes


def _read_imu(path: Path, address: Address) -> tuple[Stream, list[str]]:
    query = urlencode(
        {key: value for key, value in address.options.items() if key != "kind"}, errors="replace"
    )
    recording = read_imu(f"{path.name}?{query}", path.parent, role=address.role)
    # A session would take the line that bridges a gap for real movement.
    if len(gaps_s := recording.gaps_s):
        raise BadInput(
            f"{path}: it has no samples from {gaps_s[0, 0]:.1f} to {gaps_s[0, 1]:.1f} s. "
            "Export a part without a gap."
        )
    return recording.as_stream(), list(recording.notes)


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="Recorded sensor",
        api_version=1,
        abilities=("emg", "atc", "angle", "imu", "crank"),
        checked_against="public recordings",
        example_uri=EXAMPLE,
        device=_player,
    )
