"""A managed clinic for tests. Importing this makes password hashing cheap."""

from faradic_clinic import Clinic, founding, passwords
from faradic_clinic.operators import Operators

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
