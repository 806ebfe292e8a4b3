"""`faradic plugins check`, with its real child process."""

import json
import os
from contextlib import closing
from pathlib import Path

import pytest

from faradic_core.plugins import admission
from tests.clinic.licensing import Acme
from tests.clinic.managed import found_clinic

HOOKS = "from tests.sim.sample_therapy import therapy\nglobals().update(vars(therapy({})))"


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(source):
        info = tmp_path / "site" / "trial-1.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: trial\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[faradic.therapies]\ntrial = trial_therapy\n")
        (info.parent / "trial_therapy.py").write_text(f"import os\n{source}\n")
        monkeypatch.syspath_prepend(info.parent)
        for folder in (info.parent, Path(__file__).parents[2]):
            monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)

    return install


def test_a_sound_therapy_passes_in_one_json_document_whatever_it_prints(cli, install, home):
    install(f"print('hello')\nos.write(1, b'there')\n{HOOKS.format('')}")
    result = cli("plugins", "check", "trial", "--json")
    document = json.loads(result.out)
    assert (result.code, document["kind"], document["passed"]) == (0, "therapy", True)
    assert [finding["outcome"] for finding in document["findings"]] == ["passed"] * 10
    assert not home.exists()


def test_a_driver_is_checked_too(cli):
    result = cli("plugins", "check", "driver:encoder")
    assert result.code == 0 and "The driver encoder conforms" in result.out


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("raise OSError('no')", (), "failed  identity: the therapy 'trial' failed to load (OSError: no)"),
        ("import time\ntime.sleep(600)", ("--timeout", 1), "'trial' gave no answer for 1 s on being loaded"),
        ("while True: print('x' * 1000)", (), "'trial' floods its output"),
        (HOOKS.format("{'step': lambda *_: os._exit(0)}"), (), "ended its process after the check 'plans'"),
    ],
    ids=["raises", "hangs", "floods", "exits"],
)
def test_an_unruly_plugin_is_named(cli, install, source, options, words):
    install(source)
    result = cli("plugins", "check", "trial", *options)
    assert result.code == 1 and words in result.out and len(result.out + result.err) < 2000


def test_bad_input(cli):
    for arguments, words in (
        (["swiming"], "Did you mean 'swimming'"),
        (["driver:swimming"], "no driver named"),
        (["swimming", "--timeout", "nan"], "--timeout"),
    ):
        result = cli("plugins", "check", *arguments)
        assert result.code == 2 and words in result.err


def test_a_managed_clinic_imports_no_unlicensed_plugin(cli, home, tmp_path, monkeypatch):
    monkeypatch.setattr(admission, "verdicts", {})
    acme = Acme(tmp_path / "site", monkeypatch)
    with closing(found_clinic(home)):
        result = cli("plugins", "check", "acme")
        assert result.code == 2 and "not enabled in this clinic" in result.err and not acme.imported
        assert cli("plugins", "check", "encoder").code == 0  # the clinic's verdicts reach the child
