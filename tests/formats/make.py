"""`python -m tests.formats.make tests/formats/vN` stores a small clinic in today's formats.

Add a set when a format changes, with its values in test_formats.py. Its keys and passwords guard nothing.
"""

import os
import shutil
import sys
import tempfile
from contextlib import closing
from datetime import date
from pathlib import Path
from unittest import mock

from faradic_clinic.audit.trail import Trail
from faradic_clinic.backup import backup
from faradic_clinic.letters import Letter, keep
from faradic_clinic.licences import Licences
from faradic_clinic.settings import Settings
from faradic_core.plugins import admission
from tests.clinic.managed import found_clinic
from tests.clinic.visiting import fill

SESSION_S = 0.84  # long enough for pulses


def make(folder: Path) -> None:
    folder.mkdir(parents=True)  # never over a stored set
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.dict(os.environ, FARADIC_HOME=scratch),
        mock.patch.object(admission, "verdicts", {}),
        mock.patch.object(Licences, "install", autospec=True, side_effect=Licences.install) as install,
        mock.patch("platform.node", return_value="workstation-1"),
        mock.patch("getpass.getuser", return_value="user"),
    ):
        home = Path(scratch)
        with closing(found_clinic(home)) as clinic:
            Settings(clinic.desk).change({"max_current_ma": 110}, 600)
            fill(clinic, SESSION_S, valid_from=date(2020, 1, 1), valid_until=date(2999, 12, 31))
            (folder / "clinic.licence").write_bytes(install.call_args.args[1].encode())
            Trail(clinic.desk).export(folder / "audit.jsonl")
            clinic.outbox.close()
            keep(home, Letter(clinic.desk.event("fixture.waited", new={"value": 7})))
            backup(clinic, folder / "clinic.backup")
            assert clinic.desk.database.scrub()
        shutil.copytree(home, folder / "home", ignore=shutil.ignore_patterns("*.lock", "to-share", "running"))


if __name__ == "__main__":
    make(Path(sys.argv[1]))
