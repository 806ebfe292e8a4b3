"""The loop on the virtual hand, judged by what the emulated stimulator delivered."""

import pytest

from faradic_core.messages import Acknowledge
from tests.mecfes.clinic import KNOWN, currents_ma, following, in_the_loop, release, session

LONG = KNOWN | {"repetitions": 100}


def assert_halted(run, words, lag_s=0.0):
    assert run.status.state == "faulted"
    assert words in run.status.alarms[0].cause
    halted_s = run.elapsed_s
    run.run(0.5)
    assert run.delivered[-1].time_s <= halted_s + lag_s


@pytest.mark.parametrize(
    ("best_mv", "mains_hz", "bounded"),
    [(1.0, 50, False), (0.06, 50, False), (0.06, 60, False), (0.02, 50, True)],
    ids=["least gain", "middle gain", "60 Hz", "most gain"],
)
def test_the_current_follows_effort_and_lets_go(tmp_path, best_mv, mains_hz, bounded):
    with session(tmp_path, mains_hz=mains_hz, **LONG) as run:
        run.world.patient.best_mv = best_mv
        hand = in_the_loop(run)
        correlation = following(run, hand)
        from_ma, release_s = release(run, hand, effort=1.5)
        assert run.status.state == "running"
    print(f"r = {correlation:.3f}, release in {release_s:.2f} s")
    assert correlation >= 0.9
    assert from_ma == 20
    assert release_s < 0.5
    assert any("stable limit" in warning for warning in run.results.warnings) == bounded


def test_stimulation_opens_a_hand_that_effort_alone_cannot(tmp_path):
    with session(tmp_path, **LONG) as run:
        run.begin()
        hand = run.world.patient
        run.run(20, until=lambda: run.screen.cue == "Open hard" and run.screen.progress > 0.9)
        assert 0 < hand.opening < 0.25
        run.run(20, until=lambda: run.screen.cue == "Open")
        run.run(2)
        assert hand.opening > 0.6


def worsening_pickup(run):
    """Calibration refuses a loop that would latch, so the pulses reach the electrodes only after it."""
    evoked = run.world.patient.evoked
    usual = evoked.artefact_mv_per_ma, evoked.m_wave_mv
    evoked.artefact_mv_per_ma = evoked.m_wave_mv = 0.0
    hand = in_the_loop(run)
    evoked.artefact_mv_per_ma, evoked.m_wave_mv = usual
    hand.effort = 1.0
    run.run(0.6)
    hand.effort = 0.0
    return run.elapsed_s


def test_without_comb_and_blanking_the_loop_latches_and_is_stopped(tmp_path):
    with session(tmp_path, comb=False, blanking_ms=0, **LONG) as run:
        relaxed_s = worsening_pickup(run)
        run.run(3, until=lambda: run.session.state != "running")
        print(f"stopped after {run.elapsed_s - relaxed_s:.2f} s")
        assert set(currents_ma(run, relaxed_s + 0.6, relaxed_s + 1.0)) == {20}
        assert_halted(run, "latched")


def test_with_comb_and_blanking_the_same_hand_lets_go(tmp_path):
    with session(tmp_path, **LONG) as run:
        relaxed_s = worsening_pickup(run)
        run.run(3)
        assert run.status.state == "running"
        assert relaxed_s < run.delivered[-1].time_s < relaxed_s + 0.5


@pytest.mark.parametrize("preset", ["libermano", "fitfes"])
def test_a_device_lets_go_as_slowly_as_its_level_falls(tmp_path, preset):
    with session(tmp_path, preset, **LONG) as run:
        hand = in_the_loop(run)
        from_ma, release_s = release(run, hand, hold_s=3.5, wait_s=4)
        correlation = following(run, hand)
        assert run.status.state == "running"
    print(f"r = {correlation:.3f}, release in {release_s:.2f} s")
    assert correlation > 0.5  # it follows, but lags too much for the host loop's 0.9
    assert from_ma == 20
    assert release_s == pytest.approx((60 - 6) / 20.8, abs=0.4)  # from best to offset, at its slew in µV/s


def test_a_current_that_outlasts_the_cue_to_relax_is_stopped(tmp_path):
    with session(tmp_path, "libermano", **LONG) as run:
        in_the_loop(run).effort = 1.0
        run.run(15, until=lambda: run.session.state != "running")
        assert_halted(run, "after the cue to relax", lag_s=0.061)  # it reads commands once a cycle


def test_a_clipped_input_halts(tmp_path):
    with session(tmp_path, **LONG) as run:
        hand = in_the_loop(run)
        hand.effort = 1.0
        run.run(1)
        hand.best_mv, hand.rail_mv = 0.5 * run.session.rig.setup.streams["emg"].full_scale, 1e3
        run.run(1, until=lambda: run.session.state != "running")
        assert_halted(run, "clipped")


def test_a_lead_that_comes_off_halts_and_only_the_operator_restarts_the_loop(tmp_path):
    with session(tmp_path, **LONG) as run:
        hand = in_the_loop(run)
        hand.effort = 1.0
        run.run(1)
        hand.connected = False
        run.run(0.6, until=lambda: run.session.state != "running")
        assert_halted(run, "seems to be off")
        hand.connected = True
        run.run(1)
        assert run.command(Acknowledge())
        resumed_s = run.elapsed_s
        run.begin()
        run.run(0.25)
        assert run.screen.actions[0].key == "start"
        assert not currents_ma(run, resumed_s, run.elapsed_s)
        run.run(2)
        assert currents_ma(run, resumed_s, run.elapsed_s)
