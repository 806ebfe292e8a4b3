import csv
import hashlib
import json
import os
from importlib import metadata

import pytest

from tests.bundle import __main__ as bundle
from tests.bundle.branches import ROOT
from tests.bundle.software import for_users

HOSTILE = "=1+1<script>"
SUITE = f"""
import pytest

@pytest.mark.verifies("S1")
def test_fails(tmp_path): assert not (tmp_path, {str(ROOT)!r}, "https://packages.invalid/simple")

@pytest.mark.parametrize("host", ["http://a.invalid/", "http://b.invalid/"])
def test_twins(host): assert "b." in host

@pytest.mark.verifies("S2")
def test_skips(): pytest.skip({HOSTILE!r})
"""


def test_a_failing_run_still_gives_a_bundle_with_text_as_text_and_nothing_local(tmp_path, monkeypatch):
    (tmp_path / "test_it.py").write_text(SUITE)
    (tmp_path / "pytest.ini").write_text("[pytest]\nmarkers = verifies")
    monkeypatch.setattr(bundle.branches, "of_the_gate", lambda: (True, "slow, and scripts/test runs it"))
    monkeypatch.setattr(bundle, "software", lambda _: ("{}", []))
    monkeypatch.setattr(os, "environ", os.environ.copy())
    out = tmp_path / "out"
    assert bundle.main([str(out), "-n0", "-p", "tests.traceability", str(tmp_path / "test_it.py")]) == 1

    files = {path.name: path.read_text("utf-8") for path in out.iterdir() if path.is_file()}
    rows = {row["control"]: row for row in csv.DictReader(files["matrix.csv"].splitlines())}
    assert [rows[control]["outcome"] for control in ("S1", "S2", "S3")] == ["failed", "skipped", "no test"]
    assert rows["S2"]["reason"] == f"'{HOSTILE}"
    assert "<script>" not in files["matrix.html"] and "&lt;script&gt;" in files["matrix.html"]
    assert "PARTIAL" in files["summary.txt"] and f"test_skips ({HOSTILE})" in files["summary.txt"]
    assert "<failure" in files["junit.xml"] and "2 failed, 1 passed, 1 skipped" in files["summary.txt"]
    for local in (str(ROOT), str(tmp_path), "packages.invalid", "hostname"):
        assert not [name for name, text in files.items() if local in text]
    sums = dict(reversed(line.split("  ")) for line in files["SHA256SUMS"].splitlines())
    assert {"matrix.html", "docs/safety_case/evidence.md"} <= sums.keys()
    assert all(hashlib.sha256((out / name).read_bytes()).hexdigest() == sums[name] for name in sums)


@pytest.mark.parametrize("out", [".", "kept", "kept/below"])
def test_nothing_is_overwritten(tmp_path, capsys, out):
    (tmp_path / "kept").write_text("as it was")
    assert bundle.main([str(tmp_path / out)]) == 2
    assert "Cannot write" in capsys.readouterr().err and (tmp_path / "kept").read_text() == "as it was"


def test_the_list_of_software_is_a_users_and_holds_no_address():
    address = {"externalReferences": [{"url": "https://packages.invalid/a.whl"}]}
    components = [{"name": one.name, "bom-ref": one.name, **address} for one in metadata.distributions()]
    bom = for_users({"metadata": {"component": {"bom-ref": "root"}}, "components": components})
    scopes = {component["name"]: component["scope"] for component in bom["components"]}
    assert scopes["numpy"] == scopes["psycopg-binary"] == scopes["shiboken6"] == "required"
    assert scopes["pylsl"] == "optional" and not {"faradic", "pytest", "mypy", "bumble"} & scopes.keys()
    assert "packages.invalid" not in json.dumps(bom)
