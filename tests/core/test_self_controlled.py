"""S15, on what the emulators of both self-controlled stimulators delivered."""

from itertools import pairwise

import pytest

from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_hal.fitfes.profile import STAND_IN
from tests.hal.self_controlled_bench import CYCLE_S, allowing, exert, working
from tests.scripted import between, scripted_run

pytestmark = pytest.mark.verifies("S15")


@pytest.fixture(params=["sim:libermano", "sim:fitfes"])
def device(request):
    return request.param


def currents(run, start_s=-99.0, end_s=999.0):
    return [pulse.current_ma for pulse in between(run.delivered, start_s, end_s)]


@pytest.mark.verifies("S1")
def test_the_ceiling_is_the_gates_and_falls_with_it(device):
    with working(device, allowing(lambda t: 90 if t < 1 else 5), quad={"max_current_ma": 12}) as run:
        run.run(2)
        assert run.status.state is State.RUNNING
    assert max(currents(run)) == 12 and not currents(run, end_s=0)
    assert set(currents(run, 1.06 + 2 * CYCLE_S)) == {5}
    assert abs(run.status.pulses - len(run.delivered)) <= 1


@pytest.mark.parametrize(("device", "most_ma"), [("sim:libermano", 30), ("sim:fitfes", 113)])
def test_the_devices_own_ceiling(device, most_ma):
    quad = {"max_current_ma": 130, "max_charge_uc": 50}
    with working(device, allowing(200, gain_ma_per_uv=20), quad=quad) as run:
        run.run(1)
    assert max(currents(run)) == most_ma


@pytest.mark.verifies("S2")
def test_a_small_electrode_lowers_the_ceiling(device):
    with working(device, allowing(90, gain_ma_per_uv=20), quad={"electrode_area_cm2": 0.5}) as run:
        run.run(2)
    pulses = between(run.delivered, 1)
    frequency_hz = (len(pulses) - 1) / (pulses[-1].time_s - pulses[0].time_s)
    rms_ma = max(p.current_ma * (2 * p.pulse_width_us / 1e6 * frequency_hz) ** 0.5 for p in run.delivered)
    assert 1.7 < rms_ma / 0.5 < 2


@pytest.mark.verifies("S3")
def test_waiting_at_rest_earns_no_ramp(device):
    with working(device, allowing(gain_ma_per_uv=50), effort_uv=3, quad={"ramp_ma_per_s": 10}) as run:
        run.run(3)
        assert not run.delivered
        exert(run, 100)
        run.run(3.5)
    first = run.delivered[0]
    assert all(p.current_ma <= 0.1 + 10 * (p.time_s - first.time_s) for p in run.delivered)
    assert max(b - a for a, b in pairwise(currents(run))) <= 1 and currents(run)[-1] == 20


@pytest.mark.verifies("S3")
def test_a_weak_effort_earns_little_ramp(device):
    def script(tick):
        return allowing(30, gain_ma_per_uv=0.1 if tick.running_s < 5 else 50)(tick)

    with working(device, script, quad={"ramp_ma_per_s": 5}) as run:
        run.run(6)
    assert currents(run, 5.2)[0] <= max(currents(run, end_s=5)) + 5 * 0.8


@pytest.mark.verifies("S4")
def test_on_time_goes_by_pulses(device):
    with working(device, effort_uv=3, quad={"max_on_time_s": 2}) as run:
        run.run(4)
        assert run.status.state is State.RUNNING and not run.delivered
        exert(run, 60)
        run.run(5)
    assert run.status.alarms[0].interlock == "S4"
    assert run.delivered[-1].time_s - run.delivered[0].time_s == pytest.approx(2, abs=CYCLE_S + 1e-6)


@pytest.mark.verifies("S4")
def test_breaks_renew_the_on_time(device):
    with working(device, allowing(lambda t: 10 * (t % 2 < 1.5)), quad={"max_on_time_s": 2}) as run:
        run.run(6)
        assert run.status.state is State.RUNNING and currents(run, 4.5) and not currents(run, 3.65, 4)


@pytest.mark.verifies("S4")
def test_charge_goes_by_pulses(device):
    with working(device, plan={"limits": {"max_charge_mc": 0.2}}) as run:
        run.run(5)
    assert "charge limit" in run.status.alarms[0].cause
    assert 0.1 < sum(currents(run)) * 300e-6 <= 0.2


@pytest.mark.parametrize(
    ("fault", "interlock", "within_s"),
    [
        ("wrong_readback", "S7", 0.13),
        ("over_current", "S15", 0.13),
        ("corrupt", "S12", 0.13),
        ("silence", "S11", 0.3),
        ("power_off", "S6", 0.01),
    ],
)
@pytest.mark.verifies("S13")
def test_a_fault_ends_the_pulses_until_the_operator_starts_again(device, fault, interlock, within_s):
    with working(device) as run:
        run.run(1)
        run.inject("stimulator", fault)
        run.run(2)
        assert run.status.alarms[0].interlock == interlock and run.status.state is not State.RUNNING
        run.inject("stimulator", "clear")
        run.run(3)
        assert currents(run, 0.9, 1) and not currents(run, 1 + within_s)
        assert run.command(m.Acknowledge()), run.status.notice
        run.begin()
        run.run(1)
        assert run.status.state is State.RUNNING and currents(run, 6)


@pytest.mark.parametrize(
    ("uri", "runs_on_s", "words"),
    [
        ("sim:libermano", 20, "for up to 20 s"),
        ("sim:fitfes?profile=p.toml", 2, "for up to 2 s"),
        ("sim:fitfes", 22, "until it is switched off"),
    ],
)
@pytest.mark.verifies("S13")
def test_a_dropped_link_faults_and_the_arming_note_was_true(uri, runs_on_s, words, tmp_path):
    (tmp_path / "p.toml").write_text(STAND_IN.read_text().replace('"unknown"', "2"))
    with working(uri, folder=tmp_path) as run:
        assert words in run.opened.notes[0]
        run.run(1)
        run.inject("stimulator", "unplug")
        assert run.status.state is State.FAULTED and run.status.alarms[0].interlock == "S12"
        run.run(22)
        assert runs_on_s - 0.2 < run.delivered[-1].time_s - 1 <= runs_on_s
        run.inject("stimulator", "clear")
        run.run(2)
        assert not currents(run, 23 + 2 * CYCLE_S) and run.status.devices["stimulator"].ready


def test_the_button_pauses_and_resumes_within_the_grant(device):
    with working(device, allowing(lambda t: 0 if 1.5 < t < 1.7 else 8)) as run:
        for words in ("paused", "resumed"):
            run.run(1)
            run.inject("stimulator", "button")
            run.run(0.1)
            assert words in run.status.notice
        run.run(1)
        assert run.status.state is State.RUNNING
    assert not currents(run, 1.001, 2.1) and set(currents(run, 2.3)) == {8}


@pytest.mark.parametrize("paused", [False, True])
@pytest.mark.verifies("S13")
def test_the_button_starts_nothing_outside_a_run(device, paused):
    with scripted_run(allowing(), stimulator=device) as run:
        exert(run, 60)
        if paused:
            run.begin()
            run.run(2)
            run.command(m.Pause())
        run.run(0.5)
        before = len(run.delivered)
        run.inject("stimulator", "button")
        run.run(1)
        assert len(run.delivered) == before and "stays off" in run.status.notice
        assert run.session.rig.stimulator.idle and not run.status.alarms


def test_resuming_by_the_button_obeys_a_ceiling_lowered_meanwhile(device):
    with working(device, allowing(lambda t: 20 if t < 1.5 else 4)) as run:
        for _ in range(2):
            run.run(1)
            run.inject("stimulator", "button")
        run.run(0.5)
    assert set(currents(run, 1.001)) == {4}


@pytest.mark.verifies("S13")
def test_a_device_that_pulses_outside_a_run_is_told_to_stop_again(device, monkeypatch):
    with working(device) as run:
        run.run(1)
        memory = run.world.emulators["stimulator"].firmware.memory
        stimulating = {name: list(values) for name, values in memory.items()}
        run.command(m.Pause())
        run.run(1)
        monkeypatch.setattr(run.session.rig.stimulator, "_check", lambda read: "")  # its driver sees no harm
        for name, values in stimulating.items():
            memory[name][:] = values
        run.run(2)
        assert (run.status.state, run.status.alarms[0].interlock) == (State.FAULTED, "S15")
        assert currents(run, 2, 2.2) and not currents(run, 2.3)
