"""A device profile: what FITFES's makers have not published."""

import math
from pathlib import Path
from typing import Annotated, Self
from uuid import UUID

from pydantic import AfterValidator, Field, field_validator, model_validator

from faradic_core import BadInput, Model, parse_toml, validate
from faradic_hal.ble.gatt import full_uuid
from faradic_hal.libermano.codec import Dialect

STAND_IN = Path(__file__).with_name("stand_in.toml")
MAX_BYTES = 100_000


def _uuid(text: str) -> str:
    try:
        return str(UUID(full_uuid(text.strip())))
    except ValueError:
        raise ValueError(f"{text!r:.60} is not a UUID. Write its 4 or 32 hex digits.") from None


Uuid = Annotated[str, AfterValidator(_uuid)]


class Gatt(Model):
    tty_write: Uuid
    tty_notify: Uuid
    emg_notify: Uuid
    packet_bytes: int = Field(20, ge=20, le=512, strict=True)

    @property
    def uuids(self) -> set[str]:
        return {self.tty_write, self.tty_notify, self.emg_notify}

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(self.uuids) < 3:
            raise ValueError("two characteristics share a UUID. Give each its own.")
        return self


class Profile(Dialect):
    gatt: Gatt
    stand_in: bool = False
    link_loss_s: float | None = Field(None, gt=0, strict=True)

    @field_validator("link_loss_s", mode="before")
    @classmethod
    def _unknown(cls, value: object) -> object:
        return None if isinstance(value, str) and value.strip().lower() == "unknown" else value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Nothing may fall back on the open device's protocol unsaid."""
        for table in Dialect.model_fields:
            part: Model = getattr(self, table)
            if missing := [key for key, _ in part if key not in part.model_fields_set]:
                raise ValueError(f"[{table}] lacks {', '.join(missing)}. Ask the device's makers.")
        return self

    @property
    def watchdog_s(self) -> float:
        return self.link_loss_s or math.inf


def load_profile(path: Path) -> Profile:
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise BadInput(f"the profile {path} is not a file of under 100 kB. Check the path.")
        tables = parse_toml(path.read_bytes(), f"the profile {path}")
    except OSError as error:
        raise BadInput(f"cannot read the profile {path}: {error.strerror}.") from None
    return validate(Profile, tables, f"{path.name}: ")
