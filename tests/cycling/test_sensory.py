"""Whole sensory sessions on the virtual clock, judged by what the emulated stimulator delivered."""

import io

import msgspec
import numpy as np
import pytest
from scipy.io import savemat

from benchmarks.sensory import score
from faradic_core import BadInput, Plan, Train
from faradic_core import messages as m
from faradic_core.virtual import VirtualRun
from faradic_cycling.sensory import SENSORY_PRESET, SensoryProcedure, patterns
from faradic_cycling.sensory.lab_files import read_synergies
from faradic_cycling.virtual import active_range_deg

NAMES = list(SENSORY_PRESET.plan["channels"])
QUADRICEPS = NAMES[0]
DEGREES = np.arange(360)
H = np.array([np.maximum(0, np.cos(np.radians(DEGREES - peak))) ** 2 for peak in (40, 160, 280)])
W = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.5, 1, 0], [0, 0.3, 1]])


def plan(channels=4, devices=None, files=None, **sensory):
    names = NAMES[:channels]
    emg = {"emg": "sim:trentadue?channels=8"} if devices is None else devices
    return Plan(
        therapy="cycling",
        patient="test",
        devices={"stimulator": "sim:rehastim2", "crank": "sim:encoder?rate=100", **emg},
        channels={name: SENSORY_PRESET.plan["channels"][name] for name in names},
        settings={
            "mode": "sensory",
            **(files or {}),
            "sensory": {"record_s": 5, "motor_threshold_ma": dict.fromkeys(names, 12), **sensory},
        },
    )


def mat(**variables):
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


def lab_plan(folder, channels=1, **sensory):
    """With no EMG, so the session starts at the pattern."""
    (folder / "H.mat").write_bytes(mat(H=H))
    (folder / "W.mat").write_bytes(mat(W=W))
    rows = {name: row for row, name in enumerate(NAMES[:channels], 1)}
    files = {"h_file": "H.mat", "w_file": "W.mat"}
    return plan(channels, {}, files, pattern="synergies", w_muscles=rows, **sensory)


def ride(plan, folder, cycles):
    """Each channel's true score, and the session's own results."""
    crank = []
    with VirtualRun(plan, folder) as run:
        sense = run.world.patient.sense

        def noting(role, stream, times_s):
            values = sense(role, stream, times_s)
            if role == "crank":
                crank.extend(zip(times_s - started_s, values[:, 0], strict=True))
            return values

        run.begin()
        started_s, run.world.patient.sense = run.status.started_s, noting
        run.run()
        assert run.status.state == "completed", run.status.alarms
    pattern = run.results.details["pattern"]
    scores = [
        score([p for p in run.delivered if p.channel == name], crank, np.array(pattern[name]), cycles)
        for name in plan.channels
    ]
    return scores, {measure.key: measure.value for measure in run.results.measures}, run


def test_bursts_land_on_each_muscles_own_activity(tmp_path):
    scores, measures, run = ride(plan(duration_s=10), tmp_path, 5)
    onsets_ms = np.concatenate([each.onsets_ms for each in scores])
    assert np.abs(onsets_ms).mean() < 6.7 and np.abs(onsets_ms).max() < 30
    assert min(each.correlation for each in scores) >= 0.98
    assert measures["onset_lag_ms"] == pytest.approx(onsets_ms.mean(), abs=2)
    assert measures["correlation_percent"] >= 98 and not run.results.warnings
    assert max(p.current_ma for p in run.delivered) == 8  # 70 % of 12 mA, in steps of 2
    assert {p.pulse_width_us for p in run.delivered} == {300}
    assert run.delivered[0].time_s > 5
    for column, name in enumerate(NAMES):
        start, end = active_range_deg("", column)
        truly_on = (DEGREES - start) % 360 < (end - start) % 360
        on = np.array(run.results.details["pattern"][name]) > 0
        assert (on & truly_on).sum() > 0.7 * truly_on.sum() and (on & ~truly_on).sum() < 10


def test_the_check_sees_a_slow_stimulator_under_a_shifted_graded_pattern(tmp_path):
    devices = {"emg": "sim:trentadue?channels=8", "stimulator": "sim:rehastim2?effect_delay_ms=50"}
    _, measures, run = ride(plan(1, devices, duration_s=7, pattern="graded", shift_deg=180), tmp_path, 2)
    assert measures["onset_lag_ms"] == pytest.approx(40, abs=6)
    assert measures["end_lag_ms"] == pytest.approx(40, abs=8)
    assert "over 30 ms" in run.results.warnings[0]
    assert {p.current_ma for p in run.delivered} == {2, 4, 6, 8}
    assert np.argmax(run.results.details["pattern"][QUADRICEPS]) == pytest.approx(35 + 180, abs=30)


@pytest.mark.verifies("S1")
@pytest.mark.parametrize("given", [{}, {QUADRICEPS: 10}])
def test_the_gate_cuts_a_request_above_the_motor_threshold(tmp_path, monkeypatch, given):
    step = SensoryProcedure.step

    def greedy(self, tick):
        request = step(self, tick)
        trains = dict.fromkeys(request.trains, Train(28, 300, 100))
        return msgspec.structs.replace(request, trains=trains) if self.screen().step == "Pedal" else request

    monkeypatch.setattr(SensoryProcedure, "step", greedy)
    with VirtualRun(lab_plan(tmp_path, motor_threshold_ma=given, duration_s=4), tmp_path) as run:
        run.begin()
        run.run(30, until=lambda: run.screen.step == "Pedal")
        searched = len(run.delivered)
        run.run()
    true_ma = run.world.patient.motor_threshold_ma(QUADRICEPS)
    expected_ma = given.get(QUADRICEPS, 2 * np.ceil(true_ma / 2))
    assert max(p.current_ma for p in run.delivered[searched + 5 :]) == expected_ma


def test_the_search_rises_one_step_for_each_action_and_never_by_itself(tmp_path):
    with VirtualRun(lab_plan(tmp_path, motor_threshold_ma={}), tmp_path, autopilot=False) as run:
        run.begin()
        for key, value in (("accept", None), ("twitch", None), ("no_twitch", None), ("level", 30)):
            run.operate(key, value)
        run.run(1)
        assert run.screen.step == "Motor threshold" and not run.delivered
        run.operate("test")
        run.run(3)
        assert {p.current_ma for p in run.delivered} == {2} and run.delivered[-1].time_s < 2.2
        for _ in range(3):
            run.operate("level", 30)
        run.run(0.5)
        run.command(m.Pause())
        run.run(0.2)
        count = len(run.delivered)
        run.operate("test")
        assert run.command(m.Start())
        run.run(1.5)
        assert len(run.delivered) == count and run.delivered[-1].current_ma == 4
        run.operate("test")
        run.run(0.2)
        run.operate("end")
        run.run(0.5)
        assert run.delivered[-1].time_s == pytest.approx(run.elapsed_s - 0.5, abs=0.03)


@pytest.mark.parametrize("rpm", [0, -45])
def test_only_forward_pedalling_is_stimulated(tmp_path, rpm):
    with VirtualRun(lab_plan(tmp_path, 3), tmp_path, views=True) as run:

        def crank(role, stream, times_s):
            since_s = times_s[:, None] - change_s
            return (40 + 6 * np.where(since_s < 0, 45, rpm) * since_s) % 360

        change_s = run.now_s + 1.48  # from where the crank stands, to the middle of a burst
        run.world.patient.sense = crank
        run.begin()
        run.run(1.4)
        assert run.views[0].for_patient and run.views[0].value == pytest.approx(45, abs=4)
        run.run(2)
        assert run.status.state == "running" and "forward" in run.screen.warning
    assert 1.4 < run.delivered[-1].time_s < 2.0


def test_factorising_finds_the_synergies_that_were_mixed():
    w, h, explained = patterns.factorise(W @ H, None, seed=1)
    assert len(h) == 3 and explained > 0.99
    assert np.corrcoef(h, H)[:3, 3:].max(axis=0).min() > 0.98
    assert np.array_equal(w, patterns.factorise(W @ H, None, seed=1)[0])


def test_noise_is_no_rhythm():
    flat = 1 + np.random.default_rng(0).normal(0, 0.03, 360)
    assert patterns.rhythmic(np.array([flat, np.zeros(360), 0.1 + H[0]])).tolist() == [False, False, True]


@pytest.mark.parametrize(("h", "w"), [(H, W), (H.T, W), (H[:, ::4], W.T), (H.T, W.T)])
def test_lab_files_are_read_either_way_round(h, w):
    files = {"h_file": mat(activations=h), "w_file": mat(W=w, note="x")}
    weights, activations = read_synergies(files, ["a", "b"], {"a": 4, "b": 1})
    assert weights @ activations == pytest.approx((W @ H)[[3, 0]], abs=0.01)


@pytest.mark.parametrize(
    ("h", "w", "words"),
    [
        (mat(H=H), None, "w_file: synergies need both"),
        (b"", mat(W=W), "h_file: the file is damaged"),
        (mat(H=H)[:500], mat(W=W), "h_file: the file is damaged"),
        (mat(a=H, b=H), mat(W=W), "no variable H"),
        (mat(H="text"), mat(W=W), "not a full matrix"),
        (mat(H=H), mat(W=-W), "negative or missing"),
        (mat(H=H * np.nan), mat(W=W), "negative or missing"),
        (mat(H=H[:2]), mat(W=W), "H has 2 synergies, but W is 5 by 3"),
        (mat(W=W), mat(H=H), "swapped"),
        (mat(H=H), mat(W=W), "Say which is 'a'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_lab_files_are_named(h, w, words):
    with pytest.raises(BadInput, match=words):
        read_synergies({"h_file": h} | ({"w_file": w} if w else {}), ["a"], {})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"devices": {}}, "devices.emg"),
        ({"inputs": {QUADRICEPS: 9}}, "no input 9"),
        ({"inputs": {"shin": 1}}, "'shin' is not prescribed"),
        ({"pulse_width_us": 400}, "above the 300"),
        ({"motor_threshold_ma": {QUADRICEPS: 2}}, "least current"),
        ({"pattern": "synergies", "synergies": 5}, "4 muscles cannot give 5"),
        ({"devices": {"emg": "sim:trentadue"}, "other_inputs": list(range(5, 18))}, "at most 16"),
    ],
)
def test_bad_settings_are_named(tmp_path, changes, words):
    with pytest.raises(BadInput, match=words):
        VirtualRun(plan(**changes), tmp_path)
