"""What holds for the whole clinic: its name, its limits and the time until the window locks."""

import unicodedata
from collections.abc import Mapping
from typing import Any

from sqlalchemy.orm import Session

from faradic_clinic.access import Right
from faradic_clinic.desk import Desk
from faradic_clinic.tables import Setting
from faradic_core import BadInput, validate
from faradic_core.plan import ClinicLimits

MAX_TEXT_LENGTH = 200
DEFAULT_IDLE_LOCK_S = 600
MIN_IDLE_LOCK_S, MAX_IDLE_LOCK_S = 30, 4 * 3600
_DEFAULTS = {"limits": ClinicLimits().model_dump(), "idle_lock": {"after_s": DEFAULT_IDLE_LOCK_S}}


class Settings:
    """Reading needs no login. An open installation has the defaults."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    @property
    def name(self) -> str:
        return self._desk.workstation.clinic_name if self._desk.workstation else ""

    def limits(self) -> ClinicLimits:
        with self._desk.reading(None) as session:
            return stored_limits(session)

    def idle_lock_s(self) -> int:
        with self._desk.reading(None) as session:
            return int(_stored(session, "idle_lock").value["after_s"])

    def change(self, limits: Mapping[str, float], idle_lock_s: float | None = None) -> None:
        """All of it or none. What is left out stays as it is. Limits hold from the next session on."""
        require_managed(self._desk)
        if idle_lock_s is not None and not MIN_IDLE_LOCK_S <= idle_lock_s <= MAX_IDLE_LOCK_S:
            raise BadInput(f"idle_lock_s: give {MIN_IDLE_LOCK_S} to {MAX_IDLE_LOCK_S} seconds.")
        with self._desk.writing(Right.ADMINISTER) as session:
            wanted = validate(ClinicLimits, {**_stored(session, "limits").value, **limits})
            self._set(session, "limits", wanted.model_dump())
            if idle_lock_s is not None:
                self._set(session, "idle_lock", {"after_s": round(idle_lock_s)})

    def _set(self, session: Session, key: str, new: dict[str, Any]) -> None:
        if (setting := _stored(session, key)).value != new:
            self._desk.log(session, f"{key}.changed", old=setting.value, new=new)
            setting.value = new
            session.add(setting)


def stored_limits(session: Session) -> ClinicLimits:
    return validate(ClinicLimits, _stored(session, "limits").value, "The clinic's limits: ")


def _stored(session: Session, key: str) -> Setting:
    return session.get(Setting, key) or Setting(key=key, value=_DEFAULTS[key])


def require_managed(desk: Desk) -> None:
    if not desk.managed:
        raise BadInput("This installation is open. `faradic clinic init` makes it managed.")


def one_line(text: str, what: str) -> str:
    """A name as every database and screen can hold it."""
    text = " ".join(text.split())
    if len(text) > MAX_TEXT_LENGTH or any(unicodedata.category(each) in ("Cc", "Cs") for each in text):
        raise BadInput(f"{what}: use plain text, of {MAX_TEXT_LENGTH} characters at most.")
    return text
