"""Checks a password, and makes guessing slow."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import timedelta

from sqlalchemy import delete
from sqlalchemy.orm import Session

from faradic_clinic import passwords
from faradic_clinic.access import Denied
from faradic_clinic.audit.chain import sha256
from faradic_clinic.desk import IDENTITY, Desk
from faradic_clinic.tables import LoginFailure, Operator, Setting, now

FREE_FAILURES = 2
FIRST_DELAY_S = 5
LONGEST_DELAY_S = 900
FORGOTTEN_AFTER = timedelta(days=1)
WRONG = "The user name or the password is wrong."
USER_NAME = re.compile(r"\w[\w.@-]{0,63}")


def user_name(typed: str) -> str:
    return unicodedata.normalize("NFKC", typed).strip().lower()


def delay_s(failures: int) -> int:
    if failures <= FREE_FAILURES:
        return 0
    return min(FIRST_DELAY_S << min(failures - FREE_FAILURES - 1, 16), LONGEST_DELAY_S)


def remaining_wait(failure: LoginFailure) -> str:
    """What to say while another attempt must wait, or nothing."""
    failure.last_at = min(
        failure.last_at, now()
    )  # a clock that is set back must not lock anyone out for good
    wait_s = delay_s(failure.count) - (now() - failure.last_at).total_seconds()
    return f"Too many failed attempts. Try again in {math.ceil(wait_s)} s." if wait_s > 0 else ""


def count_failure(failure: LoginFailure) -> str:
    """Returns what to say."""
    failure.count += 1
    failure.last_at = now()
    return f"{WRONG} {remaining_wait(failure)}".strip()


def clear_failures(session: Session, user: str) -> None:
    session.execute(delete(LoginFailure).filter_by(user_sha256=sha256(user)))


def authenticate(
    desk: Desk,
    typed_user: str,
    password: str,
    action: str,
    writing: Callable[[], AbstractContextManager[Session]] | None = None,
) -> Operator:
    """Audits `action` or the failure. `writing` is for a computer that is not a workstation yet."""
    user = user_name(typed_user)
    with desk.database.reading() as session:
        known = session.get(Operator, user) if USER_NAME.fullmatch(user) else None
        identity = session.get(Setting, IDENTITY)
    if known:
        key, right = sha256(user), passwords.matches(password, known.password_hash)
    else:  # It may be a password in the wrong box, so it is hashed like one. That also takes as long.
        salt = str(identity and identity.value["id"]).encode()
        key, right = sha256(passwords.stretch(user, salt, passwords.COST).hex()), False

    # The slow part held up nobody. Answers come one writer at a time, so parallel guesses gain nothing.
    with writing() if writing else desk.writing(None) as session:
        session.execute(delete(LoginFailure).where(LoginFailure.last_at < now() - FORGOTTEN_AFTER))
        failure = session.get(LoginFailure, key) or LoginFailure(user_sha256=key, count=0, last_at=now())
        if not (refusal := remaining_wait(failure)):
            operator = session.get(Operator, user) if known else None
            if (
                right
                and known
                and operator
                and operator.active
                and operator.password_hash == known.password_hash
            ):
                clear_failures(session, user)
                desk.log(session, action, who=user, subject=user)
                return operator
            refusal = count_failure(failure)
            session.add(failure)
            desk.log(session, "login.failed", subject=user if known else "", new={"failures": failure.count})
    raise Denied(refusal)
