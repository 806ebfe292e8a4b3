"""The administration screens, driven as a user would, and judged by what the clinic then holds."""

import sqlite3
import threading
import zipfile
from contextlib import closing

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from faradic_clinic import Clinic
from faradic_clinic.access import Denied
from faradic_clinic.audit.trail import Trail, verify_file
from faradic_clinic.licences import Licences
from faradic_clinic.operators import Operators
from faradic_clinic.settings import Settings
from faradic_core import home as home_folder
from faradic_core.folders import WORKSTATION_FILE
from faradic_core.plugins import admission
from faradic_ui.shell.admin import AdminScreen, audit
from tests.clinic.licensing import Vendor
from tests.clinic.managed import PASSWORD, act_as, found_clinic
from tests.ui.driving import PATIENCE_MS, click, fill, find


class User:
    def __init__(self, qtbot, screen):
        self.qtbot, self.screen = qtbot, screen

    def wait(self, condition):
        self.qtbot.waitUntil(condition, timeout=PATIENCE_MS)

    def settle(self):
        """Until the page has what it asked the database for."""
        answers = []
        self.screen.services.data.run(self.screen, int, answers.append, answers.append)
        self.wait(lambda: bool(answers))

    def pages(self):
        return [self.screen.menu.item(index).text() for index in range(self.screen.menu.count())]

    def open(self, title):
        self.screen.menu.setCurrentRow(self.pages().index(title))
        self.settle()

    def fill(self, page, **values):
        for key, value in values.items():
            fill(self.qtbot, self.screen, f"{page}.{key}", value)

    def press(self, *names):
        for name in names:
            click(self.qtbot, self.screen, name)

    def pick_file(self, name, path):
        self.press(name)
        dialog = next(each for each in self.screen.findChildren(QFileDialog) if each.isVisible())
        assert not dialog.isModal()
        dialog.fileSelected.emit(str(path))
        dialog.close()

    def rows(self, name):
        table = find(self.screen, name)
        items = map(table.topLevelItem, range(table.topLevelItemCount()))
        return [[item.text(index) for index in range(table.columnCount())] for item in items]

    def choose(self, name, text, column=0):
        self.settle()
        table = find(self.screen, name)
        table.setCurrentItem(table.findItems(text, Qt.MatchFlag.MatchExactly, column)[0])

    def reads(self, name, words):
        def there():
            assert words in find(self.screen, name).text()

        self.wait(there)
        self.settle()


@pytest.fixture(autouse=True)
def _admission(monkeypatch):
    monkeypatch.setattr(admission, "verdicts", admission.verdicts)


@pytest.fixture
def clinic():
    with closing(found_clinic(home_folder())) as clinic:
        yield clinic


@pytest.fixture
def admin(clinic, services, qtbot):
    act_as(services.clinic(), "admin")
    qtbot.addWidget(screen := AdminScreen(services))
    screen.resize(1280, 650)
    screen.show()
    return User(qtbot, screen)


def test_an_open_installation_becomes_managed(window, qtbot):
    window.show_administration()
    user = User(qtbot, window.findChild(AdminScreen))
    assert "Operators" not in user.pages()
    user.fill("founding", name="North", admin="admin", password=PASSWORD, again="another")
    user.press("founding.go")
    user.reads("founding.message", "differ")
    user.fill("founding", again=PASSWORD)
    user.press("founding.go")
    assert window.stop_button.isVisible() and not window.services.managed
    user.press("founding.yes")
    user.wait(lambda: "Operators" in user.pages())
    assert window.lock.user == "admin" and "Set up a clinic" not in user.pages()
    with closing(Clinic()) as clinic:
        assert Settings(clinic.desk).name == "North"


def test_joining_needs_an_administrators_password(services, qtbot):
    found_clinic(home_folder()).close()
    (home_folder() / WORKSTATION_FILE).unlink()
    qtbot.addWidget(screen := AdminScreen(services))
    screen.show()
    user = User(qtbot, screen)
    user.fill("founding", admin="therapist", password=PASSWORD)
    user.press("founding.join", "founding.go", "founding.yes")
    user.reads("founding.message", "may not administer")
    user.fill("founding", admin="admin")
    user.press("founding.go", "founding.yes")
    user.wait(lambda: "Workstations" in user.pages())
    user.open("Workstations")
    assert len(user.rows("workstations.table")) == 2


def test_pages_follow_the_roles(admin, services):
    for user, pages in {"auditor": ["Audit trail", "Workstations"], "therapist": []}.items():
        admin.settle()
        act_as(services.clinic(), user)
        services.login_changed.emit()
        assert admin.pages() == pages


def test_operators(admin, clinic):
    admin.fill("operators", user="t2", name="<b>T</b>", therapist=True, password=PASSWORD, again=PASSWORD)
    admin.press("operators.save")
    admin.reads("operators.message", "Added t2")
    assert ["t2", "<b>T</b>", "Therapist"] in admin.rows("operators.table")
    admin.choose("operators.table", "t2")
    admin.fill("operators", auditor=True)
    admin.press("operators.save")
    admin.reads("operators.message", "Saved")
    admin.fill("operators", password="a new password", again="a new password")
    admin.press("operators.set_password")
    admin.reads("operators.message", "has the new password")
    assert Operators(clinic.desk).log_in("t2", "a new password").roles == ("therapist", "auditor")
    admin.press("operators.deactivate", "operators.yes")
    admin.reads("operators.message", "Deactivated")
    with pytest.raises(Denied):
        Operators(clinic.desk).log_in("t2", "a new password")
    admin.choose("operators.table", "admin")
    admin.press("operators.deactivate", "operators.yes")
    admin.reads("operators.message", "last active administrator")


def test_a_vendors_licence_from_trust_to_revocation(admin, clinic, tmp_path):
    vendor, file = Vendor(tmp_path), tmp_path / "a.licence"
    file.write_text(vendor.issue("atc_fes", last=10))
    admin.open("Licences")
    admin.pick_file("licences.install", file)
    admin.reads("licences.message", "trust")
    admin.pick_file("issuers.trust", vendor.public)
    admin.reads("issuers.question", vendor.issuer.fingerprint)
    admin.press("issuers.yes")
    admin.reads("issuers.message", "accepted")
    admin.pick_file("licences.install", file)
    admin.reads("licences.message", "Installed")
    admin.open("Plugins")
    admin.choose("plugins.table", "atc_fes")
    admin.press("plugins.enable")
    admin.reads("plugins.reason", "Ready to run. The licence for atc_fes expires")
    admin.open("Licences")
    admin.choose("licences.table", "Expires soon", 4)
    admin.press("licences.revoke", "licences.yes")
    admin.reads("licences.message", "Revoked")
    assert "revoked" in Licences(clinic.desk).verdicts()["therapy", "atc_fes"]


def test_the_clinic_issues_its_own_licence_and_sets_limits(admin, clinic, tmp_path):
    admin.open("Issue a licence")
    admin.pick_file("key.make", tmp_path / "own.key")
    admin.reads("key.message", "trusts")
    admin.press("issuing.therapy.atc_fes", "issuing.go")
    admin.reads("issuing.message", "Installed")
    assert Licences(clinic.desk).verdicts()["therapy", "atc_fes"] == ""
    admin.open("Limits and lock")
    admin.fill("limits", max_current_ma=80, idle_lock_s=1)
    admin.press("limits.save")
    admin.reads("limits.message", "Lock after")
    assert Settings(clinic.desk).limits().max_current_ma == 1000
    admin.fill("limits", idle_lock_s=120)
    admin.press("limits.save")
    admin.reads("limits.message", "Saved")
    assert (Settings(clinic.desk).limits().max_current_ma, Settings(clinic.desk).idle_lock_s()) == (80, 120)


def test_the_audit_view(admin, clinic, tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "PAGE_ROWS", 4)
    clinic.save_patient("P-001", "R1")
    Settings(clinic.desk).change({"max_current_ma": 80})
    admin.open("Audit trail")
    newest = int(admin.rows("audit.table")[0][0])
    admin.choose("audit.table", "limits.changed", 3)
    name, old, new = admin.rows("audit.values")[0]
    assert (name, float(old), float(new)) == ("max_current_ma", 1000, 80)
    admin.press("audit.older")
    admin.reads("audit.count", "Page 2")
    assert int(admin.rows("audit.table")[0][0]) == newest - 4
    admin.fill("audit", patient="R1")
    admin.wait(lambda: [row[3:] for row in admin.rows("audit.table")] == [["patient.added", "P-001"]])
    admin.fill("audit", who="auditor")
    admin.reads("audit.count", "No entry")
    admin.fill("audit", since="soon")
    admin.reads("audit.count", "YYYY-MM-DD")
    admin.pick_file("audit.export", tmp_path / "audit.jsonl")
    admin.reads("audit.message", "Wrote")
    assert verify_file(tmp_path / "audit.jsonl").ok
    with closing(sqlite3.connect(clinic.folder / "clinic.sqlite")) as database, database:
        for (trigger,) in database.execute("SELECT name FROM sqlite_master WHERE type='trigger'").fetchall():
            database.execute(f"DROP TRIGGER {trigger}")
        database.execute("UPDATE audit SET who='other' WHERE number=2")
    admin.press("audit.verify")
    admin.reads("audit.message", "NOT intact. Entry 2")


def test_long_work_holds_up_nothing_and_can_be_cancelled(admin, monkeypatch):
    release = threading.Event()

    def slow(trail, progress):
        release.wait(60)
        progress(1, 2)

    monkeypatch.setattr(Trail, "verify", slow)
    admin.open("Audit trail")
    admin.press("audit.verify")
    admin.open("Workstations")
    assert len(admin.rows("workstations.table")) == 1
    admin.open("Audit trail")
    admin.press("audit.cancel")
    release.set()
    admin.reads("audit.message", "Cancelled")


def test_backup_exports_and_erasure(admin, clinic, tmp_path):
    for name in ("P-001", "P-002"):
        clinic.save_patient(name)
    admin.open("Backup")
    admin.pick_file("backup.make", tmp_path / "backup.zip")
    admin.reads("backup.message", "Patients: 2")
    admin.open("Patients' data")
    admin.choose("patients.table", "P-001")
    admin.pick_file("patients.export", tmp_path / "patient.zip")
    admin.reads("patients.message", "Exported P-001")
    assert b"P-001" in zipfile.Path(tmp_path / "patient.zip", "patient.json").read_bytes()
    admin.pick_file("research.export", tmp_path / "research.csv")
    admin.reads("research.message", "Wrote")
    admin.press("patients.erase")
    admin.reads("patients.question", "P-001")
    admin.choose("patients.table", "P-002")
    assert not find(admin.screen, "patients.yes").isVisible()
    admin.press("patients.erase", "patients.yes")
    admin.reads("patients.message", "Erased")
    assert [patient.name for patient in clinic.find_patients()] == ["P-001"]
    admin.open("Backup")
    admin.fill("restore", folder=tmp_path / "restored")
    admin.pick_file("restore.go", tmp_path / "backup.zip")
    admin.reads("restore.message", "Restored")
    with closing(Clinic(tmp_path / "restored")) as restored:
        assert len(act_as(restored, "admin").find_patients()) == 2
