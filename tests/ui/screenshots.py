"""Walks through every screen and saves a picture of each. Run by `scripts/screenshots`, not by the suite."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from PySide6.QtWidgets import QApplication

from faradic_core import Plan
from faradic_core.plugins import Plugin, installed
from faradic_core.virtual import VirtualRun
from faradic_ui.shell.services import Visit
from faradic_ui.shell.session.screen import SessionScreen
from faradic_ui.theme import LIGHT, theme
from tests.real import faradic
from tests.ui import driving as d
from tests.ui.test_analysis import analysed, opened_file, write_emg
from tests.ui.visits import press, start_session, until


@pytest.mark.timeout(900)
def test_every_screen(qtbot, window, tmp_path):
    folder = Path(os.environ["SCREENSHOTS"])
    folder.mkdir(parents=True, exist_ok=True)

    def shoot(name, widget=window, settle_ms=400):
        qtbot.wait(settle_ms)
        assert QApplication.primaryScreen().grabWindow(widget.winId()).save(str(folder / f"{name}.png"))

    launch = window.services.front.launch  # the virtual operator presses the therapy's own buttons
    window.services.front.launch = lambda plan, **options: launch(plan, **options | {"autopilot": True})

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
        grants = [grant.granted for grant in live.status.grants.values() if grant.granted]
        return (
            live.screen.step == "Training"
            and (live.screen.progress or 0) > 0.5
            and grants
            and grants[0].pulse_width_us > 420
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
    analysis = opened_file(qtbot, window, write_emg(tmp_path / "curls.csv"), "atc_fes")
    d.fill(qtbot, analysis, "rate", 1000)
    analysed(qtbot, analysis)
    shoot("13-analysis-results")
    analysis.tabs.setCurrentIndex(0)
    shoot("12-analysis")
    assert faradic("report", live.record, "-o", folder / "report.pdf").returncode == 0
    subprocess.run(["pdftoppm", "-r", "60", "-png", folder / "report.pdf", folder / "report"], check=True)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", installed("therapy"))
def test_every_step(qtbot, qapp, services, name):
    """A therapy's demo on the virtual clock, drawn late in each step, and its report."""
    folder = Path(os.environ["SCREENSHOTS"]) / name
    folder.mkdir(parents=True, exist_ok=True)
    theme.apply(qapp, LIGHT)
    therapy = Plugin.load("therapy", name).therapy()
    with VirtualRun(Plan(therapy=name, patient="Practice patient", **therapy.demo), views=True) as run:
        live = SimpleNamespace(opened=run.opened, status=run.status, closed=False, send=lambda _: None)
        patient = SimpleNamespace(name="Practice patient", reference="", born=None)
        entry = SimpleNamespace(therapy_title=therapy.title, simulated=True)
        live.may_steer, treatment = lambda: True, SimpleNamespace(observe=lambda _: None)
        screen = SessionScreen(services, Visit(patient, treatment, entry, live, None))
        qtbot.addWidget(screen)
        screen.resize(1366, 676)
        screen.show()
        run.begin()
        pictures = {}
        while run.status.state == "running":
            run.run(0.19, until=lambda: run.session.state != "running")
            live.status, live.screen, live.views = run.status, run.screen, run.views
            live.signals = run.session.signals
            screen.refresh()
            screen.page.draw_plots()
            if live.screen.step not in pictures or int(run.now_s * 5) % 10 == 0:
                qtbot.wait(1)
                pictures[live.screen.step] = screen.grab()
    for number, picture in enumerate(pictures.values(), 1):
        assert picture.save(str(folder / f"step-{number:02}.png"))
    assert faradic("report", run.record, "-o", folder / "report.pdf").returncode == 0
    subprocess.run(["pdftoppm", "-r", "60", "-png", folder / "report.pdf", folder / "report"], check=True)
