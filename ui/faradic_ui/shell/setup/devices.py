"""Step 3: a device for each of the therapy's roles."""

from typing import TYPE_CHECKING

from faradic_core import messages as m
from faradic_core.live.catalogue import Listing
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.draft import Draft, is_simulated
from faradic_ui.shell.setup.launcher import Launcher
from faradic_ui.shell.setup.page import Page, holder, named, scrolling
from faradic_ui.shell.setup.role_row import Offers, RoleRow, identity
from faradic_ui.widgets import button, column, label, row

if TYPE_CHECKING:
    from faradic_hal.ports import PortReport


def _survey() -> "list[PortReport]":
    from faradic_hal.ports import survey_ports

    return survey_ports()


class DevicePage(Page):
    def __init__(self, services: Services, draft: Draft, launcher: Launcher) -> None:
        super().__init__(services, draft)
        self._launcher = launcher
        self._drivers: dict[str, m.DriverDescription] | None = None
        self._ports: list[PortReport] = []
        self._remembered: list[str] = []
        self._defaults: dict[str, str] = {}
        self._rows: list[RoleRow] = []
        self._shown: object = ""  # the therapy and preset whose roles the rows are
        self._in_use: set[str] = set()
        self._sound = False
        self._area = scrolling()
        self._others = label(kind="muted", wrap=True)
        again = named(button(self.tr("Look again"), self._look), "look_again")
        self._refused = named(label(kind="warning", wrap=True), "refused_drivers")
        self._refused.hide()
        title = row(label(self.tr("Which devices?"), "title"), None, again)
        self.setLayout(column(title, (self._area, 1), self._refused, self._others))
        self.keep_listed("driver", self._take_drivers)
        services.turned.connect(self._watch_use)

    @property
    def ready(self) -> bool:
        return bool(self._rows) and self._sound

    def enter(self) -> None:
        if self._shown != self.draft.choice:
            self.reset()
            self._look()
        self._review()

    def reset(self) -> None:
        self._rows, self._shown = [], ""
        self._area.setWidget(holder(column(label(self.tr("Looking for devices…")), None)))

    def submit(self) -> None:
        self.draft.devices = {each.role.name: each.uri for each in self._rows if each.uri}
        for each in self._rows:
            each.refusal = ""
        self.done.emit()

    def show_errors(self, text: str) -> str:
        """Returns what names no role."""
        key, _, words = text.partition(": ")
        for each in self._rows:
            if key == f"devices.{each.role.name}":
                each.refusal = words[:1].upper() + words[1:]
                self._review()
                self._area.ensureWidgetVisible(each)
                return self.tr("{} could not be opened.").format(each.role.title)
        return text

    def _take_drivers(self, listings: list[Listing]) -> None:
        self._drivers = {each.name: each.driver for each in listings if each.enabled and each.driver}
        words = self.tr("The driver {} is not available. {}")
        self._refused.setText("\n".join(words.format(e.name, e.reason) for e in listings if not e.enabled))
        self._refused.setVisible(bool(self._refused.text()))

    def _look(self) -> None:
        patient, name, therapy = self.draft.patient, self.draft.therapy_name, self.draft.therapy
        if self.busy or not (patient and therapy):
            return
        self._defaults = example = self.draft.example.get("devices", {})
        preset = self.draft.preset

        def recall() -> tuple[list[str], dict[str, str]]:
            clinic = self.services.clinic()
            visits = clinic.sessions(patient.id, name)
            last = visits[0].devices if visits else example
            if (
                preset
            ):  # it decides which roles are filled, and never turns a real device into a simulated one
                real = not all(map(is_simulated, last.values()))
                last = {role: last.get(role, "" if real else uri) for role, uri in example.items()}
            return clinic.remembered_devices(), last

        def recalled(answer: tuple[list[str], dict[str, str]]) -> None:
            self._remembered, self._defaults = answer
            self._build()

        def surveyed(ports: "list[PortReport]") -> None:
            self._ports = ports
            self._build()

        def failed(text: str) -> None:
            self.said.emit(text)
            self._build()

        self.ask(self.services.data, recall, recalled, failed)
        self.ask(self.services.files, _survey, surveyed, failed)
        # Jobs are done in order, so this one waits for the drivers' listings.
        self.ask(self.services.plugins, lambda: None, lambda _: self._build())

    def _build(self) -> None:
        therapy = self.draft.therapy
        if self.busy or not therapy:
            return
        found = {port.uri: port.problems for port in self._ports if port.uri}
        offers = Offers(self._drivers or {}, found, self._remembered)
        chosen = self._defaults | {each.role.name: each.uri for each in self._rows}
        demo = therapy.demo.get("devices", {}) | self.draft.example.get("devices", {})
        self._rows = [RoleRow(r, offers, demo.get(r.name, ""), chosen.get(r.name, "")) for r in therapy.roles]
        self._shown = self.draft.choice
        for each in self._rows:
            each.changed.connect(self._review)
        self._area.setWidget(holder(column(*self._rows, None, spacing=8)))
        unknown = ", ".join(port.port for port in self._ports if not port.uri)
        self._others.setText(
            (self.tr("No stimulator was found on a USB port. ") if not found else "")
            + (self.tr("Other serial ports: {}.").format(unknown) if unknown else "")
        )
        self._review()

    def _held_by_others(self) -> set[str]:
        return self.services.devices_in_use() - self._launcher.held

    def _watch_use(self) -> None:
        if self._rows and self._held_by_others() != self._in_use:
            self._review()

    def _review(self) -> None:
        self._in_use = self._held_by_others()
        in_use = {identity(uri) for uri in self._in_use}
        verdicts = [
            each.review(in_use, {identity(o.uri): o.role.title for o in self._rows if o is not each})
            for each in self._rows
        ]
        self._sound = all(verdicts)
        self.changed.emit()
