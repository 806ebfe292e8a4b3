"""What every screen shares."""

import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from faradic_core import messages as m
from faradic_core.live.catalogue import Catalogue
from faradic_core.live.front import Front, LiveSession
from faradic_ui.background import Background

if TYPE_CHECKING:
    from faradic_clinic import Clinic, Patient, Prescription, SessionEntry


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

    def __init__(self, front: Front) -> None:
        super().__init__()
        self.front = front
        self.data = Background()  # for `clinic()`
        self.plugins = Background()  # for `catalogue`
        self.files = Background()  # for records, reports and ports
        self.catalogue = Catalogue()
        self._clinic: Clinic | None = None
        self._opening = threading.Lock()

    def clinic(self) -> "Clinic":
        """Only within a background job. Opened on first use, so that a damaged database prevents no start."""
        from faradic_clinic import Clinic

        with self._opening:
            self._clinic = self._clinic or Clinic()
            return self._clinic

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
