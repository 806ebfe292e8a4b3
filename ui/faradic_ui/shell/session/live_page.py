"""A session while it is open: guidance, views, outputs and controls."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QPlainTextEdit, QScrollArea, QWidget

from faradic_core import Input
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.session.controls import Controls
from faradic_ui.shell.session.guide import Guide
from faradic_ui.shell.session.outputs import Outputs
from faradic_ui.shell.session.patient_view import PatientView
from faradic_ui.shell.session.training import TrainingPanel
from faradic_ui.views import ViewPanel
from faradic_ui.widgets import card, column, label, row

SIDE_WIDTH, NARROW_SIDE_WIDTH = 324, 264


class LivePage(QWidget):
    def __init__(self, services: Services, visit: Visit, keys_within: QWidget) -> None:
        super().__init__()
        self._services, self._visit, self._live = services, visit, visit.live
        opened = visit.live.opened
        assert opened is not None
        self._streams = {device.role: device.stream for device in opened.devices if device.stream}
        self.patient_view: PatientView | None = None
        self.guide, self.controls, self.outputs = Guide(), Controls(), Outputs(opened.channels)
        self.panel = ViewPanel()
        self.panel.set_streams(self._streams)
        self.panel.edited.connect(lambda key, start, end: self._enter(Input(key, (start, end))))
        self.guide.entered.connect(self._enter)
        self.controls.entered.connect(self._enter)
        self._devices = label(kind="muted", wrap=True)
        self.notes = QPlainTextEdit(placeholderText=self.tr("Notes"), tabChangesFocus=True)
        self.notes.setAccessibleName(self.tr("Notes"))
        self.notes.setFixedHeight(76)
        self.notes.installEventFilter(self)
        self._noted = ""

        self._controls_card = card(column(self.controls))
        parts: list[QWidget] = [card(column(self.outputs)), self._controls_card, self.notes, self._devices]
        practice = [device for device in opened.devices if device.faults]
        self.training = TrainingPanel(visit.live, practice) if practice and visit.entry.simulated else None
        if self.training:
            parts.append(card(column(self.training)))
        side = QScrollArea(widgetResizable=True)
        side.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        side.setWidget(inner := QWidget())
        inner.setLayout(column(*parts, None, spacing=8))
        self._side = side
        self.setLayout(
            row((column(card(column(self.guide)), (self.panel, 1), spacing=8), 1), side, spacing=8)
        )

        for key, steps in (("+", 1), ("=", 1), ("-", -1)):
            shortcut = QShortcut(QKeySequence(key), keys_within)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.setAutoRepeat(steps < 0)
            shortcut.activated.connect(lambda steps=steps: self.controls.nudge(steps))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusOut:
            self.record_notes()
        return False

    def make_narrow(self, narrow: bool) -> None:
        self._side.setFixedWidth(NARROW_SIDE_WIDTH if narrow else SIDE_WIDTH)
        self.guide.make_narrow(narrow)

    def record_notes(self) -> None:
        if (text := self.notes.toPlainText().strip()) != self._noted and self._live.may_steer():
            self._noted = text
            self._live.send(m.Note(text))

    def open_patient_view(self) -> None:
        if self.patient_view is None:
            self.patient_view = PatientView(self._services, self._visit, self)
            self.patient_view.panel.set_streams(self._streams)
        self.patient_view.open_beside(self.window())

    def refresh(self) -> None:
        live, status = self._live, self._live.status
        patient_view = self.patient_view if self.patient_view and self.patient_view.isVisible() else None
        for role, blocks in live.signals.items():
            self.panel.feed(role, blocks)
            if patient_view:
                patient_view.panel.feed(role, blocks)
        live.signals.clear()
        if patient_view:
            patient_view.refresh()
        if not self.isVisible():
            return
        self.outputs.show_status(status)
        for part in filter(None, (self.guide, self.controls, self.notes, self.training)):
            part.setEnabled(live.may_steer())
        if live.screen:
            self.guide.show_screen(live.screen, status.state is State.RUNNING and not status.checking)
            self.controls.show_controls(live.screen.controls)
        self._controls_card.setVisible(bool(live.screen and live.screen.controls))
        self._devices.setText("\n".join(self._device_text(*item) for item in status.devices.items()))

    def draw_plots(self) -> None:
        self.panel.show_views(self._live.views, live=True)
        self.panel.redraw()

    def _device_text(self, role: str, device: m.DeviceStatus) -> str:
        facts = [device.problem or (self.tr("connected") if device.ready else self.tr("not connected"))]
        if device.battery_percent is not None:
            facts.append(self.tr("battery {percent:.0f} %").format(percent=device.battery_percent))
        if device.lost_samples:
            facts.append(self.tr("{count} samples lost").format(count=device.lost_samples))
        return f"{'✓' if device.ready and not device.problem else '▲'} {role}: {', '.join(facts)}"

    def _enter(self, entry: Input) -> None:
        self._live.send(m.Operate(entry))
