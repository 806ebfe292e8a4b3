"""The window on an X server, with one session. Prints when it is ready, then the first alarm."""

import sys
import tomllib
from contextlib import closing

from PySide6.QtWidgets import QApplication, QDialog

from benchmarks.kit.window import begin, spin
from faradic_core import Plan
from faradic_core.live.front import Front
from faradic_ui.shell.application import make_window
from faradic_ui.shell.services import Services


def main(plan, focused):
    application = QApplication([])
    with Front() as front, closing(Services(front)) as services:
        window = on_top = make_window(application, services)
        window.show()
        live = begin(window, Plan.model_validate(tomllib.loads(plan))).live
        if focused == "dialog":
            on_top = QDialog(window, modal=True)
            on_top.show()
        on_top.activateWindow()
        spin(lambda: on_top.isActiveWindow() and window.escape_watch.covers(on_top.windowHandle()))
        print(window.escape_watch.listener.process.pid, flush=True)
        spin(lambda: live.status.alarms)
        print(live.status.alarms[0].cause, flush=True)
        window.close()
        spin(lambda: not front.sessions)


if __name__ == "__main__":
    main(*sys.argv[1:])
