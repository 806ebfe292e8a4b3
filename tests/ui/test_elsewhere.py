"""A plan leaves the shell, runs on another computer, and its record comes back."""

import pytest
from PySide6.QtWidgets import QFileDialog

from faradic_clinic.importing import import_record
from faradic_core import BadInput
from faradic_core.plan import load_plan
from faradic_core.virtual import VirtualRun
from faradic_ui.shell.history import HistoryScreen
from faradic_ui.shell.setup import SetupFlow
from tests.real import faradic
from tests.ui import driving as d
from tests.ui.visits import until


def test_an_exported_plan_runs_and_its_record_joins_the_right_history(qtbot, services, tmp_path, monkeypatch):
    flow = SetupFlow(services)
    qtbot.addWidget(flow)
    flow.show()
    d.add_patient(qtbot, flow, "Case A")
    d.choose_therapy(qtbot, flow)
    d.choose_devices(qtbot, flow)
    d.prescribe(qtbot, flow, {"channels.0.max_current_ma": 34}, proceed=False)
    d.click(qtbot, flow, "export")
    until(qtbot, lambda: flow.findChild(QFileDialog))
    flow.findChild(QFileDialog).fileSelected.emit(str(tmp_path / "plan.toml"))
    until(qtbot, lambda: "plan.toml" in d.find(flow, "origin").text())
    plan = load_plan(tmp_path / "plan.toml")
    assert (
        plan.channels["quadriceps"].max_current_ma == 34
        and "Case A" not in (tmp_path / "plan.toml").read_text()
    )

    clinic, records = services.clinic(), []
    with monkeypatch.context() as bag:
        bag.setenv("FARADIC_HOME", str(tmp_path / "bag"))
        for _ in range(2):
            with VirtualRun(plan) as run:
                run.begin()
                run.run(1)
            records.append(run.record)
    with pytest.raises(BadInput, match="belongs to Case A"):
        import_record(clinic, records[0], clinic.save_patient("Case B").id)

    history = HistoryScreen(services, clinic.patient(plan.patient))
    qtbot.addWidget(history)
    history.import_record(records[0])
    until(qtbot, lambda: history.sessions.count() == 1)
    assert "Case A" in faradic("clinic", "import", records[1]).stdout
    with pytest.raises(BadInput, match="already"):
        import_record(clinic, records[0].rename(tmp_path / "renamed.mcap"))
    (prescription,) = clinic.prescriptions(plan.patient, plan.therapy, simulated=True)
    entries = clinic.sessions(plan.patient)
    assert [(each.state, each.prescription_id) for each in entries] == [("completed", prescription.id)] * 2
    assert clinic.record_path(entries[0]).read_bytes() == records[1].read_bytes()
