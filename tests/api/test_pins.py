"""What is released stays: the public names, the command line and the plan format."""

import re
from dataclasses import field, make_dataclass
from typing import Literal, Protocol

import numpy as np
import pytest
from pydantic import Field, create_model

from faradic_core.plan import load_plan
from faradic_core.virtual import VirtualRun
from tests.api import pin
from tests.api.format_facts import ROOT
from tests.api.python_facts import hook_names, name_facts, public_names
from tests.api.schema_facts import model_facts

BREAKS = "this breaks released programs"
ADDS = "python -m tests.api.pin"


@pytest.mark.parametrize("surface", pin.SURFACES)
def test_the_public_surface_is_as_pinned(surface):
    facts = set(pin.SURFACES[surface]())
    if problem := pin.complaint(pin.read(pin.FOLDER / f"{surface}.txt"), facts):
        pytest.fail(problem, pytrace=False)
    assert not [fact for fact in facts if re.search(rf" at 0x|<class |{re.escape(str(ROOT))}/", fact)]


def test_the_reference_has_every_public_name_and_hook():
    page = (ROOT / "docs/plugins/reference.md").read_text("utf-8")
    described = set(re.findall(r"`@?(\w+)[`(]", page))
    names = {name.partition(".")[2] for name in public_names()} | set(hook_names())
    missing = sorted(names - described)
    assert not missing, f"Describe these in docs/plugins/reference.md: {', '.join(missing)}"


def fields(*members):
    return set(name_facts("Thing", make_dataclass("Thing", members)))


def keys(**members):
    return set(model_facts("settings", create_model("Settings", **members)))


def protocol(*names):
    body = {"__module__": "faradic_core", "__annotations__": dict.fromkeys(names, int)}
    return set(name_facts("Thing", type(Protocol)("Thing", (Protocol,), body)))


A, B = ("a", int), ("b", int, 1)


@pytest.mark.parametrize(
    ("before", "after", "breaks"),
    [
        pytest.param(fields(A), fields(A, B), False, id="an optional field"),
        pytest.param(fields(A), fields(A, ("b", int)), True, id="a required field"),
        pytest.param(fields(A, B), fields(A), True, id="a field removed"),
        pytest.param(fields(A, B), fields(A, ("c", int, 0), B), True, id="a field moved"),
        pytest.param(fields(A, B), fields(A, ("b", int, 2)), True, id="another default"),
        pytest.param(fields(B), fields(("b", int, field(default=1, kw_only=True))), True, id="keyword only"),
        pytest.param(protocol("a"), protocol("a", "b"), True, id="a protocol's new member"),
        pytest.param(keys(a=(Literal["x"], "x")), keys(a=(Literal["x", "y"], "x")), False, id="a choice"),
        pytest.param(keys(a=(int, 1)), keys(a=(int, 1), b=(int, 1)), False, id="an optional key"),
        pytest.param(keys(a=(int, 1)), keys(a=(int, 1), b=(int, ...)), True, id="a required key"),
        pytest.param(keys(a=(int, Field(le=9))), keys(a=(int, Field(le=8))), True, id="a tighter bound"),
    ],
)
def test_a_break_is_told_from_an_addition(before, after, breaks, tmp_path):
    problem = pin.complaint(before, after)
    assert BREAKS in problem if breaks else ADDS in problem and BREAKS not in problem

    pin.extend(path := tmp_path / "pins.txt", before)
    pin.extend(path, after)
    assert bool(pin.complaint(pin.read(path), after)) == breaks, "pinning again must not hide a break"


FIRST_PLAN = """
therapy = "atc_fes"
patient = "P-001"

[devices]
emg = "file:arm.txt?rate=1000"
stimulator = "sim:rehastim2"

[channels.biceps]
output = 2
max_current_ma = 24
max_pulse_width_us = 350
max_frequency_hz = 40
electrode_area_cm2 = 25

[settings]
timing = "classic"
modulation = "current"
routing = { biceps = [1, 3] }
current_ma = { biceps = 18 }
"""


def test_a_plan_of_the_first_release_runs(tmp_path):
    time_s = np.arange(6000) / 1000
    level_mv = np.where((time_s % 3 > 1) & (time_s % 3 < 2.2), 0.3, 0.005)
    np.savetxt(tmp_path / "arm.txt", np.random.default_rng(0).normal(size=(6000, 3)) * level_mv[:, None])
    (tmp_path / "plan.toml").write_text(FIRST_PLAN)
    with VirtualRun(load_plan(tmp_path / "plan.toml"), tmp_path) as run:
        run.begin()
        run.run()
        assert run.status.state == "completed"
        assert {pulse.output for pulse in run.delivered} == {2}
        assert 0 < max(pulse.current_ma for pulse in run.delivered) <= 18
