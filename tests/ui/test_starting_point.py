from contextlib import closing
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from faradic_clinic import Clinic, store
from faradic_core import Plan, Results
from faradic_core import messages as m
from faradic_ui.shell.setup.draft import Draft, starting_point

SCHEMA = {"properties": {"phase": {"progress": True}, "baseline": {"progress": "day"}, "threshold": {}}}


@pytest.mark.parametrize(("days_ago", "carried"), [(0, {"phase": 2, "baseline": 5}), (1, {"phase": 2})])
def test_progress_lasts_and_a_days_baseline_does_not(monkeypatch, days_ago, carried):
    then = store.now() - timedelta(days=days_ago)
    monkeypatch.setattr(store, "now", lambda: then)
    channels = {"quad": {"output": 1, "max_current_ma": 9}}
    plan = Plan(therapy="t", patient="p", devices={}, channels=channels, settings={"baseline": 4})
    opened = SimpleNamespace(therapy_title="T", stimulator=SimpleNamespace(simulated=False))
    therapy = m.TherapyDescription(
        version="", title="", description="", roles=(), settings_schema=SCHEMA, demo={}
    )
    with closing(Clinic()) as clinic:
        patient = clinic.save_patient("Case A")
        entry = clinic.begin_session(
            clinic.prescribe(patient.id, plan, simulated=False), plan, opened, Path("r")
        )
        clinic.end_session(
            entry.id, m.Status(), Results(next_settings={"phase": 2, "baseline": 5, "threshold": 3})
        )
        start = starting_point(clinic, Draft(patient, "t", therapy))
    assert (start.settings, start.calibration) == (carried, {"threshold": 3})
