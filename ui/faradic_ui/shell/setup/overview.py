"""An opened session as arming shows it: real or simulated, the limits in force, the devices, a signal."""

from PySide6.QtWidgets import QGridLayout, QLabel, QSizePolicy, QWidget

from faradic_core import SignalPlot
from faradic_core import messages as m
from faradic_core.live.front import LiveSession
from faradic_ui.formatting import clock_text
from faradic_ui.shell.setup.draft import Draft
from faradic_ui.shell.setup.page import named, patient_details
from faradic_ui.widgets import card, column, label, row, set_kind

PREVIEW_COLUMNS = 4


class Overview(QWidget):
    def __init__(self, live: LiveSession, opened: m.Opened, draft: Draft) -> None:
        from faradic_ui.views import ViewPanel

        super().__init__()
        assert draft.patient and draft.therapy and draft.treatment
        self._live = live
        self._titles = {role.name: role.title for role in draft.therapy.roles}
        self._states: dict[str, QLabel] = {}
        self._streams = {device.role: device.stream for device in opened.devices if device.stream}
        self._preview = ViewPanel()
        self._preview.set_streams(self._streams)
        self._preview.show_views(
            [
                SignalPlot(
                    key=role,
                    title=self._titles[role],
                    role=role,
                    columns=tuple(range(len(s.names)))[:PREVIEW_COLUMNS],
                )
                for role, s in list(self._streams.items())[:2]
            ]
        )
        self._preview.setMinimumHeight(160)
        self._preview.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)

        if opened.stimulator.simulated:
            mark = label(self.tr("SIMULATED: no current flows"), "simulated")
        else:
            mark = label(self.tr("REAL: current will flow through the patient"), "real")
        patient = label(draft.patient.name, "heading", wrap=True)
        patient.setMinimumWidth(1)
        limits = live.plan.limits
        terms = self.tr("{} · prescription version {} · at most {} min and {:g} mC").format(
            opened.therapy_title,
            draft.treatment.version,
            clock_text(limits.max_duration_s),
            limits.max_charge_mc,
        )
        terms = " · ".join(filter(None, (patient_details(draft.patient), terms)))
        head = column(row((patient, 1), named(mark, "mark")), label(terms, "muted", wrap=True), spacing=2)
        warnings = [
            card(column(label(text, wrap=True)), "warning_card", 8) for text in self._warnings(opened)
        ]
        facts = card(column(head, *warnings, self._limits(opened), self._devices(opened)))
        self.setLayout(column(facts, (self._preview, 1), spacing=8))
        self._preview.setVisible(bool(self._streams))

    def refresh(self) -> None:
        for role, shown in self._states.items():
            status = self._live.status.devices.get(role)
            shown.setText(self._state_text(role, status))
            set_kind(shown, "good" if status and status.ready and not status.problem else "warning")
        for role, blocks in self._live.signals.items():
            self._preview.feed(role, blocks)
        self._live.signals.clear()
        self._preview.redraw()

    def _warnings(self, opened: m.Opened) -> list[str]:
        unreal = ", ".join(self._titles[device.role] for device in opened.devices if not device.real)
        words = self.tr("A real stimulator will follow a simulated or recorded signal ({}), not a person's.")
        mixed = [words.format(unreal)] if unreal and not opened.stimulator.simulated else []
        return [*mixed, *opened.notes]

    def _limits(self, opened: m.Opened) -> QGridLayout:
        grid = QGridLayout()
        titles = (
            self.tr("Limits in force"),
            self.tr("Output"),
            self.tr("Current"),
            self.tr("Pulse width"),
            self.tr("Frequency"),
            self.tr("Charge per pulse"),
        )
        for place, title in enumerate(titles):
            grid.addWidget(label(title, "muted"), 0, place)
        for line, (name, c) in enumerate(opened.channels.items(), 1):
            cells = (
                label(name),
                label(str(c.output)),
                named(label(f"{c.max_current_ma:g} mA", "heading"), f"limit.{name}"),
                label(f"{c.max_pulse_width_us:g} µs"),
                label(f"{c.max_frequency_hz:g} Hz"),
                label(f"{c.max_charge_uc:g} µC"),
            )
            for place, cell in enumerate(cells):
                grid.addWidget(cell, line, place)
        return grid

    def _devices(self, opened: m.Opened) -> QGridLayout:
        grid = QGridLayout()
        grid.addWidget(label(self.tr("Devices"), "muted"), 0, 0)
        for line, device in enumerate(opened.devices, 1):
            words = self.tr("{}: {}, simulated") if device.simulated else "{}: {}"
            self._states[device.role] = named(label(wrap=True), f"state.{device.role}")
            grid.addWidget(label(words.format(self._titles[device.role], device.title), wrap=True), line, 0)
            grid.addWidget(self._states[device.role], line, 1)
        return grid

    def _state_text(self, role: str, status: m.DeviceStatus | None) -> str:
        if not (status and status.ready):
            return self.tr("Not connected")
        parts = [self.tr("Signal {}").format(status.problem) if status.problem else self.tr("Ready")]
        if role in self._streams:
            if not status.problem:
                parts.append(self.tr("no signal fault"))
            parts.append(self.tr("{} samples lost").format(status.lost_samples))
        if status.battery_percent is not None:
            parts.append(self.tr("battery {:.0f}%").format(status.battery_percent))
        return " · ".join(parts)
