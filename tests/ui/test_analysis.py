"""Analysing a recording in the window."""

import json
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from faradic_core.plugins import Plugin, admission, installed
from faradic_signals.readers import Gap, Signal
from faradic_ui.shell.analysis.options import Options
from faradic_ui.shell.analysis.recording import RecordingPane
from faradic_ui.shell.analysis.worker import SLICES, outline
from tests.clinic.managed import found_clinic, license_all
from tests.real import faradic
from tests.ui import driving as d
from tests.ui.test_lock import log_in
from tests.ui.visits import until


def write_emg(path):
    """Noise, and five bursts in a second channel. It states no rate and no unit."""
    times_s = np.arange(22_000) / 1000
    values = np.random.default_rng(1).normal(0, 10, (len(times_s), 2))
    values[times_s % 4 > 2.5, 1] *= 30
    np.savetxt(path, values, "%.1f", ",", header="idle,biceps", comments="")
    return path


def opened_file(qtbot, window, path, therapy):
    window.show_analysis()
    screen = window.analysis
    screen.open(path)
    until(qtbot, lambda: not screen.busy and d.find(screen, "therapy").count())
    d.fill(qtbot, screen, "therapy", therapy)
    return screen


def analysed(qtbot, screen):
    d.click(qtbot, screen, "analyse")
    until(qtbot, lambda: not screen.busy)
    assert screen.analysed, screen.message.text()


def test_it_gives_what_the_command_gives_and_saves_it(qtbot, window, tmp_path):
    path = write_emg(tmp_path / "curls.csv")
    screen = opened_file(qtbot, window, path, "atc_fes")
    second = screen.recording.table.topLevelItem(1)
    assert [second.text(column) for column in range(4)] == ["2.  biceps", "?", "?", "22000"]
    second.setCheckState(0, Qt.CheckState.Checked)
    d.fill(qtbot, screen, "unit", "µV")
    d.fill(qtbot, screen, "rate", 1000)
    qtbot.keyClick(d.find(screen, "rate"), Qt.Key.Key_Return)
    analysed(qtbot, screen)  # pressed while the file is being read again
    assert screen.recording.table.topLevelItem(1).text(2) == "1000"

    for name in ("out.json", "out.pdf", "curls.csv"):
        screen.save(tmp_path / name, as_pdf=name.endswith("pdf"))
        until(qtbot, lambda: not screen.busy)
    assert "the recording itself" in screen.message.text()
    typed = faradic("analyze", "atc_fes", path, "--rate", "1000", "--unit", "uV", "--inputs", "2", "--json")
    saved = json.loads((tmp_path / "out.json").read_text())
    assert saved == json.loads(typed.stdout)
    assert saved["repetition_count"] == 5
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


def test_ticks_choose_an_imus_columns_and_leave_what_was_typed(qtbot, window, tmp_path):
    times_s = np.arange(1000) / 50
    swing = np.outer(np.sin(2 * np.pi * times_s), [0.1, 2, 0.2])
    path = tmp_path / "ride.csv"
    table = np.column_stack([times_s, np.ones(1000), swing])
    np.savetxt(path, table, "%.3f", ",", header="time [s],battery,a,b,c", comments="")
    screen = opened_file(qtbot, window, path, "cycling")
    role = d.find(screen, "role")
    role.setCurrentIndex(role.findData("left_thigh"))
    d.fill(qtbot, screen, "settings.imu.left_thigh", f"{path}?gyr_unit=rad/s")
    for index in (1, 2, 3):
        screen.recording.table.topLevelItem(index).setCheckState(0, Qt.CheckState.Checked)
    role.setCurrentIndex(role.findData("right_thigh"))
    given = screen.options.values(path, screen.recording)
    assert given["imu"] == {"right_thigh": f"{path}?columns=2,3,4&gyr_unit=rad/s"}
    analysed(qtbot, screen)


def test_a_clinic_offers_what_is_licensed_and_a_bad_file_gets_its_message(
    qtbot, request, home, tmp_path, monkeypatch
):
    monkeypatch.setattr(admission, "verdicts", {})
    clinic = found_clinic(home)
    request.addfinalizer(clinic.close)
    license_all(clinic, ["atc_fes"])
    window = request.getfixturevalue("window")
    assert not window.analysis_button.isVisible()
    log_in(qtbot, window, "clinician")
    assert window.analysis_button.isVisible()
    screen = opened_file(qtbot, window, tmp_path / "gone.csv", "atc_fes")
    assert "gone.csv" in screen.message.text()
    assert d.find(screen, "therapy").count() == 1

    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(write_emg(tmp_path / "curls.csv"))])
    screen.dropEvent(
        QDropEvent(
            QPointF(),
            Qt.DropAction.CopyAction,
            dropped,
            Qt.MouseButton.NoButton,
            Qt.KeyboardModifier.NoModifier,
        )
    )
    assert (screen.busy, screen.path.name) == (True, "curls.csv")
    screen.cancel()
    assert (screen.busy, screen.recording.preview) == (False, None)

    monkeypatch.setattr(admission, "verdicts", {("therapy", "atc_fes"): "Its licence has ended."})
    screen.analyse()
    assert "Its licence has ended" in screen.message.text()
    window.lock.lock()
    assert not screen.isVisible()
    log_in(qtbot, window, "therapist")
    until(qtbot, lambda: window.analysis is None)


@pytest.mark.parametrize("name", installed("therapy"))
def test_the_chosen_file_fills_each_bundled_analysis(qtbot, tmp_path, name):
    model = Plugin.load("therapy", name).therapy().analysis
    options, path = Options(model.model_json_schema()), tmp_path / "first.csv"
    options.follow(path, None)
    if several := (role := d.find(options, "role")).count():
        role.setCurrentIndex(1)
        role.setCurrentIndex(0)  # a correction moves it
        options.next_file()
        options.follow(tmp_path / "second.csv", 25)
        role.setCurrentIndex(1)
    given = model.model_validate(options.values(path, RecordingPane()))
    if several:
        assert given.imu == {
            role.itemData(0): str(path),
            role.itemData(1): f"{tmp_path / 'second.csv'}?rate=25",
        }
    else:
        assert given.file == path
        assert options.reword("Give --unit to have mV.") == "Give “Missing unit” to have mV."


def test_the_preview_keeps_a_peak_and_breaks_at_a_gap():
    values = np.zeros(1_000_000)
    values[700_001] = 9
    x, y = outline(Signal("emg", "mV", 1000, values, gaps=(Gap(500_100, 60),)))
    assert len(x) < 2 * SLICES + 10
    assert (np.nanmax(y), np.isnan(y).sum()) == (9, 1)
    assert x[np.nanargmax(y)] == pytest.approx(760, abs=1.25)


def test_a_job_ends_quietly_with_the_application():
    program = (
        "from PySide6.QtCore import QCoreApplication; from faradic_ui.shell.history.job import Job;"
        "app = QCoreApplication(); Job(app, ['json.tool'], print, print).waitForStarted()"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, b"")
