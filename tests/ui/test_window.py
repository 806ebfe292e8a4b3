"""The whole application, judged at emulated stimulators on ptys."""

import tomllib

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QLabel, QLineEdit, QMessageBox

from faradic_ui.shell.preferences import Preferences
from faradic_ui.shell.stop import StopButton
from faradic_ui.sound import HIGH_ALARM
from tests.real import ALWAYS_ON, PLAN, Emulated
from tests.ui import driving as d
from tests.ui.visits import press, start_session, until

STEADY = tomllib.loads(PLAN.format(emg="", stimulator="") + ALWAYS_ON)["settings"] | {
    "threshold_mv": {"all": 0.001},
    "atc_max": {"all": 4},
}


def words(widget):
    return "\n".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())


def stimulating(qtbot, window, name, stimulator):
    screen = start_session(qtbot, window, name, {"stimulator": stimulator.uri}, settings=STEADY)
    stimulation_goes_on(qtbot, screen, stimulator)
    return screen


def stimulation_goes_on(qtbot, screen, stimulator):
    count = len(stimulator.pulses)
    until(qtbot, lambda: len(stimulator.pulses) > count + 10 or screen.alarms)
    assert not screen.alarms


def outcome(qtbot, window, screen):
    """The session's entry in the index, which gets its outcome through the outbox, in its own time."""
    sessions, patient_id = window.services.clinic().sessions, screen.visit.patient.id
    until(qtbot, lambda: any(entry.record_sha256 for entry in sessions(patient_id)))
    (entry,) = sessions(patient_id)
    return entry


def newest_ma(stimulator):
    return stimulator.pulses[-1].current_ma


@pytest.mark.verifies("S7", "S13", "S16")
def test_a_whole_visit_with_an_electrode_error(qtbot, window, monkeypatch):
    tunes = []
    monkeypatch.setattr(window.siren.speaker, "play", lambda tune: tunes.append(tune) or True)
    with Emulated("rehastim2") as stimulator:
        screen = stimulating(qtbot, window, "<b>Case</b> & A", stimulator)
        assert "<b>Case</b> & A" in words(screen) and "SIMULATED" not in words(screen)
        assert screen.page.training is None
        until(qtbot, lambda: newest_ma(stimulator) == 30 and "30 / 40 mA" in words(screen))
        controls = screen.findChildren(QAbstractButton) + screen.findChildren(QLineEdit)
        assert all(c.accessibleName() for c in controls + screen.findChildren(QComboBox) if c.isVisible())

        for _ in range(8):
            qtbot.keyClick(screen, Qt.Key.Key_Minus)
        until(qtbot, lambda: 0 < newest_ma(stimulator) < 22)
        press(qtbot, screen.go_button)
        until(qtbot, lambda: screen.go_button.text() == "Resume")
        assert not screen.go_button.isEnabled()  # against a double click
        until(qtbot, lambda: stimulator.quiet_for(0.3))
        press(qtbot, screen.go_button)
        until(qtbot, lambda: not stimulator.quiet_for(0.3))

        stimulator.inject("electrode")
        until(qtbot, lambda: screen.alarm_card.isVisible() and stimulator.quiet_for(0.3))
        alarm = screen.alarms[0]
        assert all(text in words(screen.alarm_card) for text in ("High priority", alarm.cause, alarm.cure))
        assert tunes == [HIGH_ALARM] and not screen.go_button.isEnabled()
        stimulator.inject("clear")
        count = len(stimulator.pulses)
        press(qtbot, screen.alarm_card.button)
        until(qtbot, lambda: screen.check_button.isVisible() and not screen.alarm_card.isVisible())
        press(qtbot, screen.go_button)
        until(qtbot, lambda: screen.go_button.text() == "Start")
        assert len(stimulator.pulses) == count
        press(qtbot, screen.go_button)
        until(qtbot, lambda: len(stimulator.pulses) > count)
        assert stimulator.pulses[count].current_ma == 2
        until(qtbot, lambda: "Held by ramp" in words(screen))

        qtbot.keyClicks(screen.page.notes, "tired - <i>a little</i>")
        press(qtbot, screen.finish_button)
        until(qtbot, lambda: stimulator.quiet_for(0.3) and "Bursts" in words(screen))
    entry = outcome(qtbot, window, screen)
    assert (entry.state, entry.notes, entry.simulated) == ("completed", "tired - <i>a little</i>", False)
    press(qtbot, screen.done_button)
    assert window.flow.isVisible() and not window.sessions


@pytest.mark.verifies("S6", "S14")
def test_two_sessions_side_by_side(qtbot, window):
    def again(screen, stimulator):
        window.show_page(screen)
        press(qtbot, screen.alarm_card.button)
        press(qtbot, screen.go_button)
        until(qtbot, lambda: screen.go_button.text() == "Start")
        press(qtbot, screen.go_button)
        until(qtbot, lambda: not stimulator.quiet_for(0.2))

    with Emulated("rehastim2") as a, Emulated("rehastim2") as b:
        first = stimulating(qtbot, window, "Case A", a)
        second = stimulating(qtbot, window, "Case B", b)
        assert window.services.devices_in_use() == {a.uri, b.uri}

        a.inject("module")
        until(qtbot, lambda: a.quiet_for(0.5) and "Case A" in words(window.elsewhere))
        assert not b.quiet_for(0.4)
        press(qtbot, window.tile_button)
        assert first.isVisible() and second.isVisible() and window.width() <= 1366
        again(first, a)

        dialog = QMessageBox(QMessageBox.Icon.Question, "A dialog", "Modal", parent=window)
        dialog.setModal(True)
        dialog.show()
        until(qtbot, lambda: QApplication.activeModalWidget() is dialog)
        assert not a.quiet_for(0.4) and not b.quiet_for(0.4) and dialog.findChild(StopButton).isVisible()
        qtbot.keyClick(dialog, Qt.Key.Key_Escape)
        until(qtbot, lambda: a.quiet_for(0.5) and b.quiet_for(0.5), 5000)
        assert all("Escape" in screen.visit.live.status.reason for screen in (first, second))
        dialog.done(0)

        again(first, a)
        press(qtbot, first.patient_button)
        press(qtbot, first.page.patient_view.findChild(StopButton))
        until(qtbot, lambda: a.quiet_for(0.5) and first.alarms, 5000)

        again(second, b)
        window.close()
        until(qtbot, lambda: window.isHidden() and b.quiet_for(0.2))
        assert b.host.emulator.mode == 0
    entry = outcome(qtbot, window, second)
    assert (entry.state, entry.reason) == ("stopped", "The window was closed.")


def test_a_simulation_is_marked_and_its_faults_can_be_practised(qtbot, window):
    screen = start_session(qtbot, window, "Practice", settings=STEADY)
    until(qtbot, lambda: screen.visit.live.status.pulses)
    assert "SIMULATED" in words(screen) and "(sim)" in window.tabs.tabText(1)
    panel = screen.page.training
    panel.choice.setCurrentText("emg: silence")
    press(qtbot, panel.inject_button)
    until(qtbot, lambda: "Medium priority" in words(screen.alarm_card))
    press(qtbot, screen.alarm_card.button)
    until(qtbot, lambda: screen.visit.live.status.refusals)
    assert screen.alarm_card.isVisible() and not screen.unanswered
    press(qtbot, panel.clear_button)
    until(qtbot, lambda: press(qtbot, screen.alarm_card.button) or qtbot.wait(300) or not screen.alarms)
    assert d.find(screen, "output.quadriceps").isVisible()


@pytest.mark.parametrize("content", [b"\xff\x00", b"[]", b'{"theme": 3, "width": -1}'])
def test_damaged_preferences_give_the_defaults(home, content):
    home.mkdir()
    (home / "shell.json").write_bytes(content)
    assert Preferences.load() == Preferences()
