"""What a managed clinic admits, and why not."""

import json
import tomllib

import pytest
from sqlalchemy import select

from faradic_clinic.access import Denied
from faradic_clinic.audit.chain import stamp
from faradic_clinic.database import ClinicUnavailable
from faradic_clinic.licences import Licences
from faradic_clinic.licences.document import Document
from faradic_clinic.signing import SigningKey
from faradic_clinic.tables import AuditEntry, InstalledLicence, now
from faradic_core import BadInput, Plan
from faradic_core import messages as m
from faradic_core.live.front import Front
from faradic_core.plugins import Plugin, admission
from tests.clinic.licensing import Acme, Vendor, day, set_clock
from tests.clinic.managed import act_as
from tests.real import ALWAYS_ON, PLAN, Emulated, wait_for

sqlite_only = pytest.mark.parametrize("managed", ["sqlite"], indirect=True)


@pytest.fixture
def acme(tmp_path, monkeypatch):
    return Acme(tmp_path / "site", monkeypatch)


@pytest.fixture
def vendor(tmp_path):
    return Vendor(tmp_path)


@pytest.fixture
def licences(managed, acme, vendor):
    """The vendor is trusted and its therapy switched on, so only a licence is missing."""
    licences = Licences(managed.desk)
    licences.trust(vendor.public)
    licences.set_enabled("therapy", "acme", True)
    yield licences
    assert not acme.imported


def reason(licences, name="acme", kind="therapy"):
    """Also checks that a plugin with a reason cannot be loaded."""
    licences.admit()
    if why := admission.refusal(kind, name):
        with pytest.raises(BadInput, match="not enabled in this clinic"):
            Plugin.load(kind, name)
    return why


def actions(clinic):
    with clinic.desk.reading(None) as session:
        return list(session.scalars(select(AuditEntry.action).order_by(AuditEntry.number)))


def test_a_plugin_runs_only_while_licensed_trusted_and_enabled(licences, vendor, managed):
    for kind, name in (("therapy", "acme"), ("therapy", "atc_fes"), ("driver", "acme_box")):
        assert "no licence" in reason(licences, name, kind)
    assert not reason(licences, "rehastim2", "driver")
    text = vendor.issue("acme@Acme_FES>=1.2,<2", "acme_box", clinic="test  CLINIC", digest=True)
    state = licences.install(text)
    assert licences.install(text.encode("utf-16")) == state and licences.all() == [state]
    assert not reason(licences) and "plugins enable acme_box" in reason(licences, "acme_box", "driver")

    licences.set_enabled("therapy", "acme", False)
    assert "plugins enable acme" in reason(licences)
    licences.set_enabled("therapy", "acme", True)
    licences.distrust(vendor.issuer.fingerprint[:9])
    assert "does not trust" in reason(licences) and not licences.issuers()[0].trusted
    licences.trust(vendor.public.read_text())
    assert not reason(licences)

    licences.revoke(state.id[:8])
    assert "was revoked" in reason(licences)
    with pytest.raises(BadInput, match="was revoked"):
        licences.install(json.dumps(json.loads(text)))
    licences.install(vendor.issue(clinic_id=managed.desk.workstation.clinic_id))
    assert not reason(licences)
    assert " ".join(actions(managed)).endswith(
        "issuer.trusted plugin.enabled licence.installed plugin.disabled plugin.enabled issuer.distrusted "
        "issuer.trusted licence.revoked licence.refused licence.installed"
    )


def test_a_bad_licence_is_refused_with_its_reason_when_installed_and_at_each_use(
    licences, vendor, managed, tmp_path
):
    good = vendor.issue()
    for text, words in [
        (good.replace(str(day(300)), str(day(900))), "it was edited"),
        (good.replace('"licence": {', '"note": "added", "licence": {'), "it was edited"),
        (good.replace('"signature"', '"signed"'), "wrong signature"),
        (Document.parse(good).licence.signed(SigningKey.generate()), "signed with another key"),
        (good.replace('"plugins"', '"plugin"'), "edited or damaged"),
        (Vendor(tmp_path, "Stranger").issue(), "does not trust"),
        (vendor.issue(last=-1), f"expired on {day(-1)}"),
        (vendor.issue(clinic="Elsewhere"), "another clinic: 'Elsewhere'"),
        (vendor.issue(clinic_id="0" * 32), "another clinic of this name"),
    ]:
        with pytest.raises(BadInput, match=words):
            licences.install(text)
        assert not licences.all()
        licence_id = json.loads(text)["licence"]["id"]
        with managed.desk.writing(None) as session:
            session.add(InstalledLicence(id=licence_id, document=text))
        assert words in reason(licences) and "faradic licence" in reason(licences)
        with managed.desk.writing(None) as session:
            session.delete(session.get(InstalledLicence, licence_id))


@sqlite_only
def test_a_damaged_copy_is_mended_by_the_original(licences, vendor, managed):
    text = vendor.issue()
    state = licences.install(text)
    with managed.desk.writing(None) as session:
        session.get(InstalledLicence, state.id).document = vendor.issue()
    assert "edited or damaged" in reason(licences)
    licences.install(text)
    assert not reason(licences)


def repoint(acme):
    path = acme.info / "entry_points.txt"
    path.write_text(path.read_text().replace("acme_fes.therapy", "acme_fes.box"))


@sqlite_only
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda acme: (acme.package / "box.py").write_text("gain = 2"), "files have changed"),
        (lambda acme: (acme.package / "table.csv").touch(), "files have changed"),
        (lambda acme: (acme.package / "box.py").unlink(), "files have changed"),
        (lambda acme: (acme.package / "box.py").rename(acme.package / "box2.py"), "files have changed"),
        (repoint, "files have changed"),
        (lambda acme: acme.package.rename(acme.source / "gone"), "acme_fes is missing"),
        (lambda acme: acme.describe(version="2.0"), "Version 2.0 is outside"),
        (lambda acme: acme.describe(version="latest"), "Version latest is outside"),
        (lambda acme: acme.describe(name="imitation"), "package imitation"),
    ],
)
def test_a_plugin_that_is_not_what_was_licensed_is_refused(licences, vendor, acme, change, words):
    licences.install(vendor.issue("acme>=1.2,<2", digest=True))
    assert not reason(licences)
    change(acme)
    assert words in reason(licences)
    licences.install(vendor.issue("acme"))  # which asks for none of that
    assert not reason(licences)


@sqlite_only
def test_a_third_party_cannot_pass_for_a_bundled_driver(licences, acme):
    (acme.info / "entry_points.txt").write_text("[faradic.drivers]\nrehastim2 = acme_fes.box")
    assert not reason(licences, "rehastim2", "driver")
    assert Plugin.load("driver", "rehastim2").driver().title.count("RehaStim")  # the newcomer is not imported
    with pytest.raises(BadInput, match="always enabled"):
        licences.set_enabled("driver", "rehamove3", False)


@sqlite_only
def test_dates_are_inclusive_and_expiry_warns_30_days_ahead_until_renewed(licences, vendor, monkeypatch):
    licences.install(vendor.issue(first=2, last=40))
    for days, words, warning in [
        (1, f"not valid until {day(2)}", ""),
        (2, "", ""),
        (9, "", ""),
        (10, "", "in 30 days"),
        (41, "expired", ""),
        (40, "", "today"),
    ]:
        set_clock(monkeypatch, days)
        why, warned = reason(licences), "".join(licences.admit())
        assert words in why and bool(why) == bool(words)
        assert warning in warned and bool(warned) == bool(warning) == licences.all()[0].expires_soon
    licences.install(vendor.issue(first=42))
    assert licences.admit()  # a day would be missing
    licences.install(vendor.issue(first=41))
    assert not licences.admit()


def test_setting_the_clock_back_does_not_revive_a_licence(licences, vendor, managed):
    text = vendor.issue(last=5)
    licences.install(text)
    with managed.desk.writing(None) as session:
        managed.desk.log(session, "thing.happened", time=f"{day(6)}{stamp(now())[10:]}")
    act_as(managed, "admin")  # now the trail's last entry is an early one too
    assert f"the audit trail has reached {day(6)}" in reason(licences)
    with pytest.raises(BadInput, match="expired"):
        licences.install(text)
    licences.accept_clock()
    assert not reason(licences) and actions(managed)[-1] == "licence.clock_accepted"


@sqlite_only
def test_only_an_administrator_changes_anything(licences, vendor, managed):
    state = licences.install(vendor.issue())
    act_as(managed, "clinician")
    for change in (
        lambda: licences.trust(vendor.public),
        lambda: licences.distrust("Acme"),
        lambda: licences.install(vendor.issue()),
        lambda: licences.revoke(state.id),
        lambda: licences.set_enabled("therapy", "acme", False),
        licences.accept_clock,
    ):
        with pytest.raises(Denied):
            change()
    managed.desk.login = None
    assert not reason(licences) and licences.all() == [state]


@sqlite_only
def test_without_the_database_only_bundled_drivers_are_admitted(licences, vendor, managed, monkeypatch):
    def away():
        raise ClinicUnavailable("The server is away.")

    licences.install(vendor.issue())
    assert not reason(licences)
    monkeypatch.setattr(managed.desk.database, "reading", away)
    assert "The server is away" in reason(licences) and not reason(licences, "rehastim2", "driver")


@sqlite_only
def test_expiry_and_revocation_leave_a_running_session_alone(licences, vendor, monkeypatch):
    def pulses_go_on():
        before = len(stimulator.pulses)
        wait_for(lambda: len(stimulator.pulses) > before + 15, turn=lambda: front.turn(0.02))
        assert session.status.state == "running"

    state = licences.install(vendor.issue("atc_fes", last=1))
    licences.set_enabled("therapy", "atc_fes", True)
    licences.admit()
    with Emulated("rehastim2") as stimulator, Front() as front:
        plan = Plan(**tomllib.loads(PLAN.format(emg="sim:trentadue", stimulator=stimulator.uri) + ALWAYS_ON))
        session = front.launch(plan)
        wait_for(lambda: session.status.state == "ready", turn=lambda: front.turn(0.02))
        session.send(m.Arm("test"))
        session.send(m.Start())
        pulses_go_on()
        set_clock(monkeypatch, 2)
        assert "expired" in reason(licences, "atc_fes")
        pulses_go_on()
        licences.revoke(state.id)
        assert "revoked" in reason(licences, "atc_fes")
        pulses_go_on()
        with pytest.raises(BadInput, match="revoked"):
            front.launch(plan)
