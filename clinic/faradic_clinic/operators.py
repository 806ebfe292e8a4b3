"""The clinic's operators, and who is logged in. Checking a password takes some tenths of a second."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from sqlalchemy import select
from sqlalchemy.orm import Session

from faradic_clinic import logins, passwords
from faradic_clinic.access import Denied, Login, Right, Role
from faradic_clinic.database import ClinicUnavailable
from faradic_clinic.desk import Desk
from faradic_clinic.outbox import Outbox
from faradic_clinic.settings import one_line, require_managed
from faradic_clinic.tables import LoginFailure, Operator, now
from faradic_core import BadInput, suggest


@dataclass(frozen=True)
class Account:
    user: str
    full_name: str
    roles: tuple[Role, ...]
    active: bool

    @classmethod
    def of(cls, operator: Operator) -> "Account":
        return cls(operator.user, operator.full_name, tuple(map(Role, operator.roles)), operator.active)


@dataclass
class _Seat:
    """The last login at a desk, in memory only, so that it can be unlocked while the database is away."""

    login: Login
    password_hash: str = field(repr=False)
    failure: LoginFailure = field(default_factory=lambda: LoginFailure(count=0, last_at=now()))
    checking: threading.Lock = field(default_factory=threading.Lock)


_seats: WeakKeyDictionary[Desk, _Seat] = WeakKeyDictionary()


class Operators:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def log_in(self, user: str, password: str) -> Login:
        """Raises Denied, which after several failures says how long to wait."""
        return self._enter(user, password, "login.succeeded")

    def log_out(self) -> None:
        _seats.pop(self._desk, None)
        self._leave("login.ended")

    def lock(self) -> None:
        if (seat := _seats.get(self._desk)) and (login := self._desk.login):
            seat.login = login  # its roles may have changed
        self._leave("login.locked")

    def unlock(self, user: str, password: str) -> Login:
        """Any operator can. While the database is away, only the one who was here."""
        seat = _seats.get(self._desk)
        if not seat or seat.login.user != logins.user_name(user):
            return self.log_in(user, password)
        with suppress(ClinicUnavailable):
            return self._enter(user, password, "login.unlocked")
        with seat.checking:
            if wait := logins.remaining_wait(seat.failure):
                raise Denied(wait)
            if not (seat.login.roles and passwords.matches(password, seat.password_hash)):
                refusal = logins.count_failure(seat.failure)
                self._post("login.failed", subject=seat.login.user, new={"failures": seat.failure.count})
                raise Denied(refusal)
            seat.failure.count = 0
        self._desk.login = seat.login
        self._post("login.unlocked", subject=seat.login.user, new={"database_away": True})
        return seat.login

    def all(self) -> list[Account]:
        """By name, with those who are no longer active. For those who may read the trail."""
        with self._desk.reading(Right.AUDIT) as session:
            return sorted(map(Account.of, session.scalars(select(Operator))), key=lambda each: each.user)

    def add(self, user: str, password: str, roles: Iterable[str], full_name: str = "") -> Account:
        require_managed(self._desk)
        self._desk.require(Right.ADMINISTER)
        operator = new_operator(user, password, roles, full_name)
        with self._desk.writing(Right.ADMINISTER) as session:
            if session.get(Operator, operator.user):
                raise BadInput(f"user: '{operator.user}' is taken. A name is never reused: choose another.")
            enrol(self._desk, session, operator)
        return Account.of(operator)

    def change(
        self,
        user: str,
        *,
        roles: Iterable[str] | None = None,
        active: bool | None = None,
        full_name: str | None = None,
    ) -> Account:
        """What is left out stays as it is."""
        with self._desk.writing(Right.ADMINISTER) as session:
            operator = _find(session, user)
            old = _described(operator)
            if roles is not None:
                operator.roles = _roles(roles)
            if active is not None:
                operator.active = active
            if full_name is not None:
                operator.full_name = one_line(full_name, "full name")
            everyone = session.scalars(select(Operator))
            if not any(each.active and Role.ADMINISTRATOR in each.roles for each in everyone):
                raise BadInput(f"{operator.user} is the last active administrator. Appoint another first.")
            if (new := _described(operator)) != old:
                self._desk.log(session, "operator.changed", subject=operator.user, old=old, new=new)
        account = Account.of(operator)
        if self._is_me(account.user):
            self._desk.login = Login(account.user, account.roles if account.active else ())
        return account

    def set_password(self, user: str, new: str, old: str | None = None) -> None:
        """One's own needs the old one. An administrator sets anyone else's, which also ends their delay."""
        if own := self._is_me(user):
            if old is None:
                raise Denied("To change your own password, give the old one too.")
        else:
            self._desk.require(Right.ADMINISTER)
        password_hash = passwords.hash_password(new)
        if own:
            logins.authenticate(self._desk, user, old or "", "login.confirmed")
        with self._desk.writing(None if own else Right.ADMINISTER) as session:
            operator = _find(session, user)
            operator.password_hash = password_hash
            logins.clear_failures(session, operator.user)
            self._desk.log(session, "operator.password_set", subject=operator.user)
        if own and (seat := _seats.get(self._desk)):
            seat.password_hash = password_hash

    def _is_me(self, user: str) -> bool:
        login = self._desk.login
        return bool(login and login.user == logins.user_name(user))

    def _enter(self, user: str, password: str, action: str) -> Login:
        require_managed(self._desk)
        operator = logins.authenticate(self._desk, user, password, action)
        self._desk.login = login = Login(operator.user, Account.of(operator).roles)
        _seats[self._desk] = _Seat(login, operator.password_hash)
        return login

    def _leave(self, action: str) -> None:
        login, self._desk.login = self._desk.login, None  # first, whatever becomes of the entry
        if login:
            self._post(action, who=login.user, subject=login.user)

    def _post(self, action: str, **details: object) -> None:
        Outbox(self._desk).post(self._desk.event(action, **details))


def new_operator(user: str, password: str, roles: Iterable[str], full_name: str = "") -> Operator:
    """Checked and hashed, but not stored."""
    if not logins.USER_NAME.fullmatch(user := logins.user_name(user)):
        raise BadInput("user: use 1 to 64 letters, digits and . _ - @, and begin with a letter or a digit.")
    return Operator(
        user=user,
        full_name=one_line(full_name, "full name"),
        roles=_roles(roles),
        active=True,
        password_hash=passwords.hash_password(password),
    )


def enrol(desk: Desk, session: Session, operator: Operator) -> None:
    session.add(operator)
    desk.log(session, "operator.added", subject=operator.user, new=_described(operator))


def _described(operator: Operator) -> dict[str, object]:
    return {"full_name": operator.full_name, "roles": operator.roles, "active": operator.active}


def _roles(roles: Iterable[str]) -> list[str]:
    known, wanted = [role.value for role in Role], set(map(str, roles))
    if unknown := sorted(wanted.difference(known)):
        raise BadInput(f"role: there is none named '{unknown[0]}'. {suggest(unknown[0], known)}")
    if not wanted:
        raise BadInput(f"role: give at least one of {', '.join(known)}.")
    return [role for role in known if role in wanted]


def _find(session: Session, user: str) -> Operator:
    everyone = {each.user: each for each in session.scalars(select(Operator))}
    if (user := logins.user_name(user)) not in everyone:
        raise BadInput(f"user: there is no operator named '{user}'. {suggest(user, everyone)}")
    return everyone[user]
