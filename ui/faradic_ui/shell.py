"""The Qt window: start a simulated session, watch it, and stop it."""

import sys
from collections import deque

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QShortcut
from PySide6.QtWidgets import QApplication, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from faradic_core import Array, Plan, validate
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.live.catalogue import Catalogue
from faradic_core.live.front import Front, LiveSession
from faradic_core.plugins import installed

WINDOW_S = 10.0


class Window(QWidget):
    def __init__(self, front: Front, plan: Plan) -> None:
        super().__init__()
        self.setWindowTitle("Faradic (simulated)")
        self._front, self._plan = front, plan
        self.session: LiveSession | None = None
        self._asked = False
        self._emg: deque[Array] = deque(maxlen=1250)
        self._current: deque[tuple[float, float]] = deque(maxlen=300)
        self.start_button = QPushButton("Start a simulated session")
        self.start_button.clicked.connect(self._start)
        self.stop_button = QPushButton("STOP (Esc)")
        self.stop_button.setStyleSheet("background: #b3261e; color: white; font: bold 24px; padding: 16px")
        self.stop_button.clicked.connect(lambda: front.stop_all("Emergency stop: the STOP button."))
        QShortcut(Qt.Key.Key_Escape, self).activated.connect(self.stop_button.click)
        self._label = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        emg, current = pg.PlotWidget(title="EMG (mV)"), pg.PlotWidget(title="Stimulation (mA)")
        self.emg_curve, self.current_curve = emg.plot(), current.plot()
        bar, layout = QHBoxLayout(), QVBoxLayout(self)
        for widget, stretch in ((self.start_button, 0), (self._label, 1), (self.stop_button, 0)):
            bar.addWidget(widget, stretch)
        layout.addLayout(bar)
        layout.addWidget(emg)
        layout.addWidget(current)
        self._timer = QTimer(self, interval=33)
        self._timer.timeout.connect(self._turn)
        self._timer.start()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._front.stop_all("The window was closed.")
        self._timer.stop()

    def _start(self) -> None:
        if self.session:
            self.session.send(m.Finish())
        self.session, self._asked = self._front.launch(self._plan, autopilot=True), False
        self._current.clear()

    def _turn(self) -> None:
        self._front.turn()
        if self._front.interrupted:
            self.close()
        if not (session := self.session):
            return
        status = session.status
        if status.state is State.READY and not self._asked:
            self._asked = True
            session.send(m.Arm("simulation"))
            session.send(m.Start())
        running = status.state is State.RUNNING
        self.start_button.setEnabled(session.closed or bool(status.alarms))
        detail = session.screen.instruction if running and session.screen else status.reason
        self._label.setText(session.refusal or f"{status.state.upper()}  {detail}")
        for blocks in session.signals.values():
            self._emg.extend(block.values[::4, 0] for block in blocks)
        session.signals.clear()
        if self._emg:
            values = np.concatenate(self._emg)
            self.emg_curve.setData(np.linspace(-WINDOW_S * len(self._emg) / 1250, 0, len(values)), values)
        granted = [grant.granted.current_ma for grant in status.grants.values() if grant.granted]
        self._current.append((status.time_s, max(granted, default=0.0)))
        self.current_curve.setData(np.array(self._current))


def demo_plan() -> Plan:
    name = next(iter(installed("therapy")))
    with Catalogue() as catalogue:
        return validate(Plan, {**catalogue.therapy(name).demo, "therapy": name, "patient": "virtual patient"})


def open_shell() -> int:
    application = QApplication(sys.argv[:1])
    with Front() as front:
        front.catch_signals()
        window = Window(front, demo_plan())
        window.resize(1100, 700)
        window.show()
        return application.exec()
