"""Whole sessions, judged on what the emulated stimulator delivered."""

from itertools import pairwise

import numpy as np
import pytest

from faradic_core import BadInput, Plan
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.replay import replay
from faradic_core.virtual import VirtualRun
from faradic_swimming import plugin
from faradic_swimming.virtual import Swimmer

PRESETS = {preset.name: preset.plan for preset in plugin.faradic_therapy().presets}


def plan(preset, stimulator=None, **settings):
    own = PRESETS[preset]
    devices = own["devices"] | ({"stimulator": stimulator} if stimulator else {})
    changes = {"devices": devices, "settings": own["settings"] | settings}
    return Plan(therapy="swimming", patient="test", **own | changes)


def bursts(run, *channels):
    """The pulses of each burst on these channels, in order of onset."""
    found = []
    for channel in channels:
        last_s = -1
        for pulse in (pulse for pulse in run.delivered if pulse.channel == channel):
            if pulse.time_s - last_s > 0.1:
                found.append([])
            found[-1].append(pulse)
            last_s = pulse.time_s
    return sorted(found, key=lambda burst: burst[0].time_s)


def checked_kicks(run):
    kicks = bursts(run, "left_quadriceps", "right_quadriceps")
    assert len(kicks) >= 4
    assert all(kick[-1].time_s - kick[0].time_s <= 0.5 for kick in kicks)
    assert all(one[-1].time_s < following[0].time_s for one, following in pairwise(kicks))
    return kicks


def swimmer(monkeypatch, **traits):
    monkeypatch.setattr(plugin, "Swimmer", lambda plan: Swimmer(plan, **traits))


def test_the_demo_swims_two_laps_unattended_and_replays(tmp_path):
    demo = Plan(therapy="swimming", patient="test", **plugin.faradic_therapy().demo)
    with VirtualRun(demo, tmp_path) as run:
        run.begin()
        run.run(120, until=lambda: run.status.state is not State.RUNNING)
    measures = {measure.key: measure.value for measure in run.results.measures}
    kicks = checked_kicks(run)
    assert measures["laps"] == 2
    assert measures["kicks"] == len(kicks)
    assert 10 < measures["lap_time_s.roll"] < run.elapsed_s / 2
    delivered_mc = sum(pulse.current_ma * pulse.pulse_width_us for pulse in run.delivered) / 1e6
    assert measures["charge_mc"] == pytest.approx(delivered_mc, rel=0.1)
    assert (kicks[-1][0].current_ma, kicks[-1][0].pulse_width_us) == (40, 200)
    assert not run.results.warnings
    assert replay(run.record).matches


@pytest.mark.parametrize(("preset", "per_min"), [("roll", 15), ("cue", 60), ("dry", 60)])
def test_delivered_kicks_alternate_and_never_overlap(tmp_path, monkeypatch, preset, per_min):
    swimmer(monkeypatch, strokes_per_min=per_min, lopsided=0.3)
    with VirtualRun(plan(preset), tmp_path) as run:
        run.begin()
        run.run(6 + 6 * 60 / per_min)
    kicks = checked_kicks(run)
    assert all(one[0].channel != following[0].channel for one, following in pairwise(kicks))
    if preset == "cue":
        cues = bursts(run, "left_cue", "right_cue")
        assert [cue[0].channel[:4] for cue in cues] == [kick[0].channel[:4] for kick in kicks]
        assert (cues[-2][0].current_ma, cues[-2][0].pulse_width_us) == (20, 100)
        assert np.median(np.diff([pulse.time_s for pulse in cues[-2]])) == pytest.approx(0.02)


@pytest.mark.verifies("S7")
def test_periodic_kicks_beside_tscs_follow_the_intensity_and_a_fault_stops_all(tmp_path):
    with VirtualRun(plan("tscs", mode="periodic", kick_rate_hz=2), tmp_path) as run:
        run.begin()
        for value in (60, 101, float("nan"), "more"):
            run.operate("intensity", value)
        run.run(8)
        run.inject("stimulator", "electrode")
        run.run(2)
    kicks = checked_kicks(run)
    assert np.diff([kick[0].time_s for kick in kicks]).mean() == pytest.approx(0.25, abs=0.01)
    assert max((pulse.current_ma, pulse.pulse_width_us) for kick in kicks for pulse in kick) == (60, 300)
    assert np.median(np.diff([pulse.time_s for pulse in kicks[-4]])) == pytest.approx(0.04)
    (tscs,) = bursts(run, "tscs")
    assert tscs[0].time_s < 0.3
    assert (tscs[-1].current_ma, tscs[-1].pulse_width_us) == (40, 1000)
    assert np.median(np.diff([pulse.time_s for pulse in tscs])) == pytest.approx(0.02)
    assert run.delivered[-1].time_s < 8.6


def test_an_unassisted_lap_has_no_current_and_a_pause_leaves_it_untimed(tmp_path):
    with VirtualRun(plan("unassisted", laps=1), tmp_path) as run:
        assert len(run.opened.checklist) == 4
        assert not run.command(m.Arm("test"))
        run.begin()
        run.run(10)
        assert run.command(m.Pause())
        run.run(1)
        assert run.command(m.Start())
        run.run(60, until=lambda: run.status.state is not State.RUNNING)
    assert not run.delivered
    assert run.results.details["lap_times_s"] == [None]


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (plan("roll", "sim:rehastim2"), "not declared fit for use in water"),
        (plan("roll", "sim:rehamove3"), "not declared fit for use in water"),
        (plan("tscs", "sim:rehastim2", in_water=False), "1000 µs wide"),
        (plan("cue", "sim:rehastim2", in_water=False), "one frequency"),
        (plan("tscs", tscs_current_ma=45), "channels.tscs.max_current_ma"),
        (plan("roll", tscs=True), "'tscs' is not prescribed"),
        (plan("cue", mode="unassisted"), "no kicks to cue"),
        (plan("roll", max_current_ma=101), "settings.max_current_ma"),
    ],
)
def test_what_cannot_be_given_is_refused_with_the_reason(tmp_path, refused, words):
    with pytest.raises(BadInput, match=words):
        VirtualRun(refused, tmp_path)


@pytest.mark.parametrize("limit", ["max_current_ma", "max_pulse_width_us", "max_charge_uc"])
def test_a_full_intensity_above_the_prescription_is_refused(tmp_path, limit):
    values = plan("roll").model_dump()
    values["channels"]["right_quadriceps"][limit] *= 0.8
    with pytest.raises(BadInput, match=f"channels.right_quadriceps.{limit}"):
        VirtualRun(Plan(**values), tmp_path)


def test_tscs_that_its_on_time_limit_would_end_is_refused(tmp_path):
    values = plan("tscs").model_dump()
    del values["channels"]["tscs"]["max_on_time_s"]
    with pytest.raises(BadInput, match="tSCS never rests"):
        VirtualRun(Plan(**values), tmp_path)
