"""A past session's sensor signals over its stimulation, for any range of time."""

from pathlib import Path

import msgspec
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QComboBox, QScrollBar, QWidget

from faradic_core.data import decoder
from faradic_ui.report.digest import Digest, Traces
from faradic_ui.report.envelope import TimeRange
from faradic_ui.report.wording import Wording
from faradic_ui.shell.history.job import Job
from faradic_ui.views import ViewPanel
from faradic_ui.widgets import button, column, label, row

SHORTEST_MS = 100
ZOOM = 3


class PastSignals(QWidget):
    """A new range shows at once from the whole session's traces, and then in detail from the record."""

    def __init__(self, record: Path, digest: Digest) -> None:
        super().__init__()
        self._record, self._whole = record, digest
        self.shown = digest
        self._length_ms = max(SHORTEST_MS, round(digest.length_s * 1000))
        self._job: Job | None = None
        self._wording = Wording(self)
        self._settled = QTimer(self, singleShot=True, interval=250)
        self._settled.timeout.connect(self._read_detail)
        self._signals = [
            (device.role, index, name)
            for device in digest.header.opened.devices
            if device.stream
            for index, name in enumerate(device.stream.names)
        ]
        self._choice = QComboBox()
        self._choice.setAccessibleName(self.tr("Signal"))
        self._choice.addItems([f"{role}: {name}" for role, _, name in self._signals])
        self._choice.setHidden(not self._signals)
        self._choice.currentIndexChanged.connect(self._draw)
        self._position = QScrollBar(Qt.Orientation.Horizontal)
        self._position.setAccessibleName(self.tr("Position in time"))
        self._position.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._status = label(kind="muted", wrap=True)
        self._in = button(self.tr("Zoom in"), lambda: self._zoom(1 / ZOOM))
        self._out = button(self.tr("Zoom out"), lambda: self._zoom(ZOOM))
        self._panel = ViewPanel(scroll=False)
        controls = row(self._choice, (self._status, 1), self._in, self._out, spacing=8)
        self.setLayout(column(controls, (self._panel, 1), self._position, spacing=6))
        self.show_range(0, self._length_ms / 1000)
        self._position.valueChanged.connect(self._moved)

    @property
    def range_s(self) -> TimeRange:
        return self._position.value() / 1000, (self._position.value() + self._position.pageStep()) / 1000

    def show_range(self, start_s: float, end_s: float) -> None:
        span_ms = min(self._length_ms, max(SHORTEST_MS, round((end_s - start_s) * 1000)))
        bar = self._position
        bar.blockSignals(True)
        bar.setRange(0, self._length_ms - span_ms)
        bar.setPageStep(span_ms)
        bar.setSingleStep(span_ms // 10)
        bar.setValue(round(start_s * 1000))
        bar.blockSignals(False)
        bar.setEnabled(span_ms < self._length_ms)
        self._in.setEnabled(span_ms > SHORTEST_MS)
        self._out.setEnabled(span_ms < self._length_ms)
        self._moved()

    def _zoom(self, factor: float) -> None:
        start_s, end_s = self.range_s
        middle_s, half_s = (start_s + end_s) / 2, (end_s - start_s) * factor / 2
        half_s += 0.002 * (factor > 1) * half_s  # or rounding would stop just short of the whole session
        self.show_range(middle_s - half_s, middle_s + half_s)

    def _moved(self) -> None:
        if self._job:
            self._job.cancel()
        self._job, self.shown = None, self._whole
        self._settled.stop()
        self._status.setText(self.tr("The whole session"))
        if self._position.maximum():
            self._status.setText(self.tr("Reading the detail…"))
            self._settled.start()
        self._draw()

    def _read_detail(self) -> None:
        arguments = ["faradic_ui.report.digest", str(self._record), *map(str, self.range_s)]
        self._job = Job(self, arguments, self._take_detail, self._status.setText)

    def _take_detail(self, raw: bytes) -> None:
        self.shown = msgspec.structs.replace(self._whole, traces=decoder(Traces).decode(raw))
        self._status.setText(self.tr("{0:.1f} s to {1:.1f} s").format(*self.range_s))
        self._draw()

    def _draw(self) -> None:
        plots = self._wording.stimulation_plots(self.shown, self.range_s)
        if self._signals:
            role, index, _ = self._signals[self._choice.currentIndex()]
            if signal := self._wording.signal_plot(self.shown, role, (index,), self.range_s):
                plots.insert(0, signal)
        self._panel.show_views(plots)
