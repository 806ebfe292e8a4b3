"""Runs the real window and prints what it measured as JSON: `start`, or `plot SECONDS`."""

import json
import sys
import time
from collections.abc import Callable
from contextlib import closing

import psutil
from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer
from PySide6.QtWidgets import QApplication, QWidget

from faradic_core import Plan
from faradic_core import messages as m
from faradic_core.live.front import Front
from faradic_ui.shell.application import make_window
from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.window import MainWindow


class EventCounter(QObject):
    def __init__(self, widget: QWidget, kind: QEvent.Type = QEvent.Type.Paint) -> None:
        super().__init__(widget)
        self.count = 0
        self._kind = kind
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == self._kind
        return False


def spin(condition: Callable[[], object], timeout_s: float = 60) -> None:
    deadline_s = time.perf_counter() + timeout_s
    loop, timer = QEventLoop(), QTimer(interval=20)
    timer.timeout.connect(lambda: loop.quit() if condition() or time.perf_counter() > deadline_s else None)
    timer.start()
    loop.exec()


def begin(window: MainWindow, plan: Plan) -> Visit:
    """Arm a session as the set-up flow does, and hand it to the window."""
    clinic = window.services.clinic()  # first, since it waits for the thread that is importing the package
    from faradic_clinic.treatment import Treatment

    patient = clinic.save_patient(f"Benchmark {len(window.sessions)}")
    treatment = Treatment.authorise(clinic, plan.model_copy(update={"patient": patient.id}))
    live = window.services.front.launch(treatment.plan, autopilot=True, context=treatment.context)
    spin(lambda: live.status.state == "ready" or live.refusal)
    if not live.opened or live.refusal:
        sys.exit(live.refusal)
    arm = treatment.clear(m.Arm("benchmark", confirmed=live.opened.checklist))
    live.send(arm)
    visit = Visit(patient, treatment, treatment.begin(live.opened, live.record), live, arm)
    window.flow.armed.emit(visit)
    spin(lambda: live.status.running_s > 2)
    return visit


def plot(window: MainWindow, duration_s: float) -> dict[str, float]:
    from faradic_ui.views.canvas import Canvas
    from faradic_ui.views.lanes import Lanes

    settings = {"routing": {"muscle": list(range(1, 33))}, "current_ma": {"muscle": 20}, "repetitions": 500}
    values = {
        "therapy": "atc_fes",
        "patient": "benchmark",
        "devices": {"emg": "sim:trentadue", "stimulator": "sim:rehastim2"},
        "channels": {"muscle": {"output": 1, "max_current_ma": 20, "max_on_time_s": 600}},
        "settings": {**settings, "threshold_mv": 0.001, "atc_max": 40},
    }
    live = begin(window, Plan.model_validate(values)).live
    canvases = window.sessions[0].findChildren(Canvas)
    (lanes,) = (c for c in canvases if any(isinstance(item, Lanes) for item in c.scene().items()))
    paints = EventCounter(lanes.viewport())
    began_s, cpu_s = time.perf_counter(), time.process_time()
    spin(lambda: False, duration_s)
    elapsed_s = time.perf_counter() - began_s
    return {
        "frames_per_s": paints.count / elapsed_s,
        "cpu_share": (time.process_time() - cpu_s) / elapsed_s,
        "alarms": len(live.status.alarms),
        "lost": live.status.devices["emg"].lost_samples,
    }


def main() -> None:
    application = QApplication([])
    with Front() as front, closing(Services(front)) as services:
        window = make_window(application, services)
        paints = EventCounter(window.stop_button)
        window.show()
        spin(lambda: paints.count)
        # The kernel gives a process's start in hundredths of a second since boot.
        age_s = time.clock_gettime(time.CLOCK_BOOTTIME) - (
            psutil.Process().create_time() - psutil.boot_time()
        )
        figures = {"window_s": age_s} if sys.argv[1] == "start" else plot(window, float(sys.argv[2]))
        window.close()
        spin(window.isHidden)
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
