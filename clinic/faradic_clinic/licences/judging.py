"""Whether a licence holds, and whether it covers a plugin. Each reason says what to do next."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from importlib.metadata import Distribution, EntryPoint

from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import InvalidVersion, Version

from faradic_clinic.licences.digest import digest
from faradic_clinic.licences.document import Document, Grant
from faradic_clinic.signing import fingerprint
from faradic_clinic.tables import InstalledLicence, Issuer
from faradic_core import BadInput
from faradic_core.plugins import Kind, bundled

WARNING_DAYS = 30
_GET_ONE = "Get a new one from the issuer, and run `faradic licence install FILE`."


@dataclass(frozen=True)
class LicenceState:
    id: str
    status: str  # valid, pending (not yet begun), expired, revoked, foreign, untrusted or altered
    problem: str  # "" if it is valid
    issuer: str = ""
    plugins: tuple[Grant, ...] = ()
    valid_from: date | None = None  # None if the stored licence cannot be read
    valid_until: date | None = None
    expires_soon: bool = False


@dataclass(frozen=True)
class Judge:
    clinic_name: str
    clinic_id: str
    issuers: Mapping[str, Issuer]
    today: date
    latest: date  # the latest day that the clinic has seen, which setting the clock back does not undo

    def stored(self, row: InstalledLicence) -> LicenceState:
        try:
            found = Document.parse(row.document)
        except BadInput:
            found = None
        if found is None or found.licence.id != row.id:
            if row.revoked_at:
                return LicenceState(row.id, "revoked", f"Licence {row.id[:8]} was revoked. {_GET_ONE}")
            cure = "Run `faradic licence install FILE` with the original, or revoke it."
            return LicenceState(row.id, "altered", f"Licence {row.id[:8]} was edited or damaged. {cure}")
        return self.state(found, revoked=row.revoked_at is not None)

    def state(self, document: Document, *, revoked: bool) -> LicenceState:
        licence = document.licence
        status, problem = self._status(document, revoked)
        issuer = self.issuers.get(licence.issuer_key)
        return LicenceState(
            licence.id,
            status,
            problem and f"Licence {licence.id[:8]} {problem}",
            issuer.name if issuer else licence.issuer,
            licence.plugins,
            licence.valid_from,
            licence.valid_until,
            not problem and (licence.valid_until - self.latest).days <= WARNING_DAYS,
        )

    def _status(self, document: Document, revoked: bool) -> tuple[str, str]:
        licence = document.licence
        if revoked:
            return "revoked", f"was revoked. {_GET_ONE}"
        if not document.intact:
            return "altered", (
                "has a wrong signature: it was edited, or signed with another key than the one it names. "
                "Ask the issuer for the original, and run `faradic licence install FILE`."
            )
        if not ((issuer := self.issuers.get(licence.issuer_key)) and issuer.trusted):
            return "untrusted", (
                f"is signed by a key that this clinic does not trust ({fingerprint(licence.issuer_key)}). "
                f"If {licence.issuer} confirms that key, run `faradic licence trust FILE.pub`."
            )
        if _folded(licence.clinic) != _folded(self.clinic_name):
            return (
                "foreign",
                f"is for another clinic: '{licence.clinic}', not '{self.clinic_name}'. {_GET_ONE}",
            )
        if licence.clinic_id not in ("", self.clinic_id):
            return (
                "foreign",
                f"is for another clinic of this name: ours has the id {self.clinic_id}. {_GET_ONE}",
            )
        if licence.valid_until < self.today:
            return "expired", f"expired on {licence.valid_until}. {_GET_ONE}"
        if licence.valid_until < self.latest:
            return "expired", (
                f"expired on {licence.valid_until}: this computer's clock says {self.today}, but the audit "
                f"trail has reached {self.latest}. Correct the clock. If it is the trail's date that is "
                "wrong, run `faradic licence accept-clock`."
            )
        if self.today < licence.valid_from:
            return "pending", f"is not valid until {licence.valid_from} (UTC). Wait, or check the clock."
        return "valid", ""


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _distribution(point: EntryPoint) -> Distribution:
    assert point.dist is not None
    return point.dist


def is_bundled_driver(kind: Kind, points: Sequence[EntryPoint]) -> bool:
    return kind == "driver" and all(
        bundled(point) and point.module.startswith("faradic_hal.") for point in points
    )


def cover(
    kind: Kind, points: Sequence[EntryPoint], states: Sequence[LicenceState]
) -> tuple[str, date | None]:
    """Why no licence covers a plugin, or else the last day of its cover. `states` come newest first."""
    point, *rivals = points
    if rivals:
        owners = " and ".join(sorted(_distribution(each).name for each in points))
        return f"The packages {owners} both offer it. Uninstall one.", None
    reasons, fitting = [], []
    for state in sorted(states, key=lambda state: state.status != "valid"):
        for grant in state.plugins:
            if (grant.kind, grant.name) != (kind, point.name):
                continue
            usable = state.status in ("valid", "pending")
            misfit = _misfit(grant, point, f"licence {state.id[:8]}") if usable else ""
            reasons.append(misfit or state.problem)
            if usable and not misfit:
                fitting.append(state)
    if "" in reasons:
        return "", _last_day(fitting)
    reasons += [state.problem for state in states if state.status == "altered" and not state.plugins]
    none = "It has no licence. Get one (`faradic licence issue`), and run `faradic licence install FILE`."
    return next(iter(reasons), none), None


def _last_day(states: Sequence[LicenceState]) -> date:
    """A renewal counts if it leaves no gap."""
    last = max(state.valid_until for state in states if state.valid_until and not state.problem)
    for first, until in sorted(
        (s.valid_from, s.valid_until) for s in states if s.valid_from and s.valid_until
    ):
        if (first - last).days <= 1:
            last = max(last, until)
    return last


def _misfit(grant: Grant, point: EntryPoint, licence: str) -> str:
    package = _distribution(point)
    cure = "Install what was licensed, or get a new licence from the issuer."
    if grant.distribution and canonicalize_name(grant.distribution) != canonicalize_name(package.name):
        return f"It comes from the package {package.name}, but {licence} is for {grant.distribution}. {cure}"
    if grant.versions and not _within(package.version, grant.versions):
        return f"Version {package.version} is outside the range of {licence} ({grant.versions}). {cure}"
    try:
        if grant.files and digest(point, grant.files.modules) != grant.files.sha256:
            return f"Its files have changed: they do not match the digest in {licence}. {cure}"
    except BadInput as error:
        return f"Its files cannot be checked against {licence}: {error}. {cure}"
    return ""


def _within(version: str, versions: str) -> bool:
    try:
        return SpecifierSet(versions).contains(Version(version), prereleases=True)
    except (InvalidVersion, TypeError):
        return False
