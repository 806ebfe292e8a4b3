"""The clinic's issuers, licences and enabled plugins. Nothing is cached: each question is judged afresh."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from faradic_clinic.access import Right
from faradic_clinic.desk import IDENTITY, Desk
from faradic_clinic.licences.document import Document, read_file
from faradic_clinic.licences.issuing import IssuerKey, read_issuer
from faradic_clinic.licences.judging import WARNING_DAYS, Judge, LicenceState, cover, is_bundled_driver
from faradic_clinic.settings import require_managed
from faradic_clinic.signing import fingerprint
from faradic_clinic.tables import AuditEntry, EnabledPlugin, InstalledLicence, Issuer, Setting, now
from faradic_core import BadInput, suggest, validate
from faradic_core.plugins import GROUPS, Kind, admission, describe_error, installed

_CLOCK_ACCEPTED = "licence.clock_accepted"
_SHORTEST_PREFIX = 8


@dataclass(frozen=True)
class IssuerState:
    name: str
    fingerprint: str
    public_key: str
    trusted: bool

    @classmethod
    def of(cls, row: Issuer) -> "IssuerState":
        return cls(row.name, fingerprint(row.public_key), row.public_key, row.trusted)


@dataclass(frozen=True)
class PluginState:
    kind: Kind
    name: str
    version: str
    needs_licence: bool
    switched_on: bool = True  # by the administrator
    licence_problem: str = ""
    warning: str = ""  # its cover ends soon

    @property
    def reason(self) -> str:
        """Why it may not run, or ""."""
        if self.licence_problem or self.switched_on:
            return self.licence_problem
        return f"It is switched off. An administrator can run `faradic plugins enable {self.name}`."


class Licences:
    """Reading needs no login, and changing needs an administrator."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def trust(self, key: Path | str | bytes, name: str = "") -> IssuerState:
        """`key` is a public key's file or its content. `name` replaces the one in it."""
        found = read_issuer(key)
        found = validate(IssuerKey, {"name": name or found.name, "public_key": found.public_key})
        with self._changing() as session:
            row = session.get(Issuer, found.public_key)
            old = row and {"name": row.name, "trusted": row.trusted}
            row = session.merge(Issuer(public_key=found.public_key, name=found.name, trusted=True))
            if old != (new := {"name": found.name, "trusted": True}):
                self._desk.log(session, "issuer.trusted", subject=found.fingerprint, old=old, new=new)
        return IssuerState.of(row)

    def distrust(self, issuer: str) -> IssuerState:
        """By name, public key or the start of its fingerprint. Its licences fail until it is trusted."""
        with self._changing() as session:
            rows = [
                row
                for row in session.scalars(select(Issuer))
                if issuer in (row.name, row.public_key) or _begins(fingerprint(row.public_key), issuer)
            ]
            if len(rows) != 1:
                count = "More than one" if rows else "No"
                raise BadInput(
                    f"{count} issuer is '{issuer}'. Give a fingerprint from `faradic licence list`."
                )
            if (row := rows[0]).trusted:
                row.trusted = False
                old, new = ({"name": row.name, "trusted": trusted} for trusted in (True, False))
                self._desk.log(
                    session, "issuer.distrusted", subject=fingerprint(row.public_key), old=old, new=new
                )
        return IssuerState.of(row)

    def issuers(self) -> list[IssuerState]:
        if not self._desk.managed:
            return []
        with self._desk.reading(None) as session:
            return sorted(map(IssuerState.of, session.scalars(select(Issuer))), key=lambda each: each.name)

    def install(self, source: Path | str | bytes) -> LicenceState:
        """A file or its content. Refuses one that does not hold, unless it only has yet to begin."""
        document = Document.parse(read_file(source) if isinstance(source, Path) else source)
        licence = document.licence
        with self._changing() as session:
            judge, row = self._judge(session), session.get(InstalledLicence, licence.id)
            state = judge.state(document, revoked=bool(row and row.revoked_at))
            if refused := state.status not in ("valid", "pending"):
                self._desk.log(session, "licence.refused", subject=licence.id, new={"status": state.status})
            elif row is None or judge.stored(row).status == "altered":
                session.merge(InstalledLicence(id=licence.id, document=document.text))
                self._desk.log(
                    session, "licence.installed", subject=licence.id, new=licence.model_dump(mode="json")
                )
            elif Document.parse(row.document).licence != licence:
                raise BadInput(f"Another licence has the id {licence.id}. Ask the issuer for a new one.")
        if refused:  # out here, so that the trail keeps the attempt
            raise BadInput(state.problem)
        return state

    def revoke(self, licence_id: str) -> LicenceState:
        """For good. The id's first eight characters are enough."""
        with self._changing() as session:
            rows = [row for row in session.scalars(select(InstalledLicence)) if _begins(row.id, licence_id)]
            if len(rows) != 1:
                count = "More than one" if rows else "No"
                raise BadInput(f"{count} licence is '{licence_id}'. Give an id from `faradic licence list`.")
            judge = self._judge(session)
            if (row := rows[0]).revoked_at is None:
                old = {"status": judge.stored(row).status}
                row.revoked_at = now()
                self._desk.log(session, "licence.revoked", subject=row.id, old=old, new={"status": "revoked"})
            return judge.stored(row)

    def all(self) -> list[LicenceState]:
        """The last installed comes first."""
        if not self._desk.managed:
            return []
        with self._desk.reading(None) as session:
            return _states(session, self._judge(session))

    def accept_clock(self) -> date:
        """Disregard the trail's dates so far, after a clock that ran ahead has been corrected."""
        with self._changing() as session:
            judge = self._judge(session)
            self._desk.log(session, _CLOCK_ACCEPTED, old=str(judge.latest), new=str(judge.today))
        return judge.today

    def set_enabled(self, kind: Kind, name: str, enabled: bool) -> None:
        """The administrator's switch. The plugin needs a licence as well."""
        points = (present := installed(kind)).get(name)
        with self._changing() as session:
            row = session.get(EnabledPlugin, (kind, name)) if name.isprintable() else None
            if not points and not row:
                raise BadInput(f"No {kind} named '{name}' is installed. {suggest(name, present)}")
            if points and is_bundled_driver(kind, points):
                if not enabled:
                    raise BadInput(f"'{name}' is one of Faradic's own drivers, which are always enabled.")
            elif enabled != bool(row):
                session.delete(row) if row else session.add(EnabledPlugin(kind=kind, name=name))
                action = "plugin.enabled" if enabled else "plugin.disabled"
                self._desk.log(session, action, subject=f"{kind}:{name}", old=not enabled, new=enabled)

    def plugins(self) -> list[PluginState]:
        """Every installed plugin, from its metadata and its files. None is imported."""
        present = [(kind, name, points) for kind in GROUPS for name, points in installed(kind).items()]
        if not self._desk.managed:
            return [PluginState(kind, name, points[0].dist.version, False) for kind, name, points in present]
        with self._desk.reading(None) as session:
            judge = self._judge(session)
            states = _states(session, judge)
            enabled = {(row.kind, row.name) for row in session.scalars(select(EnabledPlugin))}
        found = []
        for kind, name, points in present:
            version = points[0].dist.version
            if is_bundled_driver(kind, points):
                found.append(PluginState(kind, name, version, False))
                continue
            problem, last_day = cover(kind, points, states)
            warning = _warning(name, last_day, judge.latest) if last_day else ""
            found.append(PluginState(kind, name, version, True, (kind, name) in enabled, problem, warning))
        return found

    def verdicts(self) -> dict[tuple[Kind, str], str]:
        """Why each installed plugin may not run, or "" if it may."""
        return {(plugin.kind, plugin.name): plugin.reason for plugin in self.plugins()}

    def admit(self) -> list[str]:
        """Tell this process what it may import from now on, and return the warnings of expiry.

        Never raises: whatever goes wrong becomes each plugin's reason. A running session is not affected.
        """
        try:
            plugins = self.plugins()
        except Exception as error:
            why = (
                error if isinstance(error, BadInput) else f"{describe_error(error)}. Tell the administrator."
            )
            admission.verdicts = {
                (kind, name): ""
                if is_bundled_driver(kind, points)
                else f"Its licence cannot be checked. {why}"
                for kind in GROUPS
                for name, points in installed(kind).items()
            }
            return []
        admission.verdicts = {(plugin.kind, plugin.name): plugin.reason for plugin in plugins}
        return [plugin.warning for plugin in plugins if plugin.warning and plugin.switched_on]

    @contextmanager
    def _changing(self) -> Iterator[Session]:
        require_managed(self._desk)
        with self._desk.writing(Right.ADMINISTER) as session:
            yield session

    def _judge(self, session: Session) -> Judge:
        clinic = session.get_one(Setting, IDENTITY).value
        issuers = {row.public_key: row for row in session.scalars(select(Issuer))}
        today = now().date()
        return Judge(clinic["name"], clinic["id"], issuers, today, max(today, _trail_day(session)))


def _trail_day(session: Session) -> date:
    """The latest, not the last: logging in with the clock set back adds an entry with an early time."""
    latest = select(func.max(AuditEntry.time))
    if accepted := session.scalar(select(func.max(AuditEntry.number)).filter_by(action=_CLOCK_ACCEPTED)):
        latest = latest.where(AuditEntry.number >= accepted)
    time = session.scalar(latest)
    return date.fromisoformat(time[:10]) if time else date.min


def _states(session: Session, judge: Judge) -> list[LicenceState]:
    rows = session.scalars(select(InstalledLicence).order_by(InstalledLicence.installed_at.desc()))
    return [judge.stored(row) for row in rows]


def _warning(name: str, last_day: date, today: date) -> str:
    days = (last_day - today).days
    if days > WARNING_DAYS:
        return ""
    when = {0: "today", 1: "tomorrow"}.get(days, f"in {days} days")
    return f"The licence for {name} expires {when}, on {last_day}. Ask its issuer for a new one."


def _begins(whole: str, start: str) -> bool:
    return len(start) >= _SHORTEST_PREFIX and whole.startswith(start.lower())
