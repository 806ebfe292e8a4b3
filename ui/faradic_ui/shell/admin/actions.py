"""A row of buttons with all that follows from them: a question, progress, and the outcome in words."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QProgressBar, QScrollArea, QWidget
from shiboken6 import isValid

from faradic_clinic import Clinic
from faradic_clinic.audit.verdict import Progress
from faradic_core import BadInput
from faradic_ui.background import Background
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import Item, button, card, column, label, literal, row, set_kind

T = TypeVar("T")
_STEPS = 1000


class Actions(QWidget):
    def __init__(self, services: Services, name: str, *buttons: Item) -> None:
        super().__init__()
        self._services = services
        self._long: Background | None = None
        self._go: Callable[[], object] | None = None
        self._share: float | None = None  # written by the job's thread
        self._cancelled = False
        self._buttons = QWidget()
        self._buttons.setLayout(row(*buttons, *([] if None in buttons else [None]), spacing=8))
        self._message = named(label(wrap=True), f"{name}.message")
        self._question = named(label(wrap=True), f"{name}.question")
        self._yes = named(button("", self._confirmed), f"{name}.yes")
        self._no = named(button(self.tr("Cancel"), self.withdraw), f"{name}.no")
        self._asking = card(column(self._question, row(self._yes, self._no, None)), "warning_card", 10)
        self._bar = QProgressBar(textVisible=False)
        self._bar.setMaximumHeight(14)
        self._bar.setAccessibleName(self.tr("Progress"))
        self._cancel = named(button(self.tr("Cancel"), self._give_up), f"{name}.cancel")
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._show_progress)
        self.setLayout(
            column(self._buttons, self._asking, row((self._bar, 1), self._cancel), self._message, spacing=8)
        )
        for each in (self._message, self._asking, self._bar, self._cancel):
            each.hide()

    def say(self, text: str, kind: str = "good") -> None:
        self._message.setText(text)
        self._message.setVisible(bool(text))
        set_kind(self._message, kind)
        if text:
            self._reveal()

    def refuse(self, problem: str) -> None:
        self.say(problem, "error")

    def confirm(self, question: str, verb: str, go: Callable[[], object]) -> None:
        """In the page, since a dialog could hide STOP."""
        self.say("")
        self._go = go
        self._question.setText(question)
        self._yes.setText(literal(verb))
        self._yes.setAccessibleName(verb)
        self._asking.show()
        self._no.setFocus()
        self._buttons.hide()
        self._reveal()

    def withdraw(self) -> None:
        self._go = None
        self._buttons.show()
        self._asking.hide()

    def hideEvent(self, event: QHideEvent) -> None:
        self.withdraw()

    def run(self, job: Callable[[Clinic], T], done: Callable[[T], object], *, changes: bool = False) -> None:
        """With `changes`, the whole window is told afterwards, even if this page has been closed."""
        self._start(self._services.data, job, done, changes)

    def run_long(
        self, job: Callable[[Clinic, Progress], T], done: Callable[[T], object], *, cancellable: bool = True
    ) -> None:
        """On a thread of its own, so that nobody's session waits for it."""
        cancelled = self.tr("Cancelled.")

        def progress(so_far: int, total: int) -> None:
            if self._cancelled and so_far < total:
                raise BadInput(cancelled)
            self._share = so_far / max(total, 1)

        self._long = self._long or self._services.own_background()
        self._share, self._cancelled = None, False
        if self._start(self._long, lambda clinic: job(clinic, progress), done, False):
            self._show_progress()
            self._bar.show()
            self._cancel.setVisible(cancellable)
            self._timer.start()

    def _start(
        self, background: Background, job: Callable[[Clinic], T], done: Callable[[T], object], changes: bool
    ) -> bool:
        services = self._services
        if not self._buttons.isEnabled():  # a file dialog can outlast the start of another action
            self.refuse(self.tr("Wait for the work in hand to end, then try again."))
            return False

        def end(report: Callable[[], object]) -> None:
            if isValid(self):
                self._timer.stop()
                self._bar.hide()
                self._cancel.hide()
                self._buttons.setEnabled(True)
                report()
            if changes:
                services.clinic_changed.emit()

        self.say("")
        self._buttons.setEnabled(False)
        background.run(
            services,
            lambda: job(services.clinic()),
            lambda answer: end(lambda: done(answer)),
            lambda problem: end(lambda: self.refuse(problem)),
        )
        return True

    def _confirmed(self) -> None:
        go = self._go
        self.withdraw()
        if go:
            go()

    def _give_up(self) -> None:
        self._cancelled = True

    def _show_progress(self) -> None:
        self._bar.setMaximum(0 if self._share is None else _STEPS)
        self._bar.setValue(round((self._share or 0) * _STEPS))

    def _reveal(self) -> None:
        """Once the page has been laid out again."""
        area = self.parentWidget()
        while area and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        if isinstance(scroll := area, QScrollArea):
            QTimer.singleShot(50, self, lambda: scroll.ensureWidgetVisible(self, 0, 20))
