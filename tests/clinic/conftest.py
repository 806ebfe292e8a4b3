from contextlib import closing

import pytest

from faradic_core.plugins import admission
from tests.clinic.managed import found_clinic
from tests.clinic.postgres import postgres  # noqa: F401


@pytest.fixture(params=["sqlite", "postgresql"])
def managed(request, home, tmp_path, monkeypatch):
    """A managed clinic in FARADIC_HOME, with `admin` logged in and nothing licensed."""
    monkeypatch.setattr(admission, "verdicts", {})
    where = ()
    if request.param == "postgresql":
        where = request.getfixturevalue("postgres").new_database(), tmp_path / "shared"
    with closing(found_clinic(home, *where)) as clinic:
        yield clinic
