"""Makes an installation managed, as a new clinic or as another workstation of one."""

import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from faradic_clinic.access import Login, Right, Role
from faradic_clinic.database import Database
from faradic_clinic.desk import DATABASE_FILE, IDENTITY, Desk
from faradic_clinic.logins import authenticate
from faradic_clinic.operators import Account, enrol, new_operator
from faradic_clinic.settings import one_line
from faradic_clinic.signing import SigningKey
from faradic_clinic.tables import Patient, Setting, new_id
from faradic_clinic.workstation import Workstation
from faradic_core import BadInput
from faradic_core.folders import policy

_PENDING = "founding"  # a folder for the workstation's file, until the database has taken the clinic


def found(
    folder: Path, name: str, admin: str, password: str, *, database: str = "", shared_records: str = ""
) -> None:
    """Keeps what an open installation has stored. If it is interrupted, the same call finishes it."""
    check_unfounded(folder)
    if not (name := one_line(name, "name")):
        raise BadInput("name: give the clinic's name, which its licences will bear.")
    if (pinned := policy()) and pinned.clinic_id:
        raise BadInput("This computer's policy names its clinic already. Run `faradic clinic join`.")
    operator = new_operator(admin, password, [Role.ADMINISTRATOR])
    if database and _has_patients(folder):
        raise BadInput(
            "database: this installation has patients, who would be left behind. Leave the database out, "
            "then move the clinic to the server by a backup and a restore."
        )
    with _outsider(folder, database) as desk, desk.database.writing() as session:
        if identity := session.get(Setting, IDENTITY):
            pending = Workstation.load(folder / _PENDING)
            if not pending or pending.clinic_id != identity.value["id"]:
                raise BadInput(
                    f"{desk.database.name} already holds the clinic '{identity.value['name']}'. "
                    "Run `faradic clinic join` to work with it."
                )
            workstation = None
        else:
            workstation = new_workstation(new_id(), name, database, shared_records)
            workstation.save(folder / _PENDING)
            desk.workstation, desk.login = workstation, Login(operator.user, (Role.ADMINISTRATOR,))
            value = {"id": workstation.clinic_id, "name": name}
            session.add(Setting(key=IDENTITY, value=value))
            with desk.joining(session, workstation):
                desk.log(session, "clinic.founded", subject=workstation.clinic_id, new=value)
                _log_joining(desk, session, workstation)
                enrol(desk, session, operator)
    if workstation:
        _settle(folder, workstation)
    else:  # the database was done before the interruption
        join(folder, admin, password, database=database, shared_records=shared_records)


def join(folder: Path, admin: str, password: str, *, database: str = "", shared_records: str = "") -> None:
    """With no `database`, adopts the SQLite file in `folder`, as after a restore."""
    check_unfounded(folder)
    if not database and not (folder / DATABASE_FILE).exists():
        raise BadInput(f"database: there is no clinic in {folder}. Give the address of its database.")
    with _outsider(folder, database) as desk:
        with desk.database.reading() as session:
            identity = session.get(Setting, IDENTITY)
        if not identity:
            raise BadInput(f"{desk.database.name} holds no managed clinic. Run `faradic clinic init` first.")
        if (pinned := policy()) and pinned.clinic_id not in ("", identity.value["id"]):
            raise BadInput(f"This computer's policy names another clinic than {desk.database.name} holds.")
        account = Account.of(authenticate(desk, admin, password, "login.succeeded", desk.database.writing))
        desk.login = Login(account.user, account.roles)
        desk.login.require(Right.ADMINISTER)
        desk.workstation = new_workstation(
            identity.value["id"], identity.value["name"], database, shared_records
        )
        with desk.database.writing() as session, desk.joining(session, desk.workstation):
            _log_joining(desk, session, desk.workstation)
        _settle(folder, desk.workstation)


def check_unfounded(folder: Path) -> None:
    if workstation := Workstation.load(folder):
        raise BadInput(
            f"This installation already belongs to the clinic '{workstation.clinic_name}'. "
            "`faradic clinic status` describes it."
        )


@contextmanager
def _outsider(folder: Path, database: str) -> Iterator[Desk]:
    """A desk at a database that this computer is not yet a workstation of."""
    with closing(Desk(folder)) as desk:
        if database:
            desk.database = Database(database)
        yield desk


def _has_patients(folder: Path) -> bool:
    if not (folder / DATABASE_FILE).exists():
        return False
    with closing(Database(folder / DATABASE_FILE)) as local, local.reading() as session:
        return session.scalar(select(Patient.id).limit(1)) is not None


def new_workstation(clinic_id: str, clinic_name: str, database: str, shared_records: str) -> Workstation:
    if shared_records:
        shared = Path(shared_records).absolute()
        try:
            shared.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=shared).close()
        except OSError as error:
            raise BadInput(
                f"records: cannot write in {shared}: {error.strerror}. Check the folder."
            ) from None
        shared_records = str(shared)
    return Workstation(
        clinic_id=clinic_id,
        clinic_name=clinic_name,
        id=new_id(),
        name=platform.node(),
        database=database,
        shared_records=shared_records,
        secret_key=SigningKey.generate().secret,
    )


def _log_joining(desk: Desk, session: Session, workstation: Workstation) -> None:
    described = {"name": workstation.name, "public_key": workstation.key.public}
    desk.log(session, "workstation.joined", subject=workstation.id, new=described)


def _settle(folder: Path, workstation: Workstation) -> None:
    workstation.save(folder)
    shutil.rmtree(folder / _PENDING, ignore_errors=True)
