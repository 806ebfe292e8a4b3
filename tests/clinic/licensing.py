"""A third party's distribution that leaves a mark when any of it is imported, and an issuer for it."""

import os
import sys
from datetime import timedelta
from pathlib import Path

from faradic_clinic import licences
from faradic_clinic.licences import register
from faradic_clinic.tables import now
from tests.clinic.managed import NAME

ENTRY_POINTS = """
[faradic.therapies]
acme = acme_fes.therapy
[faradic.drivers]
acme_box = acme_fes.box
"""


def day(offset):
    return now().date() + timedelta(offset)


def set_clock(monkeypatch, days):
    """Only the date by which licences are judged."""
    monkeypatch.setattr(register, "now", lambda: now() + timedelta(days))


class Acme:
    """On the path of this process and of those that it starts."""

    def __init__(self, site, monkeypatch, *, editable=False):
        self.source = site / "checkout" if editable else site
        self.package, self.info = self.source / "acme_fes", site / "acme_fes-1.4.dist-info"
        self.package.mkdir(parents=True)
        self.info.mkdir()
        marking = "import pathlib\npathlib.Path(__file__).parents[1].joinpath('imported').touch()\n"
        (self.package / "__init__.py").write_text(marking)
        (self.package / "therapy.py").write_text("from faradic_atc_fes.plugin import *\n")
        (self.package / "box.py").write_text("from faradic_hal.rehastim2.plugin import *\n")
        self.mark = self.source / "imported"
        self.describe()
        (self.info / "entry_points.txt").write_text(ENTRY_POINTS)
        listed = [] if editable else [f"acme_fes/{path.name},," for path in self.package.iterdir()]
        (self.info / "RECORD").write_text("\n".join(listed))
        for folder in {site, self.source}:
            monkeypatch.syspath_prepend(folder)
            monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)

    def describe(self, name="acme-fes", version="1.4"):
        (self.info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")

    @property
    def imported(self):
        return self.mark.exists() or "acme_fes" in sys.modules


class Vendor:
    def __init__(self, folder: Path, name="Acme"):
        self.key = folder / f"{name}.key"
        self.issuer = licences.keygen(self.key, name)
        self.public = licences.public_path(self.key)

    def issue(self, *plugins, clinic=NAME, digest=False, first=-400, last=300, **terms):
        grants = [licences.grant(plugin, with_digest=digest) for plugin in plugins or ["acme"]]
        return licences.issue(self.key, clinic, grants, valid_from=day(first), valid_until=day(last), **terms)
