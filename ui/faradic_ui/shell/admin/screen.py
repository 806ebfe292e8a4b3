"""The administration's pages, of which an operator sees those that their roles allow."""

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QListWidget, QScrollArea, QStackedWidget, QWidget

from faradic_clinic.access import Right
from faradic_ui.shell.admin.audit import AuditPage
from faradic_ui.shell.admin.backup import BackupPage
from faradic_ui.shell.admin.founding import FoundingPage
from faradic_ui.shell.admin.issuing import IssuingPage
from faradic_ui.shell.admin.licences import LicencesPage
from faradic_ui.shell.admin.limits import LimitsPage
from faradic_ui.shell.admin.operators import OperatorsPage
from faradic_ui.shell.admin.parts import Page
from faradic_ui.shell.admin.patients import PatientsPage
from faradic_ui.shell.admin.plugins import PluginsPage
from faradic_ui.shell.admin.workstations import WorkstationsPage
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import column, row


class AdminScreen(QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self.services = services
        self._offered: dict[str, type[Page]] = {}
        self._built: dict[str, QScrollArea] = {}
        self.menu = named(QListWidget(), "admin.pages", self.tr("Pages"))
        self.menu.setFixedWidth(190)
        self._stack = QStackedWidget()
        side = column(self.menu)
        side.setContentsMargins(12, 14, 0, 14)
        self.setLayout(row(side, (self._stack, 1)))
        self.menu.currentTextChanged.connect(self._show)
        services.login_changed.connect(self._offer)
        services.clinic_changed.connect(self._offer)
        self._offer()

    def _allowed(self) -> dict[str, type[Page]]:
        managed, may = self.services.managed, self.services.may
        administers = managed and may(Right.ADMINISTER)
        pages: list[tuple[str, type[Page], bool]] = [
            (self.tr("Set up a clinic"), FoundingPage, not managed),
            (self.tr("Operators"), OperatorsPage, administers),
            (self.tr("Plugins"), PluginsPage, administers),
            (self.tr("Licences"), LicencesPage, administers),
            (self.tr("Issue a licence"), IssuingPage, administers),
            (self.tr("Limits and lock"), LimitsPage, administers),
            (self.tr("Audit trail"), AuditPage, may(Right.AUDIT)),
            (self.tr("Backup"), BackupPage, may(Right.ADMINISTER)),
            (self.tr("Patients' data"), PatientsPage, may(Right.EXPORT)),
            (self.tr("Workstations"), WorkstationsPage, managed and may(Right.AUDIT)),
        ]
        return {title: page for title, page, allowed in pages if allowed}

    def _offer(self) -> None:
        """A locked window hides this screen, and keeps it as it is for the same operator."""
        if self.services.locked or (allowed := self._allowed()) == self._offered:
            return
        self._offered = allowed
        for title in self._built.keys() - allowed.keys():
            self._stack.removeWidget(area := self._built.pop(title))
            area.deleteLater()
        with QSignalBlocker(self.menu):
            self.menu.clear()
            self.menu.addItems(list(allowed))
        self.menu.setCurrentRow(0)

    def _show(self, title: str) -> None:
        if title not in self._built:  # one at a time, to keep the event loop turning
            self._built[title] = area = QScrollArea(widgetResizable=True)
            area.setWidget(self._offered[title](self.services))
            self._stack.addWidget(area)
        self._stack.setCurrentWidget(self._built[title])
