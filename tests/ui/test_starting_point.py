from contextlib import closing
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from faradic_clinic import Clinic
from faradic_core import Plan, Results
from faradic_core import messages as m
from faradic_ui.shell.setup.draft import Draft, starting_point
from tests.clinic import indexing

SCHEMA = {"properties": {"phase": {"progress": True}, "baseline": {"progress": "day"}, "threshold": {}}}


@pytest.mark.parametrize(("days_ago", "carried"), [(0, {"phase": 2, "baseline": 5}), (1, {"phase": 2})])
def test_progress_lasts_and_a_days_baseline_does_not(monkeypatch, days_ago, carried):
    then = indexing.now() - timedelta(days=days_ago)
    monkeypatch.setattr(indexing, "now", lambda: then)
    channels = {"quad": {"output": 1, "max_current_ma": 9}}
    plan = Plan(therapy="t", patient="p", devices={}, channels=channels, settings={"baseline": 4})
    opened = SimpleNamespace(therapy_title="T", stimulator=SimpleNamespace(simulated=False))
    therapy = m.TherapyDescription(
        version="", title="", description="", roles=(), settings_schema=SCHEMA, demo={}
    )
    with closing(Clinic()) as clinic:
        patient = clinic.save_patient("Case A")
        prescription = clinic.prescribe(patient.id, plan, simulated=False)
        results = Results(next_settings={"phase": 2, "baseline": 5, "threshold": 3})
        indexing.index_session(clinic, prescription, plan, opened, Path("r"), m.Status(), results)
        start = starting_point(clinic, Draft(patient, "t", therapy))
    assert (start.settings, start.calibration) == (carried, {"threshold": 3})
