"""A short run of every target, and proof that the fuzzer notices each kind of failure."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the fuzzer forks")

FAULTY = """
import os, signal
from tests.fuzz import runner
from tests.fuzz.target import Target

def run(data):
    while data == b"hang":
        pass
    if data == b"fault":
        os.kill(os.getpid(), signal.SIGSEGV)
    if data == b"hoard":
        b"x" * 60_000_000
    {b"fine": 1, b"hoard": 1}[data]

runner.CPU_S, runner.MEMORY_BYTES = 0.5, 30_000_000
outcome = runner.fuzz("", Target(run, list), 0, given=[b"hang", b"fault", b"hoard", b"raise", b"fine"])
for find in outcome.finds:
    print(find.data.decode(), find.what.split()[0])
print(outcome.cases, outcome.accepted)
"""


def python(*arguments):
    """In a fresh process, since this one has threads and must not fork."""
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, *arguments], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


@pytest.mark.timeout(600)
def test_no_target_fails_in_a_short_run(tmp_path):
    *rows, total = python("-m", "tests.fuzz", "--cases", "40", "--out", tmp_path)
    assert len(rows) > 80 and total.endswith(" 0 finds")


def test_each_kind_of_failure_is_caught_with_its_input():
    assert python("-c", FAULTY) == ["hang over", "fault signal", "hoard MemoryError", "raise KeyError", "5 1"]
