"""What the patient sees, on a second monitor if there is one."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from faradic_core.lifecycle import State
from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.session.guide import cue_text
from faradic_ui.shell.stop import StopButton
from faradic_ui.views import ViewPanel
from faradic_ui.widgets import button, column, label, row


class PatientView(QWidget):
    def __init__(self, services: Services, visit: Visit, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(self.tr("Faradic: patient view"))
        self._services, self._live = services, visit.live
        self._name = label(visit.patient.name, "title", wrap=True)
        self._cue = label(kind="huge", wrap=True)
        self._cue.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.panel = ViewPanel(large=True)
        mark = label(self.tr("SIMULATED"), "simulated")
        close = button(self.tr("Close"), self.close)
        bar = row(self._name, mark, None, close, StopButton(services.front))
        bar.setAlignment(mark, Qt.AlignmentFlag.AlignVCenter)
        layout = column(bar, self._cue, (self.panel, 1))
        layout.setContentsMargins(24, 16, 24, 24)
        self.setLayout(layout)
        mark.setVisible(visit.entry.simulated)
        self._shown: object = None

    def open_beside(self, window: QWidget) -> None:
        """With one monitor it is an ordinary window, so that it does not hide the outputs."""
        if others := [screen for screen in QGuiApplication.screens() if screen is not window.screen()]:
            self.setGeometry(others[0].geometry())
            self.showFullScreen()
        else:
            self.resize(960, 600)
            self.show()

    def refresh(self) -> None:
        live = self._live
        self._name.setVisible(not self._services.locked)  # its cues go on, since the patient follows them
        if live.status.state is not State.RUNNING:
            self._cue.setText(self.tr("Stimulation is off"))
        elif live.screen:
            self._cue.setText(cue_text(live.screen)[:40] or live.screen.step[:40])
        if live.views is not self._shown:
            self._shown = live.views
            self.panel.show_views([view for view in live.views if view.for_patient])
        self.panel.redraw()
