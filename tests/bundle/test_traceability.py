import json
import os
import subprocess
import sys

import pytest

from tests.bundle.branches import ROOT
from tests.bundle.matrix import hazards
from tests.traceability import CONTROLS

SUITE = """
import pytest

@pytest.mark.parametrize("n", [pytest.param(n, marks=pytest.mark.verifies(f"S{n}")) for n in range(1, %d)])
def test_sound(n): pass
"""
HOLLOW = """
@pytest.mark.verifies("S16")
def test_skips(): pytest.skip("no device")

@pytest.mark.verifies("S17")
@pytest.mark.xfail
def test_passes_by_surprise(): pass
"""
MISTYPED = """
@pytest.mark.verifies("S1", "S19")
def test_mistyped(): pass
"""
BROKEN = """
@pytest.fixture
def leaky():
    yield
    raise OSError

@pytest.mark.verifies("S18")
def test_leaks(leaky): pass
"""


@pytest.fixture
def run(tmp_path):
    def run(source, *arguments):
        (tmp_path / "suite").mkdir(exist_ok=True)
        (tmp_path / "suite/test_it.py").write_text(source)
        (tmp_path / "pytest.ini").write_text("[pytest]\ntestpaths = suite\nmarkers = verifies")
        command = [sys.executable, "-m", "pytest", "-p", "tests.traceability", "--outcomes=o.json"]
        env = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        done = subprocess.run([*command, *arguments], cwd=tmp_path, env=env, capture_output=True, text=True)
        outcomes = json.loads((tmp_path / "o.json").read_text())
        assert all(gap in done.stdout for gap in outcomes["gaps"])
        return done.returncode, outcomes["full"], outcomes["gaps"]

    return run


def test_a_full_run_passes_when_every_control_has_a_passing_test(run):
    assert run(SUITE % 19) == (0, True, [])


def test_under_xdist_a_skipped_expected_to_fail_or_missing_test_fails_the_run(run):
    gaps = [f"S{number} has no passing test" for number in (16, 17, 18)]
    assert run(SUITE % 16 + HOLLOW, "-p", "xdist.plugin", "-n", "2", "-q") == (1, True, gaps)


def test_an_unknown_control_fails_the_run(run):
    gap = "suite/test_it.py::test_mistyped names an unknown control: 'S19'"
    assert run(SUITE % 19 + MISTYPED, "suite") == (1, True, [gap])


def test_a_test_whose_teardown_fails_has_not_passed(run):
    assert run(SUITE % 18 + BROKEN) == (1, True, ["S18 has no passing test"])


@pytest.mark.parametrize("narrowed", ["suite/test_it.py", "-ksound", "--collect-only"])
def test_a_partial_run_is_not_judged(run, narrowed):
    assert run(SUITE % 3 + MISTYPED, narrowed) == (0, False, [])


def test_the_controls_are_those_of_the_manual():
    assert tuple(hazards((ROOT / "docs/safety.md").read_text("utf-8"))) == CONTROLS
