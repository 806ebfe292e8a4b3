"""The main window: a bar with the tabs and STOP, over the set-up flow, the sessions or a history."""

import math
import time
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QFrame, QGridLayout, QScrollArea, QStackedWidget, QTabBar, QWidget

from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_ui.shell.alarms import AlarmCard, Siren
from faradic_ui.shell.escape_watch import EscapeWatch
from faradic_ui.shell.login import AccountButton, Banners, Cover, Lock
from faradic_ui.shell.pacing import Pacing
from faradic_ui.shell.preferences import Preferences
from faradic_ui.shell.services import Services, Visit
from faradic_ui.shell.setup import SetupFlow
from faradic_ui.shell.stop import StopButton, StopGuard
from faradic_ui.theme import DARK, LIGHT, theme
from faradic_ui.widgets import button, column, label, literal, row, set_kind

if TYPE_CHECKING:
    from faradic_clinic import Patient
    from faradic_ui.shell.analysis.screen import AnalysisScreen
    from faradic_ui.shell.session.screen import SessionScreen

FRAME_MS = 30
TILE_SIZE = (640, 400)  # the least at which a session stays legible


class MainWindow(QWidget):
    def __init__(self, services: Services, preferences: Preferences) -> None:
        super().__init__()
        self.setWindowTitle("Faradic")
        self.resize(preferences.width, preferences.height)
        self.services, self._preferences = services, preferences
        self.sessions: list[SessionScreen] = []
        self.siren = Siren()
        self._guard = StopGuard(services.front, self)
        self.escape_watch = EscapeWatch(services.front.stop_line, self)
        self._leaving = False
        self.pacing = Pacing(FRAME_MS / 1e3)
        self._history: QWidget | None = None
        self._admin: QWidget | None = None
        self.analysis: AnalysisScreen | None = None
        self.lock = Lock(services, self)
        self._tabbed: list[QWidget] = []

        self.tabs = QTabBar(expanding=False, drawBase=False, elideMode=Qt.TextElideMode.ElideNone)
        self.tabs.setAccessibleName(self.tr("Sessions"))
        self.tile_button = button(self.tr("Side by side"), self._arrange)
        self.tile_button.setCheckable(True)
        self.tile_button.setChecked(preferences.tiled)
        self.theme_button = button("◐", self._switch_theme)
        self.theme_button.setAccessibleName(self.tr("Switch between light and dark"))
        self.theme_button.setToolTip(self.theme_button.accessibleName())
        self.stop_button = StopButton(services.front)
        self.admin_button = button(self.tr("Administration"), self.show_administration)
        self.analysis_button = button(self.tr("Analyse a recording"), self.show_analysis)
        self.account_button = AccountButton(services, self.lock)
        self.lock_button = button(self.tr("Lock"), self.lock.lock)
        self._brand = label("Faradic", "title")
        self._brand.setIndent(12)
        self.tools = row(
            self.tile_button,
            self.analysis_button,
            self.admin_button,
            self.account_button,
            self.lock_button,
            self.theme_button,
            spacing=8,
        )
        bar = QFrame()
        bar.setProperty("kind", "bar")
        bar.setLayout(top := row((self.tabs, 1), (self._brand, 1), self.tools, self.stop_button, spacing=16))
        top.setContentsMargins(8, 4, 12, 4)

        self.elsewhere = AlarmCard(self.tr("Show"))  # for a session that is out of sight
        self.elsewhere.pressed.connect(lambda: self.show_page(self._alarmed_elsewhere()[0]))
        self.flow = SetupFlow(services)
        self.flow.armed.connect(self._add_session)
        self.flow.history_requested.connect(self.show_history)
        self._tiles = QScrollArea(widgetResizable=True)
        self._tiles.setWidget(inner := QWidget())
        self._grid = QGridLayout(inner)
        self._grid.setContentsMargins(4, 4, 4, 4)
        self._stack = QStackedWidget()
        self._stack.addWidget(self._tiles)
        self.banners, self.cover = Banners(services), Cover(services, self.lock)
        self.setLayout(
            column(bar, self.banners, self.elsewhere, (self._stack, 1), (self.cover, 1), spacing=0)
        )
        self.tabs.currentChanged.connect(self._arrange)
        self.add_page(self.flow, self.tr("+ New session"))
        services.login_changed.connect(self._follow_login)
        self.lock.falling.connect(self._record_notes)
        self.lock.vacated.connect(self._clear_desk)
        self._follow_login()
        self.lock.follow_clinic()

        self._timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._turn)
        self._timer.start()

    def add_page(self, page: QWidget, title: str) -> None:
        if page not in self.sessions:
            self._stack.addWidget(page)
        self._tabbed.append(page)
        self.tabs.addTab(literal(title))
        self.show_page(page)

    def remove_page(self, page: QWidget) -> None:
        index = self._tabbed.index(page)
        del self._tabbed[index]
        self.sessions = [screen for screen in self.sessions if screen is not page]
        self._grid.removeWidget(page)
        page.hide()
        page.deleteLater()
        self.tabs.removeTab(index)
        self._arrange()

    def show_page(self, page: QWidget) -> None:
        self.tabs.setCurrentIndex(self._tabbed.index(page))
        self._arrange()

    def show_history(self, patient: "Patient") -> None:
        from faradic_ui.shell.history import HistoryScreen

        self._close_history()
        self._history = history = HistoryScreen(self.services, patient)
        history.new_session_requested.connect(self._start_for)
        self.add_page(history, self.tr("History: {patient}").format(patient=patient.name[:24]))
        self._offer_closing(self.tr("Close the history"), self._close_history)

    def show_administration(self) -> None:
        import_module("faradic_clinic")  # just after launch, this waits for the thread that is importing it
        from faradic_ui.shell.admin import AdminScreen

        if self._admin is None:
            self._admin = AdminScreen(self.services)
            self.add_page(self._admin, self.tr("Administration"))
            self._offer_closing(self.tr("Close the administration"), self._close_administration)
        self.show_page(self._admin)

    def show_analysis(self) -> None:
        from faradic_ui.shell.analysis.screen import AnalysisScreen

        if self.analysis is None:
            self.analysis = AnalysisScreen(self.services)
            self.add_page(self.analysis, self.tr("Analysis"))
            self._offer_closing(self.tr("Close the analysis"), self._close_analysis)
        self.show_page(self.analysis)

    def closeEvent(self, event: QCloseEvent) -> None:
        """Stop first. The window stays until every session has closed and been saved."""
        front = self.services.front
        if not self._leaving:
            self._leaving = True
            for live in front.sessions:
                if live.status.state is State.RUNNING:
                    live.send(m.Stop("The window was closed."))
            for screen in self.sessions:
                screen.finish()
            for live in front.sessions:  # one that is being set up, too
                live.send(m.Finish())
        if front.sessions or not all(screen.saved for screen in self.sessions):
            event.ignore()
            return
        self._timer.stop()
        self.flow.shut_down()
        self._guard.remove()
        self.escape_watch.end()
        self.lock.remove()
        self.siren.speaker.close()
        self._preferences.tiled = self.tile_button.isChecked()
        self._preferences.width, self._preferences.height = self.width(), self.height()
        self._preferences.save()

    def _follow_login(self) -> None:
        services, locked = self.services, self.services.locked
        # Hidden first: if both showed for a moment, the window would grow to hold them.
        (self._stack if locked else self.cover).hide()
        (self.cover if locked else self._stack).show()
        self.tabs.setVisible(not locked)
        for each in (self.account_button, self.lock_button):
            each.setVisible(services.managed and not locked)
        self._brand.setVisible(locked)
        self.admin_button.setVisible(services.allows("AUDIT") or services.allows("EXPORT"))
        self.tabs.setTabText(0, self.tr("+ New session") if services.allows("TREAT") else self.tr("Patients"))
        self.cover.ask()
        self._arrange()
        if locked:
            self.elsewhere.hide()

    def _record_notes(self) -> None:
        for screen in self.sessions:
            screen.page.record_notes()

    def _clear_desk(self) -> None:
        """Only the sessions pass from one operator to the next."""
        self._close_history()
        self._close_administration()
        self._close_analysis()
        self.flow.start_afresh()

    def _offer_closing(self, name: str, close: Callable[[], None]) -> None:
        cross = button("×", close, "tab")
        cross.setAccessibleName(name)
        self.tabs.setTabButton(self.tabs.count() - 1, QTabBar.ButtonPosition.RightSide, cross)

    def _close_administration(self) -> None:
        if self._admin:
            self.remove_page(self._admin)
            self._admin = None

    def _close_analysis(self) -> None:
        if page := self.analysis:
            self.analysis = None
            self.remove_page(page)

    def _close_history(self) -> None:
        if self._history:
            self.remove_page(self._history)
            self._history = None

    def _start_for(self, patient: "Patient") -> None:
        self._close_history()
        self.flow.start_for(patient)
        self.show_page(self.flow)

    def _add_session(self, visit: Visit) -> None:
        from faradic_ui.shell.session.screen import SessionScreen

        screen = SessionScreen(self.services, visit)
        screen.dismissed.connect(lambda: self.remove_page(screen))
        self.sessions.append(screen)
        self.add_page(screen, visit.patient.name)
        if not self.services.locked:
            screen.setFocus()  # not on a button, which a stray Space would press

    def _arrange(self) -> None:
        page = self._tabbed[self.tabs.currentIndex()]
        tiled = self.tile_button.isChecked() and len(self.sessions) > 1
        self.tile_button.setVisible(len(self.sessions) > 1 and not self.services.locked)
        # Only beside the first tab, so that it takes no room from the sessions' tabs.
        self.analysis_button.setVisible(page is self.flow and not self.services.locked)
        if page not in self.sessions:
            self._stack.setCurrentWidget(page)
            return
        shown = [screen for screen in self.sessions if tiled or screen is page]
        columns = max(1, min(math.ceil(math.sqrt(len(shown))), self.width() // TILE_SIZE[0]))
        for screen in self.sessions:
            self._grid.removeWidget(screen)
            if screen in shown:
                self._grid.addWidget(screen, *divmod(shown.index(screen), columns))
                screen.setMinimumSize(*TILE_SIZE)
                set_kind(screen, ("active_tile" if screen is page else "tile") if tiled else "")
            screen.setVisible(screen in shown)
        self._stack.setCurrentWidget(self._tiles)
        if not (self.services.locked or page.isAncestorOf(QApplication.focusWidget() or self)):
            page.setFocus()  # the intensity keys act on the marked session only
        self._tiles.ensureWidgetVisible(page)

    def _switch_theme(self) -> None:
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        self._preferences.theme = "dark" if theme.colours is LIGHT else "light"
        theme.apply(application, DARK if theme.colours is LIGHT else LIGHT)

    def _alarmed_elsewhere(self) -> "list[SessionScreen]":
        others = (s for s in self.sessions if s is not self._tabbed[self.tabs.currentIndex()])
        return [screen for screen in others if screen.alarms and screen.alarm_card.visibleRegion().isEmpty()]

    def _turn(self) -> None:
        """One frame. It is also the heartbeat that keeps sessions running (S9)."""
        front = self.services.front
        front.turn()
        if front.sessions:  # from a session's set-up on, so that it listens before the first pulse
            self.escape_watch.start()
        # Before any drawing, so that a screen that fails cannot silence it.
        self.siren.sound([alarm for screen in self.sessions for alarm in screen.unanswered])
        focus = QApplication.focusWidget()
        for screen in self.sessions:
            screen.refresh()
            mark = self.tr(" (sim)") if screen.visit.entry.simulated else ""
            title = literal(f"{screen.state_text[:1]} {screen.visit.patient.name[:24]}{mark}")
            index = self._tabbed.index(screen)
            if title != self.tabs.tabText(index):
                self.tabs.setTabText(index, title)
                self.tabs.setAccessibleTabName(index, f"{title}, {screen.state_text[2:]}")
            if focus and screen.isVisible() and (focus is screen or screen.isAncestorOf(focus)):
                self.tabs.setCurrentIndex(index)
        pages = [screen.page for screen in self.sessions if screen.page.isVisible()]
        for page in self.pacing.choose(pages, time.monotonic()):
            page.draw_plots()
        self.services.turned.emit()
        # Restyling every widget holds up this loop, and STOP with it.
        self.theme_button.setEnabled(not any(live.status.state is State.RUNNING for live in front.sessions))
        if self.services.locked:
            self.cover.refresh(self.sessions)
        alarmed = [] if self.services.locked else self._alarmed_elsewhere()
        whose = ", ".join(screen.visit.patient.name for screen in alarmed)
        self.elsewhere.show_alarms(
            tuple(dict.fromkeys(a for screen in alarmed for a in screen.alarms)), whose
        )
        if front.interrupted or self._leaving:
            self.close()
