"""`faradic licence` and `faradic plugins`, and what the other commands do without a licence."""

import io
import json
import sys

import pytest

from faradic_core import BadInput
from faradic_core.live.catalogue import Catalogue
from faradic_core.plugins import admission
from tests.clinic.licensing import Acme, day
from tests.clinic.managed import NAME, PASSWORD, found_clinic
from tests.real import PLAN


@pytest.fixture
def acme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(admission, "verdicts", {})
    return Acme(tmp_path / "site", monkeypatch)


@pytest.fixture
def as_user(cli, monkeypatch):
    def run(user, *arguments):
        admission.verdicts = {}  # as in a new process
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(f"{PASSWORD}\n".encode())))
        return cli("--operator", user, "--password-stdin", *arguments)

    return run


def listed(cli):
    return {plugin["name"]: plugin for plugin in json.loads(cli("plugins", "--json").out)}


def test_a_clinic_is_its_own_issuer_in_five_commands(cli, as_user, acme, home):
    found_clinic(home).close()
    assert "licence trust issuer.pub" in cli("licence", "keygen").err
    assert NAME in as_user("admin", "licence", "trust", "issuer.pub").out
    assert (
        "licence install acme.licence" in cli("licence", "issue", "acme", "--digest", "--until", day(9)).err
    )
    assert "plugins enable acme" in as_user("admin", "licence", "install", "acme.licence").err
    assert "may not administer" in as_user("clinician", "plugins", "enable", "acme").err
    assert as_user("admin", "plugins", "enable", "acme").out == "The therapy acme is enabled.\n"
    assert not acme.imported

    done = cli("plugins", "--json")
    plugin = json.loads(done.out)[0]
    assert [plugin[key] for key in ("name", "kind", "version", "enabled", "reason")] == [
        *("acme", "therapy", "1.4"),
        *(True, ""),
    ]
    assert "expires in 9 days" in done.err and acme.imported  # so the mark does show an import by a worker
    assert "expires soon" in cli("licence", "list").out

    [licence] = json.loads(cli("licence", "list", "--json").out)
    assert not json.loads(as_user("admin", "plugins", "disable", "acme", "--json").out)["enabled"]
    assert as_user("admin", "licence", "distrust", NAME).code == 0
    assert cli("licence", "revoke", licence["id"]).code == 2  # nobody is logged in
    assert as_user("admin", "licence", "revoke", licence["id"]).code == 0
    again = as_user("admin", "licence", "install", "acme.licence")
    assert again.code == 2 and "was revoked" in again.err


def test_an_unlicensed_plugin_is_imported_by_no_command_and_no_process(cli, as_user, acme, home, tmp_path):
    found_clinic(home).close()
    with Catalogue() as catalogue, pytest.raises(BadInput, match="has not been checked"):
        catalogue.check_settings("acme", {})
    plugins = listed(cli)
    assert plugins["rehastim2"]["enabled"]
    for name in ("acme", "acme_box", "atc_fes"):
        assert not plugins[name]["enabled"] and "no licence" in plugins[name]["reason"]
    devices = json.loads(cli("devices", "--json").out)
    assert [driver["name"] for driver in devices["not_enabled"]] == ["acme_box"]
    assert "acme_box" not in [driver["name"] for driver in devices["drivers"]]

    cli("licence", "keygen")
    cli("licence", "issue", "atc_fes")
    for command in ("licence trust issuer.pub", "licence install atc_fes.licence", "plugins enable atc_fes"):
        assert as_user("admin", *command.split()).code == 0
    plan = PLAN.format(emg="sim:trentadue", stimulator="sim:rehastim2")
    (tmp_path / "therapy.toml").write_text(plan.replace("atc_fes", "acme"))
    (tmp_path / "driver.toml").write_text(plan.replace("rehastim2", "acme_box"))
    for command in (
        "demo acme",
        "analyze acme --help",
        "emulate acme_box --duration 0.01",
        "run therapy.toml --arm",
        "run therapy.toml --fast",
        "run driver.toml --arm",
        "run driver.toml --fast",
    ):
        done = as_user("clinician", *command.split())
        assert done.code == 2 and "no licence" in done.err, (command, done.err)
    assert not acme.imported and not list(home.rglob("*.mcap"))


def test_an_old_record_is_reported_without_a_licence(cli, as_user, acme, home, tmp_path, qapp):
    plan = PLAN.format(emg="sim:trentadue", stimulator="sim:rehastim2") + "[limits]\nmax_duration_s = 1\n"
    (tmp_path / "plan.toml").write_text(plan.replace("atc_fes", "acme"))
    record = json.loads(cli("run", "plan.toml", "--fast", "--json").out)["record"]
    acme.mark.unlink()
    del sys.modules["acme_fes"], sys.modules["acme_fes.therapy"]
    found_clinic(home).close()
    done = as_user("clinician", "report", record, "-o", "old.pdf")
    assert done.code == 0 and (tmp_path / "old.pdf").read_bytes().startswith(b"%PDF"), done.err
    assert "no licence" in as_user("clinician", "replay", record).err and not acme.imported


def test_an_open_installation_can_issue_but_has_nothing_to_install(cli, acme, home):
    assert "licence keygen" in cli("licence", "issue", "acme", "--clinic", "Theirs").err
    assert cli("licence", "keygen").code == 0 and cli("licence", "keygen").code == 2
    assert "--clinic" in cli("licence", "issue", "acme").err
    assert (
        json.loads(cli("licence", "issue", "acme", "--clinic", "Theirs", "--json").out)["clinic"] == "Theirs"
    )
    for command in ("licence install acme.licence", "licence trust issuer.pub", "plugins disable acme"):
        assert "clinic init" in cli(*command.split()).err
    assert json.loads(cli("licence", "list", "--json").out) == [] and not home.exists()
