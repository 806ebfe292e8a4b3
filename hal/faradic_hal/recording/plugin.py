"""The `file:` driver."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from faradic_core import Address, BadInput, Driver, Model, hookimpl
from faradic_hal.recording.driver import Player
from faradic_hal.recording.kinds import angle_stream, atc_stream
from faradic_signals import Recording, read_recording

EXAMPLE = "file:recording.txt?rate=1000"


class Options(Model):
    kind: Literal["emg", "atc", "angle"] = "emg"
    rate: float | None = Field(None, gt=0, le=1e6)
    unit: str | None = None
    columns: tuple[int, ...] | None = None

    @field_validator("columns", mode="before")
    @classmethod
    def _split(cls, text: str) -> list[str]:
        return text.split(",")


def _player(address: Address) -> Player:
    options = address.read_options(Options)
    if not address.target:
        raise address.refuse(f"name the recording, as in {EXAMPLE}.")
    path = address.folder / Path(os.path.expanduser(address.target))  # noqa: PTH111 (pathlib's can raise)
    try:
        recording = read_recording(path, rate_hz=options.rate)
        as_stream = {"emg": Recording.as_stream, "atc": atc_stream, "angle": angle_stream}[options.kind]
        stream = as_stream(recording, unit=options.unit, columns=options.columns)
    except BadInput as error:
        raise address.refuse(str(error)) from None
    notes = list(recording.notes)
    if "unknown" in stream.units:
        notes.append("The unit is unknown, so values are played as stored. To set it, add ?unit=mV, uV or V.")
    return Player(stream, [f"{path.name}: {note}" for note in notes])


@hookimpl
def faradic_driver() -> Driver:
    return Driver(
        title="A recording, played as a sensor",
        api_version=1,
        abilities=("emg", "atc", "angle"),
        checked_against="public recordings",
        example_uri=EXAMPLE,
        device=_player,
    )
