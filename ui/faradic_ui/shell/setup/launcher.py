"""Holds a session from its launch until it is armed, and clears away those that never are."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from faradic_core import BadInput
from faradic_core import messages as m
from faradic_core.live.front import LiveSession
from faradic_ui.shell.services import Services

if TYPE_CHECKING:
    from faradic_clinic.treatment import Treatment


class Launcher(QObject):
    failed = Signal(str)

    def __init__(self, services: Services, parent: QObject) -> None:
        super().__init__(parent)
        self.live: LiveSession | None = None
        self._services = services
        self._wanted: Treatment | None = None
        self._closing: list[LiveSession] = []
        services.turned.connect(self._turn)

    @property
    def held(self) -> set[str]:
        """The addresses that its own open sessions hold, as `Services.devices_in_use` writes them."""
        ours = (s for s in (self.live, *self._closing) if s and s.opened and not s.closed)
        return {uri.partition("?")[0] for session in ours for uri in session.plan.devices.values()}

    def launch(self, treatment: "Treatment") -> None:
        """As soon as the last session has let go of its ports."""
        self.discard()
        self._wanted = treatment

    def discard(self) -> None:
        self._wanted = None
        if live := self.release():
            live.send(m.Finish())
            self._closing.append(live)

    def release(self) -> LiveSession | None:
        live, self.live = self.live, None
        return live

    def sweep(self) -> None:
        """Delete the records of discarded sessions that have closed."""
        for live in [each for each in self._closing if each.closed]:
            self._closing.remove(live)
            delete = partial(live.record.unlink, missing_ok=True)
            self._services.files.run(self, delete, lambda _: None, self.failed.emit)

    def _turn(self) -> None:
        self.sweep()
        if self._wanted and not self._closing:
            treatment, self._wanted = self._wanted, None
            try:
                self.live = self._services.front.launch(
                    treatment.plan, clinic_limits=treatment.limits, context=treatment.context
                )
                self.live.may_steer = partial(self._services.allows, "TREAT")
            except BadInput as error:
                self.failed.emit(str(error))
            except OSError as error:
                words = self.tr(
                    "The session could not start ({}). Close other programs, go back and try again."
                )
                self.failed.emit(words.format(error))
