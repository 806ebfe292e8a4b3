"""The pytest fixture `bench`. Pytest imports this in every project, so it imports nothing heavy."""

from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from faradic_sim import Bench


@pytest.fixture
def bench(tmp_path_factory: pytest.TempPathFactory, monkeypatch: pytest.MonkeyPatch) -> "Bench":
    """Faradic's test bench, in a temporary home."""
    from faradic_sim import Bench

    home = tmp_path_factory.mktemp("faradic")
    monkeypatch.setenv("FARADIC_HOME", str(home))
    return Bench(home)
