"""Step 5: open the devices, go through the checklist, and arm (S16)."""

from typing import TYPE_CHECKING

from PySide6.QtCore import Signal

from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.live.front import LiveSession
from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.setup.checklist import Checklist
from faradic_ui.shell.setup.draft import Draft
from faradic_ui.shell.setup.launcher import Launcher
from faradic_ui.shell.setup.overview import Overview
from faradic_ui.shell.setup.page import Page, holder, named, scrolling
from faradic_ui.widgets import button, card, column, label, row

if TYPE_CHECKING:
    from faradic_clinic import SessionEntry


class ArmingPage(Page):
    armed = Signal(object)

    def __init__(self, services: Services, draft: Draft, launcher: Launcher) -> None:
        super().__init__(services, draft)
        self._launcher = launcher
        self._overview: Overview | None = None
        self._sent: m.Arm | None = None
        self._arming = False  # Arm is on its way
        self._refusals = 0
        self._checklist = Checklist()
        self._checklist.changed.connect(self.changed)
        self._alarm_text = named(label(wrap=True), "alarm")
        self._acknowledge = named(button(self.tr("Acknowledge"), self._send_acknowledge), "acknowledge")
        self._alarm = card(row((self._alarm_text, 1), self._acknowledge), "danger_card", 10)
        self._area = scrolling()
        self.setLayout(row((column(self._alarm, (self._area, 1)), 1), self._checklist, spacing=16))
        self._alarm.hide()
        launcher.failed.connect(self.said)
        services.turned.connect(self._turn)

    @property
    def ready(self) -> bool:
        live = self._launcher.live
        armable = live and not live.closed and live.status.state in (State.READY, State.ARMED)
        return bool(armable and self._overview) and self._checklist.passed

    @property
    def busy(self) -> bool:
        return super().busy or self._arming

    def enter(self) -> None:
        assert self.draft.treatment
        self._checklist.offer_overrides(self.draft.overrides, self.services.allows("PRESCRIBE"))
        self._area.setWidget(holder(column(label(self.tr("Connecting to the devices…"), "lead"), None)))
        self._launcher.launch(self.draft.treatment)

    def leave(self) -> None:
        super().leave()
        self._launcher.discard()
        self._overview, self._sent, self._arming, self._refusals = None, None, False, 0
        self._checklist.require(())
        self._area.setWidget(holder(column()))
        self._alarm.hide()
        self._checklist.ask_again()

    def reset(self) -> None:
        self._checklist.reset()

    def submit(self) -> None:
        live, treatment, answer = self._launcher.live, self.draft.treatment, self._checklist.answer()
        assert live and treatment
        if live.status.state is State.ARMED:  # and the index failed
            self._index(live)
            return
        self.ask(
            self.services.data,
            lambda: treatment.clear(answer),
            lambda arm: self._arm(live, answer, arm),
        )

    def _arm(self, live: LiveSession, answer: m.Arm, arm: m.Arm) -> None:
        # A stop or the lock may have come meanwhile.
        if self.ready and answer == self._checklist.answer() and live.may_steer():
            self._sent, self._arming = arm, True
            live.send(arm)

    def _index(self, live: LiveSession) -> None:
        """Only once the engine has agreed, so that a session that was never armed is never listed."""
        patient, treatment, opened, arm = self.draft.patient, self.draft.treatment, live.opened, self._sent
        assert patient and treatment and opened and arm

        def hand_over(entry: "SessionEntry") -> None:
            self._launcher.release()
            self.services.sessions_changed.emit()
            self.armed.emit(Visit(patient, treatment, entry, live, arm))

        self.ask(self.services.data, lambda: treatment.begin(opened, live.record), hand_over)

    def _send_acknowledge(self) -> None:
        if live := self._launcher.live:
            self.said.emit("")
            live.send(m.Acknowledge())

    def _turn(self) -> None:
        if not (live := self._launcher.live):
            self._checklist.setEnabled(True)
            return
        if live.refusal:
            self.refused.emit(live.refusal)
            return
        status = live.status
        if self.draft.treatment:
            self.draft.treatment.observe(status)
        if live.opened and not self._overview:
            self._overview = Overview(live, live.opened, self.draft)
            items = live.opened.checklist
            ticks = [self._checklist.require(items)] if items else []
            self._area.setWidget(holder(column(*ticks, (self._overview, 1))))
        if self._overview:
            self._overview.refresh()
        if status.refusals != self._refusals:
            self._refusals, self._arming = status.refusals, False
            self.said.emit(status.notice)
        if self._arming and status.state is not State.READY:
            self._arming = False
            if status.state is State.ARMED:
                self._index(live)
        self._show_alarms(live)
        self._checklist.setEnabled(not self.busy and status.state is not State.ARMED)
        self.changed.emit()

    def _show_alarms(self, live: LiveSession) -> None:
        lines = [f"{alarm.cause} {alarm.cure}" for alarm in live.status.alarms]
        if live.closed:
            lines.append(self.tr("This session has ended. Go back, then on again, to open a new one."))
        if lines:
            self._checklist.ask_again()
        self._alarm_text.setText("\n".join(lines))
        self._acknowledge.setVisible(not live.closed)
        self._alarm.setVisible(bool(lines))
