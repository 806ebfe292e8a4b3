"""What holds for the whole clinic: its name, its limits and the time until the window locks."""

import unicodedata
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

    def set_limits(self, limits: ClinicLimits) -> None:
        """They hold from the next session on."""
        self._set("limits", limits.model_dump(), ClinicLimits().model_dump())

    def idle_lock_s(self) -> int:
        with self._desk.reading(None) as session:
            setting = session.get(Setting, "idle_lock")
            return int(setting.value["after_s"]) if setting else DEFAULT_IDLE_LOCK_S

    def set_idle_lock_s(self, after_s: float) -> None:
        check_idle_lock(after_s)
        self._set("idle_lock", {"after_s": round(after_s)}, {"after_s": DEFAULT_IDLE_LOCK_S})

    def _set(self, key: str, new: dict[str, Any], default: dict[str, Any]) -> None:
        require_managed(self._desk)
        with self._desk.writing(Right.ADMINISTER) as session:
            setting = session.get(Setting, key) or Setting(key=key, value=default)
            if setting.value != new:
                self._desk.log(session, f"{key}.changed", old=setting.value, new=new)
                setting.value = new
                session.add(setting)


def stored_limits(session: Session) -> ClinicLimits:
    setting = session.get(Setting, "limits")
    return validate(ClinicLimits, setting.value if setting else {}, "The clinic's limits: ")


def check_idle_lock(after_s: float) -> None:
    if not MIN_IDLE_LOCK_S <= after_s <= MAX_IDLE_LOCK_S:
        raise BadInput(f"idle lock: give {MIN_IDLE_LOCK_S} to {MAX_IDLE_LOCK_S} seconds, not {after_s:g}.")


def require_managed(desk: Desk) -> None:
    if not desk.managed:
        raise BadInput("This installation is open. `faradic clinic init` makes it managed.")


def one_line(text: str, what: str) -> str:
    """A name as every database and screen can hold it."""
    text = " ".join(text.split())
    if len(text) > MAX_TEXT_LENGTH or any(unicodedata.category(each) in ("Cc", "Cs") for each in text):
        raise BadInput(f"{what}: use plain text, of {MAX_TEXT_LENGTH} characters at most.")
    return text
