"""A little of the campaign with real processes. tests/live has each single fault."""

import pytest

from tests.campaign.real import Blow, due_s, run_one

NOISE_S = 0.5  # the suite shares its machine; `scripts/campaign` allows for none


@pytest.mark.verifies("S8", "S9", "S10", "S13")
@pytest.mark.parametrize(
    ("seed", "blows"),
    [
        (1, [Blow(0, "engine", "SIGSTOP"), Blow(0, "front", "SIGSTOP")]),
        (4, [Blow(0, "worker", "SIGSTOP"), Blow(0, "front", "SIGKILL")]),
    ],
)
def test_output_ends_and_nothing_resumes_when_two_processes_fail(seed, blows):
    for _ in range(5):
        outcome = run_one(seed, NOISE_S, blows)
        if not outcome.not_tried and outcome.lag_ms < 1e3 * NOISE_S:
            break
    assert outcome.flowing and not outcome.failures, (outcome.not_tried, outcome.story)


@pytest.mark.parametrize(
    ("blows", "expected_s"),
    [
        ([(0, "front", "SIGSTOP")], 1.0),
        ([(0, "front", "SIGKILL"), (0.1, "worker", "SIGSTOP")], 0.4),
        ([(0, "worker", "SIGSTOP"), (0.2, "engine", "SIGSTOP")], 0.7),
        ([(0, "engine", "SIGSTOP"), (0, "front", "SIGTERM")], 0.5),
        ([(0, "front", "SIGSTOP"), (0.1, "engine", "SIGHUP")], 0.105),
        ([(0, "front", "SIGKILL"), (0.1, "engine", "SIGKILL")], 1.3),
    ],
)
def test_the_watchdog_counts_only_with_both_front_and_engine_gone(blows, expected_s):
    assert due_s([Blow(*blow) for blow in blows], watchdog_s=1.2) == pytest.approx(expected_s)
