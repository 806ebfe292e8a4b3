from itertools import permutations

import numpy as np
import pytest

from faradic_core import Samples
from faradic_cycling.assignment import Assignment
from tests.cycling.legs_rig import FOUR, TWO, pose, stream


def follow_cues(worn, together=False):
    """`worn` gives the role that is on each segment."""
    assignment = Assignment(dict.fromkeys(worn.values(), stream(raw=False)))
    cue, since_s, hints = "", 0.0, set()
    for index in range(80):
        now_s = index * 0.1
        if assignment.cue != cue:
            cue, since_s = assignment.cue, now_s
        samples = {}
        for segment, role in worn.items():
            side, part = segment.split("_")
            moves = cue in (f"Move the {side} leg", f"Move the {side} {part}") or (together and "Move" in cue)
            angle = (0.4 if moves else 0.02) * np.sin(3 * (now_s - since_s))
            samples[role] = [Samples(index, now_s, pose(np.array([angle])).as_quat()[:, [3, 0, 1, 2]])]
        assignment.feed(samples, now_s)
        hints.add(assignment.hint)
    return assignment, hints


@pytest.mark.parametrize(("segments", "roles"), [*((FOUR, p) for p in permutations(FOUR)), (TWO, TWO[::-1])])
def test_every_arrangement_is_found(segments, roles):
    worn = dict(zip(segments, roles, strict=True))
    assignment, _ = follow_cues(worn)
    assert assignment.done and assignment.roles == worn
    assert assignment.renamed({role: segment for segment, role in worn.items()}) == {s: s for s in segments}
    assert assignment.problem.count("sensor is on") == sum(s != role for s, role in worn.items())


def test_legs_that_move_together_decide_nothing():
    assignment, hints = follow_cues(dict(zip(FOUR, FOUR, strict=True)), together=True)
    assert not assignment.done and not assignment.roles
    assert any("feet off the pedals" in hint for hint in hints)
