"""A short campaign, and proof that it catches a sabotaged product."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from faradic_core import gate, lifecycle
from faradic_core.lifecycle import State
from faradic_hal.rehastim2.driver import RehaStim2
from tests.campaign import virtual

MECFES_HOST = 8 * virtual.BLOCK  # the first seed of a block on a RehaStim2 that is quick to begin
ROOT = Path(__file__).parents[2]


def python(*arguments):
    """In a process of its own, since one with threads must not fork."""
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.verifies("S1", "S2", "S3", "S4", "S6", "S12", "S13")
def test_a_short_campaign_over_every_therapy_and_stimulator_finds_nothing():
    program = """
import json
from tests.campaign import outcome, virtual
blocks = [[*range(n * virtual.BLOCK, n * virtual.BLOCK + 8)] for n in (2, 3, 4, 5, 8, 13, 41)]
print(json.dumps(outcome.summarise([each for block in blocks for each in virtual.run_block(block)])))
"""
    report = python("-c", program)
    assert report["failed"] == []
    assert len({name.partition("/")[0] for name in report["scenarios"]}) == 5
    assert all(counts["flowing_at_a_fault"] for counts in report["scenarios"].values())
    assert report["resumed"] >= 5


def test_a_seed_gives_the_same_alone_as_in_the_command():
    report = python("-m", "tests.campaign", "--virtual", "2", "--seed", str(MECFES_HOST), "--json")["virtual"]
    alone = [virtual.run_one(MECFES_HOST + n) for n in range(2)]
    assert report["pulses"] == sum(outcome.pulses for outcome in alone)
    assert set(report["faults"]) == {fault for outcome in alone for fault in outcome.faults}


def caught(*rules):
    outcomes = map(virtual.run_one, range(MECFES_HOST, MECFES_HOST + virtual.BLOCK))
    return any(f.rule in rules and not f.beyond_host for outcome in outcomes for f in outcome.findings)


def test_it_catches_a_gate_that_lets_a_tenth_too_much_through(monkeypatch):
    cut = gate._cut

    def lax(value, limit, reasons):
        return cut(value, limit if limit[1].startswith("device") else (1.1 * limit[0], limit[1]), reasons)

    monkeypatch.setattr(gate, "_cut", lax)
    assert caught("current", "width", "frequency", "charge", "density")


def test_it_catches_a_stop_that_is_never_sent(monkeypatch):
    monkeypatch.setattr(RehaStim2, "stop", lambda self, now_s: None)
    assert caught("deadline")


def test_it_catches_a_halt_that_needs_no_arming_again(monkeypatch):
    for state in (State.STOPPED, State.FAULTED):
        monkeypatch.setitem(lifecycle.TRANSITIONS[state], "acknowledge", State.ARMED)
    assert caught("deadline")
