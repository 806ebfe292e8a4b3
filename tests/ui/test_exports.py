import pyedflib
from PySide6.QtWidgets import QFileDialog

from faradic_ui.shell.history import HistoryScreen
from tests.ui.test_history import WAIT_MS, click, shown, words
from tests.ui.test_report import eventful_run, indexed


def test_the_history_exports_a_session_and_the_results(qtbot, services, tmp_path):
    patient = services.clinic().save_patient("P-001")
    indexed(services.clinic(), patient, eventful_run("sim:trentadue"))
    screen = shown(qtbot, HistoryScreen(services, patient))
    qtbot.waitUntil(screen.exports.isVisible, timeout=WAIT_MS)
    for title, name, answer in (
        ("Export session", "out.bdf", "Saved as out.bdf"),
        ("Export results", "out.txt", "names no format"),
        ("Export results", "out.csv", "Saved as out.csv"),
    ):
        click(qtbot, screen, title)
        dialog = next(each for each in screen.findChildren(QFileDialog) if each.isVisible())
        dialog.focusWidget().setText(str(tmp_path / name))
        dialog.accept()
        assert screen.exports.bar.isVisible()
        qtbot.waitUntil(lambda answer=answer: answer in words(screen.exports), timeout=WAIT_MS)
    with pyedflib.EdfReader(str(tmp_path / "out.bdf")) as file:
        assert any(text.startswith("interlock: S7") for text in file.readAnnotations()[2])
    assert "reach [cm]" in (tmp_path / "out.csv").read_text()
