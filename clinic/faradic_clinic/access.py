"""Who may do what. An operator may hold several roles."""

from dataclasses import dataclass
from enum import StrEnum

from faradic_core import BadInput


class Denied(BadInput):
    """The operator is not logged in, or their roles do not allow it."""


class Role(StrEnum):
    ADMINISTRATOR = "administrator"
    CLINICIAN = "clinician"
    THERAPIST = "therapist"
    AUDITOR = "auditor"


class Right(StrEnum):
    """Each value completes "may not ..."."""

    READ = "read patients' data"
    REGISTER = "add or change patients"
    TREAT = "treat"
    PRESCRIBE = "prescribe"
    EXPORT = "export patients' data"
    AUDIT = "read the audit trail"
    ADMINISTER = "administer the clinic"


RIGHTS = {
    Role.ADMINISTRATOR: {Right.READ, Right.REGISTER, Right.EXPORT, Right.AUDIT, Right.ADMINISTER},
    Role.CLINICIAN: {Right.READ, Right.REGISTER, Right.EXPORT, Right.TREAT, Right.PRESCRIBE},
    Role.THERAPIST: {Right.READ, Right.TREAT},
    Role.AUDITOR: {Right.READ, Right.AUDIT},
}


@dataclass(frozen=True)
class Login:
    user: str
    roles: tuple[Role, ...]

    def may(self, right: Right) -> bool:
        return any(right in RIGHTS[role] for role in self.roles)

    def require(self, right: Right) -> None:
        if not self.may(right):
            able = " or ".join(role for role in Role if right in RIGHTS[role])
            raise Denied(f"{self.user} may not {right}. That needs the role of {able}.")
