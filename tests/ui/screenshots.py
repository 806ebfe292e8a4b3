"""Walks through every screen and saves a picture of each. Run by `scripts/screenshots`, not by the suite."""

import os
import subprocess
from pathlib import Path

import pytest
from PySide6.QtWidgets import QApplication

from tests.real import faradic
from tests.ui import driving as d
from tests.ui.visits import press, start_session, until


@pytest.mark.timeout(900)
def test_every_screen(qtbot, window):
    folder = Path(os.environ["SCREENSHOTS"])
    folder.mkdir(parents=True, exist_ok=True)

    def shoot(name, widget=window, settle_ms=400):
        qtbot.wait(settle_ms)
        assert QApplication.primaryScreen().grabWindow(widget.winId()).save(str(folder / f"{name}.png"))

    def operate(screen):
        """Press whatever the therapy offers first, as its virtual operator would."""
        live = screen.visit.live
        for action in live.screen.actions if live.screen else ():
            if action.primary and (button := d.find(screen, f"action.{action.key}")):
                button.click()
                qtbot.wait(500)

    flow = window.flow
    d.add_patient(qtbot, flow, "Practice patient A", proceed=False, reference="DEMO-1")
    shoot("1-patient")
    d.go_on(qtbot, flow)
    d.choose_therapy(qtbot, flow, proceed=False)
    shoot("2-therapy")
    d.go_on(qtbot, flow)
    shoot("3-devices", settle_ms=1500)
    d.go_on(qtbot, flow)
    d.wait_until_ready(qtbot, flow)
    shoot("4-prescription")
    d.go_on(qtbot, flow)
    d.wait_for(qtbot, flow, "mark")
    shoot("5-arming", settle_ms=3000)
    live = d.arm(qtbot, flow).live
    first = window.sessions[0]

    def well_under_way():
        operate(first)
        grants = [grant.granted for grant in live.status.grants.values() if grant.granted]
        return (
            live.screen.step == "Training"
            and live.status.pulses > 330
            and grants
            and grants[0].current_ma > 20
        )

    until(qtbot, lambda: live.screen and well_under_way(), 400_000)
    shoot("session", settle_ms=0)
    press(qtbot, first.patient_button)
    shoot("7-patient-view", first.page.patient_view, 1500)
    first.page.patient_view.close()
    press(qtbot, first.go_button)

    press(qtbot, window.theme_button)
    second = start_session(qtbot, window, "Practice patient B")
    press(qtbot, window.tile_button)
    first.page.training.choice.setCurrentText("stimulator: electrode")
    press(qtbot, first.page.training.inject_button)
    until(qtbot, lambda: first.alarms)
    shoot("8-side-by-side-dark", settle_ms=4000)
    press(qtbot, second.go_button)
    press(qtbot, window.theme_button)
    press(qtbot, window.tile_button)
    window.show_page(second)
    shoot("9-alarm-elsewhere")
    window.show_page(first)
    press(qtbot, first.finish_button)
    until(qtbot, first.done_button.isVisible)
    shoot("10-summary", settle_ms=4000)
    window.show_history(first.visit.patient)
    shoot("11-history", settle_ms=4000)
    assert faradic("report", live.record, "-o", folder / "report.pdf").returncode == 0
    subprocess.run(["pdftoppm", "-r", "60", "-png", folder / "report.pdf", folder / "report"], check=True)
