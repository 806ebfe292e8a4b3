"""What every screen shares."""

import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from faradic_core import messages as m
from faradic_core.folders import managed
from faradic_core.live.catalogue import Catalogue
from faradic_core.live.front import Front, LiveSession
from faradic_ui.background import Background

if TYPE_CHECKING:
    from faradic_clinic import Clinic, Patient, Prescription, SessionEntry
    from faradic_clinic.access import Login, Right


@dataclass
class Visit:
    """A session that has been armed, and whose it is."""

    patient: "Patient"
    prescription: "Prescription"
    entry: "SessionEntry"
    live: LiveSession
    arm: m.Arm  # the checklist as it was answered


class Services(QObject):
    turned = Signal()  # every frame, once the sessions are up to date
    sessions_changed = Signal()  # the clinic's index of sessions has
    login_changed = Signal()  # who is logged in has, or their roles, or the lock
    clinic_changed = Signal()  # it was founded, or its licences, limits or settings have

    def __init__(self, front: Front) -> None:
        super().__init__()
        self.front = front
        self.data = Background()  # for `clinic()`
        self.plugins = Background()  # for `catalogue`
        self.files = Background()  # for records, reports and ports
        self.catalogue = Catalogue()
        self.managed = managed()
        self.locked = False
        self._clinic: Clinic | None = None
        self._opening = threading.Lock()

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

    def may(self, right: "Right") -> bool:
        """Never waits for the database. Nothing is allowed while the window is locked."""
        login = self.login
        return not self.managed or bool(login and not self.locked and login.may(right))

    def devices_in_use(self) -> set[str]:
        """The addresses of real devices that a session holds, without their options."""
        uris = (uri for session in self.front.sessions for uri in session.plan.devices.values())
        return {uri.partition("?")[0] for uri in uris if not uri.lower().startswith(("sim:", "file:"))}

    def close(self) -> None:
        for background in (self.plugins, self.files, self.data):
            background.close()
        self.catalogue.close()
        if self._clinic:
            self._clinic.close()
