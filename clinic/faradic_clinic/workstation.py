"""What a managed computer keeps outside the database: whose it is, where the database is, and its key."""

from pathlib import Path
from typing import Self

import tomli_w
from pydantic import Field, field_validator

from faradic_clinic.private_files import write_private
from faradic_clinic.signing import SigningKey
from faradic_core import BadInput, Model, parse_toml, validate
from faradic_core.folders import WORKSTATION_FILE


class Workstation(Model):
    clinic_id: str
    clinic_name: str
    id: str
    name: str
    database: str = Field(
        default="", repr=False
    )  # a PostgreSQL URL, or nothing for the SQLite file beside this
    shared_records: str = ""  # a folder that every workstation reaches
    secret_key: str = Field(repr=False)

    @field_validator("secret_key")
    @classmethod
    def _is_a_key(cls, secret: str) -> str:
        _ = SigningKey(secret).public
        return secret

    @property
    def key(self) -> SigningKey:
        return SigningKey(self.secret_key)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        path = folder / WORKSTATION_FILE
        try:
            return validate(cls, parse_toml(path.read_bytes(), str(path)), f"{path}: ")
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise BadInput(f"Cannot read {path}: {error.strerror}. Tell the administrator.") from None

    def save(self, folder: Path) -> None:
        write_private(folder / WORKSTATION_FILE, tomli_w.dumps(self.model_dump()).encode())
