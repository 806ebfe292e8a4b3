"""One session under its patient's name: its state, its alarms, and at the end its summary."""

import time

from PySide6.QtCore import QLocale, Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame, QSizePolicy, QStackedWidget

from faradic_core import BadInput
from faradic_core import messages as m
from faradic_core.lifecycle import Alarm, State
from faradic_ui.formatting import clock_text
from faradic_ui.shell.alarms import AlarmCard
from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.session.live_page import LivePage
from faradic_ui.widgets import button, column, label, row, set_kind

SETTLE_S = 0.6  # so that the second half of a double click on Pause cannot resume
SERVER_PATIENCE_MS = 1000  # after which the summary shows, and the outcome follows by the outbox


class SessionScreen(QFrame):
    dismissed = Signal()

    def __init__(self, services: Services, visit: Visit) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.visit, self._live, self._services = visit, visit.live, services
        self.saved = False  # its outcome is in the clinic's index, or on its way there
        self._saving = False
        self._answered: tuple[Alarm, ...] = ()
        self._silenced: tuple[Alarm, ...] = ()
        self._problem = ""
        self._offer_check = False
        self._changed = State.ARMED, time.monotonic()
        self._then: m.Command | None = m.Start()  # to send once it is armed
        self._refusals = visit.live.status.refusals

        patient = visit.patient
        born = QLocale().toString(patient.born, "d MMM yyyy") if patient.born else ""  # type: ignore[call-overload]
        about = " · ".join(filter(None, (patient.reference, born, visit.entry.therapy_title)))
        name, details = label(patient.name, "title"), label(about, "muted")
        for shrinking in (name, details):  # a long name must not push the buttons off the screen
            shrinking.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        mark = (
            label(self.tr("SIMULATED"), "simulated")
            if visit.entry.simulated
            else label(self.tr("REAL"), "real")
        )
        self._state, self._clock, self._charge = (
            label(kind="heading"),
            label(kind="figure"),
            label(kind="muted"),
        )
        self.go_button = button(self.tr("Pause"), self._go, "primary")
        self.check_button = button(self.tr("Check electrodes"), lambda: self._arm_for(m.CheckElectrodes()))
        self.patient_button = button(self.tr("Patient view"), lambda: self.page.open_patient_view())
        self.finish_button = button(self.tr("Finish"), self.finish)
        self.done_button = button(self.tr("Done"), self.dismissed.emit, "primary")
        self._buttons = row(
            self.check_button,
            self.go_button,
            self.patient_button,
            self.finish_button,
            self.done_button,
            spacing=8,
        )
        self._top = row(
            (column(name, details, spacing=0), 1),
            mark,
            column(self._state, self._charge, spacing=0),
            self._clock,
            spacing=16,
        )
        self._top.setAlignment(mark, Qt.AlignmentFlag.AlignVCenter)
        self._header = row((self._top, 1), self._buttons, spacing=8)

        self.alarm_card = AlarmCard(self.tr("Acknowledge"))
        self.alarm_card.pressed.connect(self._acknowledge)
        self._notice = label(kind="warning", wrap=True)
        self.page = LivePage(services, visit, self)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.page)
        layout = column(self._header, self.alarm_card, self._notice, (self._pages, 1), spacing=8)
        layout.setContentsMargins(12, 8, 12, 10)
        self.setLayout(layout)
        self.setAccessibleName(self.tr("Session of {patient}").format(patient=patient.name))
        pause = QShortcut(QKeySequence("P"), self)
        pause.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        pause.activated.connect(lambda: self._live.send(m.Pause()))

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """An engine drops an alarm when it is acknowledged. Once there is no engine, this screen does."""
        alarms = self._live.status.alarms
        return () if self._live.closed and alarms == self._answered else alarms

    @property
    def unanswered(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm not in self._answered + self._silenced]

    @property
    def state_text(self) -> str:
        status = self._live.status
        return {
            State.READY: self.tr("○ Not armed"),
            State.ARMED: self.tr("◐ Armed"),
            State.RUNNING: self.tr("● Checking") if status.checking else self.tr("● Running"),
            State.PAUSED: self.tr("‖ Paused"),
            State.COMPLETED: self.tr("✓ Completed"),
            State.STOPPED: self.tr("■ Stopped"),
            State.FAULTED: self.tr("▲ Faulted"),
        }.get(status.state, "")

    def hasHeightForWidth(self) -> bool:
        """Else the tiles would scroll to give each its preferred height, and hide the patient's name."""
        return False

    def finish(self) -> None:
        self._answered = self._live.status.alarms
        self.page.record_notes()
        self._live.send(m.Finish())

    def silence(self) -> None:
        """For whoever may not acknowledge. The alarm stays."""
        self._silenced = self._live.status.alarms

    def refresh(self) -> None:
        live, status = self._live, self._live.status
        self.visit.treatment.observe(status)
        if not live.may_steer():
            self._then = None  # so that unlocking starts nothing
        if status.alarms:
            self._then = None
            self._offer_check = any(alarm.offer_electrode_check for alarm in status.alarms)
        else:
            self._answered = self._silenced = ()
        if status.refusals != self._refusals:
            self._refusals, self._then = status.refusals, None
        if self._then and status.state is State.ARMED:
            live.send(self._then)
            self._then, self._offer_check = None, False
        if live.closed and not self._saving:
            self._save()
        if self._pages.currentWidget() is self.page:
            self.page.refresh()
            if self.saved and not self._services.locked:
                self._summarise()
        self._show_notice(status)
        self.alarm_card.show_alarms(self.alarms)
        self._show_header(status)

    def _show_header(self, status: m.Status) -> None:
        state, is_open = status.state, not self._live.closed
        narrow = self.width() < 1000
        self._header.setDirection(
            self._header.Direction.TopToBottom if narrow else self._header.Direction.LeftToRight
        )
        self.page.make_narrow(narrow)
        self._state.setText(self.state_text)
        self._clock.setText(clock_text(status.running_s))
        self._charge.setText(self.tr("Charge {charge:.1f} mC").format(charge=status.charge_mc))
        go = {
            State.RUNNING: self.tr("Pause"),
            State.PAUSED: self.tr("Resume"),
            State.ARMED: self.tr("Start"),
        }.get(state, self.tr("Arm again"))
        if go != self.go_button.text():
            self.go_button.setText(go)
            self.go_button.setAccessibleName(go)
        if state is not self._changed[0]:
            self._changed = state, time.monotonic()
        settled = time.monotonic() - self._changed[1] > SETTLE_S
        may_steer = self._live.may_steer()
        self.go_button.setEnabled(not status.alarms and ((settled and may_steer) or state is State.RUNNING))
        self.check_button.setEnabled(may_steer)
        self.alarm_card.name_action(self.tr("Acknowledge") if may_steer else self.tr("Silence"))
        self.check_button.setVisible(is_open and state is State.READY and self._offer_check)
        for each in (self.go_button, self.patient_button, self.finish_button):
            each.setVisible(is_open)
        self.done_button.setVisible(not is_open and not self.alarms)

    def _show_notice(self, status: m.Status) -> None:
        text = self._problem
        if not (text or self._live.closed):
            onlooker = self.tr(
                "You can pause, stop or finish this session. Only one who treats can steer it."
            )
            text = status.notice if self._live.may_steer() else onlooker
        set_kind(self._notice, "error" if self._problem else "warning")
        self._notice.setText(text)
        self._notice.setVisible(bool(text))

    def _go(self) -> None:
        state = self._live.status.state
        if state is State.READY:
            self._arm_for(None)  # starting is a second, separate press
        else:
            self._live.send(m.Pause() if state is State.RUNNING else m.Start())

    def _arm_for(self, then: m.Command | None) -> None:
        try:
            self._live.send(self.visit.treatment.clear(self.visit.arm))  # in the present operator's name
            self._then, self._problem = then, ""
        except BadInput as error:
            self._problem = str(error)

    def _acknowledge(self) -> None:
        if not self._live.may_steer():
            self.silence()
            return
        self._answered = self._live.status.alarms  # silences the sound, even if the cause remains
        self._live.send(m.Acknowledge())

    def _save(self) -> None:
        self._saving = True
        if self.page.patient_view:
            self.page.patient_view.close()
        live, treatment = self._live, self.visit.treatment
        self.visit.entry.notes = notes = self.page.notes.toPlainText().strip()
        background = self._services.own_background()

        def ended(problem: str) -> None:
            background.close(0)
            self.saved = True
            self._problem = problem and f"{problem} {self.tr('The record is safe:')} {live.record}"

        background.run(
            self, lambda: treatment.end(live.status, live.results, notes), lambda _: ended(""), ended
        )
        if self._services.networked:
            QTimer.singleShot(SERVER_PATIENCE_MS, self, lambda: setattr(self, "saved", True))

    def _summarise(self) -> None:
        from faradic_ui.shell.history import SessionSummary

        self.summary = SessionSummary(self._services, self.visit.patient, self.visit.entry, self._live.record)
        self._pages.setCurrentIndex(self._pages.addWidget(self.summary))
        self._services.sessions_changed.emit()
