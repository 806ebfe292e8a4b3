"""The licence's format, the issuer's keys and the digest. None of them needs a clinic."""

import hashlib
import json
import os
import sys
from importlib.util import spec_from_file_location
from types import SimpleNamespace

import pytest

from faradic_clinic import licences
from faradic_clinic.licences.digest import digest
from faradic_clinic.licences.document import Document
from faradic_core import BadInput
from faradic_core.plugins import installed
from tests.clinic.licensing import Acme, Vendor


@pytest.fixture
def vendor(tmp_path):
    return Vendor(tmp_path)


def files():
    return licences.grant("acme", with_digest=True).files


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_licence_survives_being_saved_again(vendor, encoding):
    text = vendor.issue("therapy:acme>=1,<2", clinic="Clinique Sévigné")
    assert Document.parse(text).licence.clinic == "Clinique Sévigné"
    for again in (text.replace("\n", "\r\n"), json.dumps(json.loads(text), sort_keys=True)):
        assert Document.parse(again.encode(encoding)).intact
    assert Document.parse("\ufeff" + text.replace("  ", "\xa0 ")).intact


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text.replace('"clinic":', '"clinic": "Other", "clinic":'), "'clinic' twice"),
        (lambda text: text + " " * 300_000, "larger than 256 KiB"),
        (lambda text: text[:200], "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "[]", "not a licence"),
        (lambda text: b"\xff\x00\x80", "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Update Faradic"),
        (lambda text: text.replace('"valid_until"', '"valid_till"'), "edited or damaged"),
        (lambda text: text.replace("Test Clinic", "Test\\u0000"), "edited or damaged"),
        (lambda text: text.replace("Test Clinic", "\\ud800"), "edited or damaged"),
    ],
)
def test_what_is_not_a_licence_is_refused(vendor, spoil, words):
    with pytest.raises(BadInput, match=words):
        Document.parse(spoil(vendor.issue("therapy:acme")))


def test_no_key_is_overwritten_or_mistaken_for_another(vendor, tmp_path):
    secret = vendor.key.read_bytes()
    with pytest.raises(BadInput, match="never overwritten"):
        licences.keygen(vendor.key, "Again")
    with pytest.raises(BadInput, match="never overwritten"):
        licences.keygen(tmp_path / "Acme", "Again")  # its public half would be the same file
    with pytest.raises(BadInput, match="is not a licence"):
        licences.save(vendor.key, vendor.issue("therapy:acme"))
    with pytest.raises(BadInput, match=r"secret key.*\.pub"):
        licences.read_issuer(vendor.key)
    assert vendor.key.read_bytes() == secret and not (tmp_path / "Acme").exists()
    assert vendor.key.stat().st_mode & 0o077 == 0 and licences.read_issuer(vendor.public) == vendor.issuer


@pytest.mark.parametrize(
    ("plugin", "terms", "words"),
    [
        ("mecfe", {}, "Did you mean 'mecfes'"),
        ("mecfes 1.2", {}, "not a range"),
        ("widget:mecfes", {}, "therapy:mecfes or driver:mecfes"),
        ("therapy:absent", {"digest": True}, "needs its files"),
        ("mecfes", {"first": 2, "last": 1}, "before it begins"),
        ("mecfes", {"clinic": " "}, "clinic"),
    ],
)
def test_a_wrong_licence_is_not_issued(vendor, plugin, terms, words):
    with pytest.raises(BadInput, match=words):
        vendor.issue(plugin, **terms)


def test_the_digest_follows_its_documented_recipe_wherever_and_however_it_is_installed(tmp_path, monkeypatch):
    found = []
    for editable in (False, True):
        with monkeypatch.context() as patch:
            acme = Acme(tmp_path / str(editable), patch, editable=editable)
            (acme.package / "__pycache__").mkdir()
            (acme.package / "__pycache__/box.pyc").write_text(str(editable))
            found.append(files().sha256)
            assert not acme.imported
    sums = {name: (acme.package / name).read_bytes() for name in ("__init__.py", "box.py", "therapy.py")}
    pairs = ",".join(f'["acme_fes/{name}","{hashlib.sha256(raw).hexdigest()}"]' for name, raw in sums.items())
    text = f'{{"entry_point":["faradic.therapies","acme","acme_fes.therapy",""],"files":[{pairs}]}}'
    assert found == [hashlib.sha256(text.encode()).hexdigest()] * 2


def test_an_editable_install_by_import_hook_has_the_same_digest(tmp_path, monkeypatch):
    acme = Acme(tmp_path, monkeypatch, editable=True)
    before, moved = files(), acme.package.rename(tmp_path / "src")

    def find_spec(name, path=None, target=None):
        return spec_from_file_location(name, moved / "__init__.py") if name == "acme_fes" else None

    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, SimpleNamespace(find_spec=find_spec)])
    assert files() == before and not acme.imported


def test_the_digest_covers_a_distributions_other_modules_but_not_its_neighbours(tmp_path, monkeypatch):
    acme = Acme(tmp_path, monkeypatch)
    (tmp_path / "shared/space/theirs").mkdir(parents=True)
    package = acme.package.rename(tmp_path / "shared/space/ours")
    (tmp_path / "acme_helper.py").write_text("gain = 1")
    (acme.info / "RECORD").write_text("acme_helper.py,,\nshared/space/ours/therapy.py,,")
    (acme.info / "entry_points.txt").write_text("[faradic.therapies]\nacme = shared.space.ours.therapy")
    os.mkfifo(package / "pipe")
    (package / "loop").symlink_to(package)
    before = files()
    assert before.modules == ("acme_helper", "shared.space.ours") and "shared" not in sys.modules
    (tmp_path / "shared/space/theirs/__init__.py").touch()
    assert files() == before
    point = installed("therapy")["acme"][0]
    for name in ("acme_helper.py", "shared/__init__.py"):
        last = digest(point, before.modules)
        (tmp_path / name).write_text("gain = 2")
        assert digest(point, before.modules) != last
