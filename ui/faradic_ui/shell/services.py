"""What every screen shares."""

import threading
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from PySide6.QtCore import QObject, Signal

from faradic_core import messages as m
from faradic_core.folders import managed
from faradic_core.live.catalogue import Catalogue
from faradic_core.live.front import Front, LiveSession
from faradic_ui.background import Background

if TYPE_CHECKING:
    from faradic_clinic import Clinic, Patient, SessionEntry
    from faradic_clinic.access import Login, Right
    from faradic_clinic.treatment import Treatment

CLOSING_PATIENCE_S = 3.0


@dataclass
class Visit:
    """A session that has been armed, and whose it is."""

    patient: "Patient"
    treatment: "Treatment"
    entry: "SessionEntry"
    live: LiveSession
    arm: m.Arm  # the checklist as it was answered


class Services(QObject):
    turned = Signal()  # every frame, once the sessions are up to date
    sessions_changed = Signal()  # the clinic's index of sessions has
    login_changed = Signal()  # who is logged in has, or their roles, or the lock
    clinic_changed = Signal()  # it was founded, or its licences, limits or settings have
    plugins_changed = Signal()  # the licences have been checked again
    database_returned = Signal()

    def __init__(self, front: Front) -> None:
        super().__init__()
        self.front = front
        self.data = Background("faradic_clinic")  # for `clinic()`
        self.plugins = Background()  # for `catalogue`
        self.files = Background()  # for records, reports and ports
        self.logins = Background("faradic_clinic")  # so that no other work delays the lock
        self.watching = Background("faradic_clinic")  # for the state of the database
        self._own: list[Background] = []
        self.catalogue = Catalogue(patience_s=1.0)
        self.managed = managed()
        self.locked = False
        self.clinic_name = ""
        self.idle_lock_s: float = 600  # until the clinic's setting has been read
        self.licence_warnings: list[str] = []
        self._clinic: Clinic | None = None
        self._opening = threading.Lock()
        for signal in (self.login_changed, self.clinic_changed, self.database_returned):
            signal.connect(self._admit)

    def own_background(self) -> Background:
        """For a session's ending, which must reach the disk whatever else is waiting for the database."""
        self._own.append(Background())
        return self._own[-1]

    def clinic(self) -> "Clinic":
        """Only within a background job. Opened on first use, so that a damaged database prevents no start."""
        from faradic_clinic import Clinic

        with self._opening:
            self._clinic = self._clinic or Clinic()
            return self._clinic

    def reopen_clinic(self) -> "Clinic":
        """Only within a data job, after founding or joining. Nobody is logged in to the new one."""
        with self._opening:
            old, self._clinic = self._clinic, None
            self.managed = managed()
        if old:
            old.close()
        return self.clinic()

    @property
    def login(self) -> "Login | None":
        clinic = self._clinic
        return clinic.desk.login if clinic else None

    @property
    def networked(self) -> bool:
        """Whether the database is on a server, which may hang."""
        workstation = self._clinic and self._clinic.desk.workstation
        return bool(workstation and workstation.database)

    def may(self, right: "Right") -> bool:
        """Never waits for the database. Nothing is allowed while the window is locked."""
        login = self.login
        return not self.managed or bool(login and not self.locked and login.may(right))

    def allows(self, right: Literal["REGISTER", "TREAT", "PRESCRIBE", "EXPORT", "AUDIT"]) -> bool:
        """As `may`, by name, for the first screens: importing the clinic would delay the window."""
        if not self.login:
            return not self.managed
        from faradic_clinic.access import Right

        return self.may(Right[right])

    def devices_in_use(self) -> set[str]:
        """The addresses of real devices that a session holds, without their options."""
        uris = (uri for session in self.front.sessions for uri in session.plan.devices.values())
        return {uri.partition("?")[0] for uri in uris if not uri.lower().startswith(("sim:", "file:"))}

    def close(self) -> None:
        """A server that hangs is not waited for: whatever the trail needs is on disk before it is sent."""
        for background in self._own:
            background.close()
        deadline_s = time.monotonic() + CLOSING_PATIENCE_S
        ended = [
            background.close(max(0.0, deadline_s - time.monotonic()) if self.networked else None)
            for background in (self.data, self.logins, self.files, self.plugins, self.watching)
        ]
        self.catalogue.close()
        if self._clinic and all(ended):
            self._clinic.close()

    def _admit(self) -> None:
        def admit() -> list[str]:
            from faradic_clinic.licences import Licences

            return Licences(self.clinic().desk).admit()

        def admitted(warnings: list[str]) -> None:
            self.licence_warnings = warnings
            self.plugins_changed.emit()

        if self.login and not self.locked:
            self.plugins.run(self, admit, admitted, lambda problem: admitted([problem]))
