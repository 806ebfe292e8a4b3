"""A managed clinic for tests. Importing this makes password hashing cheap."""

import tempfile
from pathlib import Path

from faradic_clinic import Clinic, founding, passwords
from faradic_clinic.licences import Licences, grant, issue, keygen, public_path
from faradic_clinic.operators import Operators
from faradic_core.plugins import installed

REAL_COST, passwords.COST = passwords.COST, passwords.Cost(4, 8, 1)
NAME = "Test Clinic"
PASSWORD = "correct horse"  # everyone's
USERS = ("admin", "clinician", "therapist", "auditor")


def found_clinic(folder, database="", shared_records=""):
    """With one operator of each role. `admin` is logged in."""
    founding.found(folder, NAME, "admin", PASSWORD, database=database, shared_records=str(shared_records))
    clinic = act_as(Clinic(folder), "admin")
    for user in USERS[1:]:
        Operators(clinic.desk).add(user, PASSWORD, [user])
    return clinic


def act_as(clinic, user):
    Operators(clinic.desk).log_in(user, PASSWORD)
    return clinic


def license_all(clinic, therapies=None, **terms):
    """Licenses, enables and admits every therapy, as `admin`. Whoever was logged in stays so."""
    therapies = therapies or list(installed("therapy"))
    login, licences = clinic.desk.login, Licences(clinic.desk)
    if clinic.desk.who != "admin":
        act_as(clinic, "admin")
    with tempfile.TemporaryDirectory() as folder:
        key = Path(folder, "issuer.key")
        keygen(key, "Test Issuer")
        licences.trust(public_path(key))
        plugins = [grant(f"therapy:{name}") for name in therapies]
        state = licences.install(issue(key, clinic.desk.workstation.clinic_name, plugins, **terms))
    for name in therapies:
        licences.set_enabled("therapy", name, True)
    licences.admit()
    if login and login.user != "admin":
        act_as(clinic, login.user)
    clinic.desk.login = login
    return state
