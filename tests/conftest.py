import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle pools spin
# Containers often turn the bytecode cache off. Each process that a test starts would then compile Faradic.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

pytest_plugins = ["tests.traceability"]
SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference recordings and test vectors, which are not ours to ship."""
    if not (SHARED / "data").is_dir():
        reason = "needs the reference material in ../shared, beside the checkout"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return SHARED


@pytest.fixture(autouse=True)
def no_full_collection():
    """One takes 0.4 s in this process. An emulator in a thread would fall silent, and its session trip."""
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, 2**30)
    yield
    gc.set_threshold(young, middle, old)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Keeps every test's records and database out of the user's own."""
    monkeypatch.setenv("FARADIC_HOME", str(tmp_path / "home"))
    return tmp_path / "home"
