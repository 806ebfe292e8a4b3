import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLabel, QListView, QPushButton

from faradic_ui.report.writing import write_report
from faradic_ui.shell.history import HistoryScreen, SessionSummary
from faradic_ui.shell.history.signals import PastSignals
from tests.ui.test_report import NAME, eventful_run, indexed, needs_poppler, pages_of

WAIT_MS = 60_000


@pytest.fixture
def patient(services):
    return services.clinic().save_patient(NAME)


def shown(qtbot, widget):
    qtbot.addWidget(widget)
    widget.show()
    return widget


def click(qtbot, widget, text):
    found = next(button for button in widget.findChildren(QPushButton) if button.text() == text)
    qtbot.mouseClick(found, Qt.MouseButton.LeftButton)


def words(widget):
    return "\n".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())


def open_tab(summary, title):
    summary.tabs.setCurrentIndex([summary.tabs.tabText(i) for i in range(summary.tabs.count())].index(title))


def test_sessions_reload_and_trends_keep_real_and_simulated_apart(qtbot, services, patient):
    screen = shown(qtbot, HistoryScreen(services, patient))
    qtbot.waitUntil(lambda: "No sessions yet" in words(screen))
    with qtbot.waitSignal(screen.new_session_requested) as asked:
        click(qtbot, screen, "New session")
    assert asked.args == [patient]

    for value, simulated in ((1, False), (50, True), (2, False)):
        indexed(services.clinic(), patient, eventful_run(), value=value, simulated=simulated)
    services.sessions_changed.emit()
    qtbot.waitUntil(lambda: bool(screen.trends.trends))
    assert ["SIMULATED" in screen.sessions.item(row).text() for row in range(3)] == [False, True, False]

    def values():
        return [value for _, value in screen.trends.trends["reach"].points]

    assert values() == [1, 2]
    screen.sessions.setCurrentRow(1)
    qtbot.waitUntil(lambda: values() == [50])
    summary = screen.summary
    services.sessions_changed.emit()
    qtbot.waitUntil(lambda: summary.digest is not None, timeout=WAIT_MS)
    assert (screen.summary, screen.sessions.currentRow()) == (summary, 1)


@needs_poppler
def test_a_summary_shows_events_zooms_and_reports_its_notes(qtbot, services, patient, tmp_path):
    entry = indexed(services.clinic(), patient, eventful_run("sim:trentadue"))
    summary = shown(qtbot, SessionSummary(services, patient, entry))
    qtbot.waitUntil(lambda: summary.digest is not None, timeout=WAIT_MS)
    qtbot.waitUntil(lambda: all(t in words(summary) for t in ("Stopped", "SIMULATED", "<i>felt</i> fine")))
    open_tab(summary, "Interlocks")
    assert "Alarm S7" in " ".join(summary.tabs.currentWidget().findChild(QListView).model().stringList())

    open_tab(summary, "Signals")
    signals = summary.findChild(PastSignals)
    signals.show_range(1, 2.5)
    click(qtbot, signals, "Zoom in")
    qtbot.waitUntil(lambda: signals.shown is not summary.digest, timeout=WAIT_MS)
    assert signals.range_s == (1.5, 2.0)
    detail = signals.shown.traces
    assert np.isfinite(detail.stimulation["quad"].high[:, 0]).sum() == pytest.approx(20, abs=1)
    assert detail.signals["emg"].step_s < summary.digest.traces.signals["emg"].step_s / 10

    qtbot.keyClicks(summary.notes, "Tired <b>today</b>")
    click(qtbot, summary, "Save report")
    dialog = summary.findChild(QFileDialog)
    dialog.focusWidget().setText(str(tmp_path / "report"))
    dialog.accept()
    qtbot.waitUntil(lambda: "The report is saved" in words(summary), timeout=WAIT_MS)
    assert "Tired <b>today</b>" in " ".join(pages_of(tmp_path / "report.pdf"))


@pytest.mark.parametrize(("content", "message"), [(None, "Cannot read"), (b"junk", "not a Faradic record")])
def test_a_lost_record_is_a_message_beside_what_the_index_knows(qtbot, services, patient, content, message):
    run = eventful_run()
    entry = indexed(services.clinic(), patient, run, value=12)
    run.record.write_bytes(content) if content else run.record.unlink()
    summary = shown(qtbot, SessionSummary(services, patient, entry))
    qtbot.waitUntil(lambda: message in words(summary), timeout=WAIT_MS)
    assert "12 cm" in words(summary)


@needs_poppler
def test_a_repeat_in_the_visit_adds_before_and_after_to_summary_and_report(
    qtbot, services, patient, tmp_path
):
    run = eventful_run()
    summary = shown(
        qtbot, SessionSummary(services, patient, indexed(services.clinic(), patient, run, value=12))
    )
    qtbot.waitUntil(lambda: summary.digest is not None, timeout=WAIT_MS)
    tabs = summary.tabs.count()
    indexed(services.clinic(), patient, eventful_run(), value=15.5)
    services.sessions_changed.emit()
    qtbot.waitUntil(lambda: summary.tabs.count() == tabs + 1)
    open_tab(summary, "Before and after")
    qtbot.waitUntil(lambda: "Reach\n12 cm\n15.5 cm\n+3.5 cm" in words(summary))
    open_tab(summary, "Interlocks")
    assert summary.tabs.currentWidget().findChild(QListView)

    write_report(run.record, tmp_path / "out.pdf")
    text = " ".join(pages_of(tmp_path / "out.pdf"))
    assert all(t in text for t in ("Reach 12 cm 15.5 cm +3.5 cm", "(this session)", "Between: no session"))
