"""What the steps have in common."""

from collections.abc import Callable
from datetime import date, datetime
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtCore import QCoreApplication, QTimer, Signal
from PySide6.QtWidgets import QLayout, QScrollArea, QWidget

from faradic_core.live.catalogue import Listing
from faradic_core.plugins import Kind
from faradic_ui.background import Background
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.draft import Draft

if TYPE_CHECKING:
    from faradic_clinic import Patient

T = TypeVar("T")
W = TypeVar("W", bound=QWidget)


class Page(QWidget):
    changed = Signal()  # `ready` or `busy` may have
    said = Signal(str)  # a problem to show; empty to clear it
    refused = Signal(str)  # a problem that may be with an earlier step
    done = Signal()  # the draft holds this step's answer

    def __init__(self, services: Services, draft: Draft) -> None:
        super().__init__()
        self.services, self.draft = services, draft
        self._stay = 0
        self._awaited = 0

    @property
    def ready(self) -> bool:
        """Whether Next may be pressed."""
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        return self._awaited > 0

    def enter(self) -> None:
        """The page has come into sight."""

    def leave(self) -> None:
        """Answers still on their way are dropped: they may be about another patient."""
        self._stay += 1
        self._awaited = 0

    def submit(self) -> None:
        """Next was pressed."""
        self.done.emit()

    def reset(self) -> None:
        """Forget all about the last patient."""

    def keep_listed(self, kind: Kind, take: Callable[[list[Listing]], object]) -> None:
        """In a managed installation, each time that the licences have been checked, and not before."""
        services = self.services

        def fetch() -> None:
            services.plugins.run(self, lambda: services.catalogue.listings(kind), fetched, self.said.emit)

        def fetched(listings: list[Listing]) -> None:
            take(listings)
            if any(listing.pending for listing in listings):
                QTimer.singleShot(1000, self, fetch)

        services.plugins_changed.connect(fetch)
        if not services.managed:
            fetch()

    def ask(
        self,
        background: Background,
        job: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """Do a job that the page waits for."""
        stay = self._stay

        def answer(take: Callable[[], object]) -> None:
            if stay == self._stay:
                self._awaited -= 1
                take()
                self.changed.emit()

        self._awaited += 1
        self.changed.emit()
        background.run(
            self,
            job,
            lambda result: answer(lambda: done(result)),
            lambda text: answer(lambda: (failed or self.said.emit)(text)),
        )


def named(widget: W, name: str, spoken: str = "") -> W:
    widget.setObjectName(name)
    if spoken:
        widget.setAccessibleName(spoken)
    return widget


def holder(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def scrolling(content: QWidget | None = None) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    if content:
        area.setWidget(content)
    return area


def day_text(when: date) -> str:
    return f"{when.astimezone() if isinstance(when, datetime) else when:%Y-%m-%d}"


def patient_details(patient: "Patient") -> str:
    """What tells two patients of one name apart."""
    words = QCoreApplication.translate("Setup", "born {}")
    born = words.format(day_text(patient.born)) if patient.born else ""
    return " · ".join(filter(None, (patient.reference, born)))
