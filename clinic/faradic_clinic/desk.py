"""One application's way to the clinic's data: it knows who is logged in, checks their rights, and audits."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy.orm import Session

from faradic_clinic.access import Denied, Login, Right, Role
from faradic_clinic.audit.chain import Event, append, head
from faradic_clinic.audit.checkpoints import Witness
from faradic_clinic.database import ClinicUnavailable, Database
from faradic_clinic.tables import Operator, Setting
from faradic_clinic.workstation import Workstation
from faradic_core.folders import policy

DATABASE_FILE = "clinic.sqlite"
IDENTITY = "identity"  # the setting that makes a database a managed clinic's


class Desk:
    """In an open installation nobody logs in and everything is allowed. Safe to use from any thread."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.workstation = Workstation.load(folder)
        self.database = Database((self.workstation and self.workstation.database) or folder / DATABASE_FILE)
        self.login: Login | None = None
        self._policy = policy()

    @property
    def managed(self) -> bool:
        return bool(self.workstation or self._policy)

    @property
    def who(self) -> str:
        """The operator, or else the computer's own user, marked as such."""
        if self.login:
            return self.login.user
        try:
            return f"system:{getpass.getuser()}"
        except (KeyError, OSError):
            return "system:"

    def may(self, right: Right) -> bool:
        """By the roles as last read, without waiting for the database."""
        return not self.managed or bool(self.login and self.login.may(right))

    def require(self, right: Right) -> None:
        """As `may`, but raises Denied."""
        if self.login:
            self.login.require(right)
        elif self.managed:
            raise Denied(f"Log in to {right}. On the command line, add --operator USER.")

    @contextmanager
    def reading(self, right: Right | None) -> Iterator[Session]:
        """None is for what needs no login."""
        with self.database.reading() as session:
            self._check(session, right)
            yield session

    @contextmanager
    def writing(self, right: Right | None) -> Iterator[Session]:
        """A change and its entry in the trail are stored together, or not at all. New entries are signed."""
        signed = None
        with self.database.writing() as session:
            self._check(session, right)
            if witness := self.witness():
                before = head(session)
                witness.record(session, self.who, witness.breaks(session))
            yield session
            if witness and head(session) != before:
                signed = witness.sign(session)
        if witness and signed:
            witness.keep(signed)

    @contextmanager
    def joining(self, session: Session, workstation: Workstation) -> Iterator[None]:
        """Around a new workstation's first entries, in a session of `Database.writing`."""
        self.workstation = workstation
        witness = Witness(self.folder, workstation)
        witness.begin(session, self.who)
        yield
        witness.keep(witness.sign(session))  # if the commit fails, this key is never used

    def witness(self) -> Witness | None:
        return Witness(self.folder, self.workstation) if self.workstation else None

    def event(self, action: str, **details: Any) -> Event:
        """`details` are fields of `Event`."""
        here = self.workstation.id if self.workstation else ""
        return Event(**{"who": self.who, "workstation_id": here, "action": action, **details})

    def log(self, session: Session, action: str, **details: Any) -> None:
        append(session, self.event(action, **details))

    def close(self) -> None:
        self.database.close()

    def _check(self, session: Session, right: Right | None) -> None:
        self._check_identity(session)
        if right is None:
            return
        if login := self.login:  # roles are read again, since they may have changed at another workstation
            operator = session.get(Operator, login.user)
            roles = tuple(map(Role, operator.roles)) if operator and operator.active else ()
            if self.login is login and roles != login.roles:
                self.login = Login(login.user, roles)
        self.require(right)

    def _check_identity(self, session: Session) -> None:
        identity = session.get(Setting, IDENTITY)
        found = identity.value["id"] if identity else ""
        expected = self.workstation.clinic_id if self.workstation else ""
        if self._policy and not self.workstation and not found:
            raise Denied(
                "This computer's policy says that it is managed. Run `faradic clinic init` or `join`."
            )
        if self._policy and self._policy.clinic_id not in ("", expected):
            raise Denied("This computer's policy names another clinic. Tell the administrator.")
        if found and not expected:
            raise Denied(
                f"{self.database.name} belongs to a managed clinic, and this computer is not one of its "
                "workstations. An administrator can run `faradic clinic join`."
            )
        if found != expected:
            raise ClinicUnavailable(f"{self.database.name} is not this clinic's. Restore it from a backup.")
