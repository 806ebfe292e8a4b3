"""The clinic as its own issuer."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QGridLayout

from faradic_clinic import Clinic, licences
from faradic_clinic.access import Right
from faradic_clinic.licences import Licences, LicenceState, PluginState
from faradic_clinic.settings import Settings
from faradic_core import BadInput
from faradic_core.plugins import Kind
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, action, day_in, field, file_action, section, titled
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import named
from faradic_ui.widgets import literal, row

_COLUMNS = 4


class IssuingPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        self._key = field("issuing.key", self.tr("Secret key"), self.tr("The secret key's file"))
        kinds = self.tr("Secret keys (*.key);;All files (*)")
        choose = file_action(
            "key.choose", self.tr("Choose…"), kinds, lambda path: self._key.setText(str(path))
        )
        make = file_action("key.make", self.tr("Make and trust a new key…"), kinds, self._make, "issuer.key")
        self._keying = Actions(services, "key", choose, make)
        self._boxes: dict[tuple[Kind, str], QCheckBox] = {}
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(2)
        self._until = field("issuing.until", self.tr("Last day"), self.tr("YYYY-MM-DD; a year if empty"))
        self._until.setMinimumWidth(260)
        self._digest = named(QCheckBox(self.tr("Refuse a plugin whose files change")), "issuing.digest")
        self._enable = named(QCheckBox(self.tr("Enable them as well")), "issuing.enable")
        self._enable.setChecked(True)
        go = action("issuing.go", self.tr("Issue and install"), self._issue, "primary")
        self._actions = Actions(services, "issuing", go)
        self.lay_out(
            self.tr("Issue a licence"),
            self.tr("A clinic may be its own issuer, and so decide which therapies it approves."),
            section(
                self.tr("The clinic's key"),
                self.tr(
                    "Whoever holds this file can license any plugin. Keep it away from the workstations."
                ),
                self._key,
                self._keying,
            ),
            section(
                self.tr("The licence"),
                self.tr("It names this clinic, and begins today."),
                self._grid,
                row(titled(self._until), None),
                row(self._digest, self._enable, None, spacing=24),
                self._actions,
            ),
            None,
        )

    def refresh(self) -> None:
        self.load(lambda clinic: Licences(clinic.desk).plugins(), self._offer)

    def _offer(self, plugins: list[PluginState]) -> None:
        for plugin in plugins:
            if plugin.needs_licence and (plugin.kind, plugin.name) not in self._boxes:
                title = (
                    plugin.name if plugin.kind == "therapy" else self.tr("{} (driver)").format(plugin.name)
                )
                box = named(QCheckBox(literal(title)), f"issuing.{plugin.kind}.{plugin.name}")
                self._grid.addWidget(box, *divmod(len(self._boxes), _COLUMNS))
                self._boxes[plugin.kind, plugin.name] = box

    def _make(self, path: Path) -> None:
        def make(clinic: Clinic) -> str:
            clinic.desk.require(Right.ADMINISTER)
            licences.keygen(path, Settings(clinic.desk).name)
            return Licences(clinic.desk).trust(licences.public_path(path)).fingerprint

        def made(fingerprint: str) -> None:
            self._key.setText(str(path))
            self._keying.say(self.tr("The clinic now trusts its key {}.").format(fingerprint))

        self._keying.run(make, made, changes=True)

    def _issue(self) -> None:
        key, digest, enable = self._key.text().strip(), self._digest.isChecked(), self._enable.isChecked()
        chosen = [plugin for plugin, box in self._boxes.items() if box.isChecked()]
        try:
            if not key:
                raise BadInput(self.tr("Choose the clinic's key, or make one."))
            if not chosen:
                raise BadInput(self.tr("Tick at least one plugin."))
            until = day_in(self._until)
        except BadInput as error:
            self._actions.refuse(str(error))
            return

        def issue(clinic: Clinic) -> LicenceState:
            register = Licences(clinic.desk)
            grants = [licences.grant(f"{kind}:{name}", with_digest=digest) for kind, name in chosen]
            text = licences.issue(Path(key), Settings(clinic.desk).name, grants, valid_until=until)
            state = register.install(text)
            for kind, name in chosen if enable else ():
                register.set_enabled(kind, name, True)
            return state

        words = self.tr("Installed licence {}, which ends on {}.")
        self._actions.run(
            issue,
            lambda state: self._actions.say(words.format(state.id[:8], state.valid_until)),
            changes=True,
        )
