from PySide6.QtCore import Qt

from faradic_core.live.front import Front
from faradic_ui.shell import Window, demo_plan


def test_a_simulated_session_starts_plots_and_stops(qtbot):
    plan = demo_plan()
    plan.settings.update(threshold_mv=0.03, atc_max=12)
    with Front() as front:
        window = Window(front, plan)
        qtbot.addWidget(window)
        qtbot.mouseClick(window.start_button, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: window.session.status.pulses > 10, timeout=60_000)
        assert window.current_curve.yData.max() > 0 and window.emg_curve.yData.std() > 0
        qtbot.mouseClick(window.stop_button, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: window.session.status.state == "stopped", timeout=10_000)
        window.close()
