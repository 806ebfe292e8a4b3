"""How the window was left. A damaged file gives the defaults, and never prevents a start."""

from contextlib import suppress
from typing import Literal

from pydantic import BaseModel, Field

from faradic_core import home


class Preferences(BaseModel):
    theme: Literal["system", "light", "dark"] = "system"
    tiled: bool = False
    width: int = Field(default=1366, ge=800, le=16_000)
    height: int = Field(default=740, ge=500, le=16_000)

    @classmethod
    def load(cls) -> "Preferences":
        with suppress(OSError, ValueError):
            return cls.model_validate_json((home() / "shell.json").read_bytes())
        return cls()

    def save(self) -> None:
        with suppress(OSError):
            home().mkdir(mode=0o700, parents=True, exist_ok=True)
            (home() / "shell.json").write_text(self.model_dump_json())
