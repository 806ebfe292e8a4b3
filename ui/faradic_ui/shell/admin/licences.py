"""The installed licences, and the issuers whom the clinic trusts."""

from collections.abc import Callable
from pathlib import Path

from faradic_clinic.licences import IssuerKey, IssuerState, Licences, LicenceState, read_file, read_issuer
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, Table, action, file_action
from faradic_ui.shell.services import Services
from faradic_ui.widgets import label


class LicencesPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        headings = self.tr("Id"), self.tr("Plugins"), self.tr("Issuer"), self.tr("Until"), self.tr("State")
        self._licences: Table[LicenceState] = Table("licences.table", self.tr("Licences"), *headings)
        self._issuers: Table[IssuerState] = Table(
            "issuers.table", self.tr("Issuers"), self.tr("Fingerprint"), self.tr("Name"), self.tr("State")
        )
        kinds = self.tr("Licences (*.licence);;All files (*)")
        install = file_action(
            "licences.install", self.tr("Install a licence…"), kinds, self._install, "", "primary"
        )
        kinds = self.tr("Public keys (*.pub);;All files (*)")
        trust = file_action("issuers.trust", self.tr("Trust an issuer…"), kinds, self._read_key)
        self._revoke = action("licences.revoke", self.tr("Revoke"), self._ask_to_revoke)
        self._distrust = action("issuers.distrust", self.tr("Stop trusting"), self._ask_to_distrust)
        self._licensing = Actions(services, "licences", install, self._revoke)
        self._trusting = Actions(services, "issuers", trust, self._distrust)
        self.lay_out(
            self.tr("Licences"),
            self.tr("Trust the issuer, install their licence, then enable its plugins under Plugins."),
            (self._licences, 3),
            self._licensing,
            label(self.tr("Issuers"), "heading"),
            (self._issuers, 2),
            self._trusting,
        )
        self._licences.itemSelectionChanged.connect(self._choose)
        self._issuers.itemSelectionChanged.connect(self._choose)
        self._choose()

    def refresh(self) -> None:
        def licence(each: LicenceState) -> tuple[str, ...]:
            plugins = ", ".join(f"{grant.name}{grant.versions}" for grant in each.plugins)
            state = each.problem or (self.tr("Expires soon") if each.expires_soon else self.tr("Valid"))
            state = self.tr("Revoked") if each.status == "revoked" else state
            return each.id[:8], plugins, each.issuer, str(each.valid_until or ""), state

        def issuer(each: IssuerState) -> tuple[str, ...]:
            return each.fingerprint, each.name, self.tr("Trusted") if each.trusted else self.tr("Not trusted")

        self.load(
            lambda clinic: Licences(clinic.desk).all(),
            lambda found: self._licences.fill(found, licence, _tone),
        )
        self.load(
            lambda clinic: Licences(clinic.desk).issuers(),
            lambda found: self._issuers.fill(found, issuer, lambda each: "good" if each.trusted else "muted"),
        )

    def _choose(self) -> None:
        licence, issuer = self._licences.chosen, self._issuers.chosen
        self._revoke.setEnabled(bool(licence and licence.status != "revoked"))
        self._distrust.setEnabled(bool(issuer and issuer.trusted))
        self._licensing.withdraw()
        self._trusting.withdraw()

    def _install(self, path: Path) -> None:
        words = self.tr("Installed the licence. Enable its plugins under Plugins.")
        _change(self._licensing, lambda licences: licences.install(path), words)

    def _ask_to_revoke(self) -> None:
        if licence := self._licences.chosen:
            question = self.tr("Licence {} can never be installed again. Sessions that have begun go on.")
            words = self.tr("Revoked licence {}.").format(licence.id[:8])
            self._licensing.confirm(
                question.format(licence.id[:8]),
                self.tr("Revoke for good"),
                lambda: _change(self._licensing, lambda licences: licences.revoke(licence.id), words),
            )

    def _read_key(self, path: Path) -> None:
        """The file is read once, so that the key that is trusted is the one that was shown."""

        def read(_: object) -> tuple[IssuerKey, bytes]:
            return read_issuer(content := read_file(path)), content

        def ask(issuer: IssuerKey, content: bytes) -> None:
            question = self.tr("Is {} the fingerprint that {} gave you by another way?")
            words = self.tr("Licences from {} are now accepted.").format(issuer.name)
            self._trusting.confirm(
                question.format(issuer.fingerprint, issuer.name),
                self.tr("Yes, trust them"),
                lambda: _change(self._trusting, lambda licences: licences.trust(content), words),
            )

        self._trusting.run(read, lambda found: ask(*found))

    def _ask_to_distrust(self) -> None:
        if issuer := self._issuers.chosen:
            words = self.tr("Licences from {} no longer hold.").format(issuer.name)
            self._trusting.confirm(
                self.tr("Every licence from {} will fail, the installed ones too.").format(issuer.name),
                self.tr("Stop trusting"),
                lambda: _change(self._trusting, lambda licences: licences.distrust(issuer.public_key), words),
            )


def _change(actions: Actions, job: Callable[[Licences], object], outcome: str) -> None:
    actions.run(lambda clinic: job(Licences(clinic.desk)), lambda _: actions.say(outcome), changes=True)


def _tone(licence: LicenceState) -> str:
    tones = {"valid": "good", "pending": "warning", "revoked": "muted"}
    return "warning" if licence.expires_soon else tones.get(licence.status, "danger")
