"""The administration's pages, of which an operator sees those that their roles allow."""

from PySide6.QtWidgets import QWidget

from faradic_ui.shell.services import Services
from faradic_ui.widgets import column, label


class AdminScreen(QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self.services = services
        self.setLayout(column(label(self.tr("Administration"), "title"), None))
