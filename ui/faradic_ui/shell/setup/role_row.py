"""The choice of a device for one role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QStandardItemModel, QWheelEvent
from PySide6.QtWidgets import QComboBox, QFileDialog, QFrame, QLineEdit, QSizePolicy

from faradic_core import Address, BadInput, Role
from faradic_core import messages as m
from faradic_ui.shell.setup.draft import is_simulated
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import button, column, label, row, set_kind

TYPED, RECORDING = "typed", "recording"  # no address lacks a colon


def parse(uri: str) -> Address | None:
    try:
        return Address.parse("", uri)
    except BadInput:
        return None


def identity(uri: str) -> tuple[str, str] | None:
    """The same for two addresses of one real device. Emulators and recordings are never shared."""
    address = parse(uri)
    real = address and not address.simulated and address.driver != "file"
    return (address.driver, address.target) if address and real else None


@dataclass(frozen=True)
class Offers:
    drivers: Mapping[str, m.DriverDescription]
    found: Mapping[str, Sequence[str]]  # each address, with its port's problems
    remembered: Sequence[str]


class _Choice(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # or scrolling past could swap a simulated device for a real one


class RoleRow(QFrame):
    changed = Signal()

    def __init__(self, role: Role, offers: Offers, demo_uri: str, uri: str) -> None:
        super().__init__()
        self.role, self._offers = role, offers
        self.refusal = ""  # the engine's, until the choice changes
        self.setProperty("kind", "card")
        key = f"devices.{role.name}"
        self._choice = named(_Choice(), key, role.title)
        self._choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._choice.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._choice.setPlaceholderText(self.tr("Choose a device"))
        self._choice.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._address = named(QLineEdit(), f"{key}.address", self.tr("Address for {}").format(role.title))
        self._browse = named(button(self.tr("Browse…"), self._pick_file), f"{key}.browse")
        self._basis = label(kind="muted", wrap=True)
        self._problem = named(label(wrap=True), f"{key}.problem")
        self._titles = self._list_offers(demo_uri)
        for data, title in self._titles.items():
            self._choice.addItem(title, data)
        self._select(uri)
        self._choice.currentIndexChanged.connect(self._edited)
        self._address.textChanged.connect(self._edited)

        heading = label(
            role.title if role.required else self.tr("{} (optional)").format(role.title), "heading", wrap=True
        )
        heading.setFixedWidth(240)
        choosing = column(self._choice, row((self._address, 1), self._browse), spacing=6)
        layout = row(heading, (choosing, 1), (column(self._basis, self._problem, spacing=2), 1), spacing=16)
        layout.setContentsMargins(14, 10, 14, 10)
        self.setLayout(layout)

    @property
    def uri(self) -> str:
        data, typed = self._choice.currentData() or "", self._address.text().strip()
        if data == RECORDING:
            return typed and f"file:{typed}"
        return typed if data == TYPED else data

    def review(
        self, in_use: set[tuple[str, str] | None], others: Mapping[tuple[str, str] | None, str]
    ) -> bool:
        """Show what stands in the way, and return whether nothing does. `others` gives role titles."""
        model = self._choice.model()
        assert isinstance(model, QStandardItemModel)
        for index, (data, title) in enumerate(self._titles.items()):
            taken = self._taken(data, in_use, others)
            model.item(index).setEnabled(not taken)
            model.item(index).setText(f"{title} ({taken})" if taken else title)

        data, uri = self._choice.currentData(), self.uri
        self._address.setVisible(data in (TYPED, RECORDING))
        self._browse.setVisible(data == RECORDING)
        examples = (d.example_uri for d in self._offers.drivers.values() if d.has_hardware and self._fits(d))
        self._address.setPlaceholderText(
            self.tr("The file's path") if data == RECORDING else next(examples, "")
        )
        driver = self._driver(uri)
        basis = self.tr("Driver checked against: {}. It has not been tested on a device.")
        if driver and not driver.has_hardware:
            basis = self.tr("Driver checked against: {}.")
        self._basis.setText(basis.format(driver.checked_against) if driver else "")

        obstacle = ""
        if taken := self._taken(uri, in_use, others):
            obstacle = self.tr("This device is {}. Choose another.").format(taken)
        elif uri and not parse(uri):
            obstacle = self.tr("Write the address as DRIVER:TARGET.")
        error = obstacle or self.refusal
        self._problem.setText(error or "\n".join(self._offers.found.get(uri, ())))
        self._problem.setVisible(bool(self._problem.text()))
        set_kind(self._problem, "error" if error else "warning")
        return not obstacle and (bool(uri) or (not self.role.required and not data))

    def _taken(
        self, uri: str, in_use: set[tuple[str, str] | None], others: Mapping[tuple[str, str] | None, str]
    ) -> str:
        if not (device := identity(uri)):
            return ""
        if device in in_use:
            return self.tr("in use by another session")
        return self.tr("chosen for {}").format(others[device]) if device in others else ""

    def _driver(self, uri: str) -> m.DriverDescription | None:
        address = parse(uri)
        return self._offers.drivers.get(address.driver) if address else None

    def _fits(self, driver: m.DriverDescription) -> bool:
        return bool(set(driver.abilities) & set(self.role.abilities))

    def _list_offers(self, demo_uri: str) -> dict[str, str]:
        drivers = self._offers.drivers
        demo = parse(demo_uri)
        emulated = [
            f"sim:{n}" for n, d in drivers.items() if d.has_emulator and not (demo and demo.driver == n)
        ]
        titles = {} if self.role.required else {"": self.tr("None")}
        for uris, words in (
            (self._offers.found, self.tr("Found: {title} at {target}")),
            (
                [uri for uri in self._offers.remembered if identity(uri)],
                self.tr("Used before: {title} at {target}"),
            ),
            (filter(is_simulated, (demo_uri, *emulated)), self.tr("Simulated: {title}")),
        ):
            for uri in uris:
                if (driver := self._driver(uri)) and self._fits(driver):
                    target = uri.partition(":")[2].removeprefix("//")
                    titles.setdefault(uri, words.format(title=driver.title, target=target))
        if "file" in drivers and self._fits(drivers["file"]):
            titles[RECORDING] = self.tr("A recording file…")
        return titles | {TYPED: self.tr("Type an address…")}

    def _select(self, uri: str) -> None:
        if uri and uri not in self._titles:
            recorded = uri.startswith("file:") and RECORDING in self._titles
            self._address.setText(uri.removeprefix("file:") if recorded else uri)
            uri = RECORDING if recorded else TYPED
        self._choice.setCurrentIndex(self._choice.findData(uri))

    def _edited(self) -> None:
        self.refusal = ""
        self.changed.emit()

    def _pick_file(self) -> None:
        dialog = QFileDialog(self, self.tr("Choose a recording"))
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self._address.setText)
        dialog.show()  # not modal, so that STOP can still be clicked
