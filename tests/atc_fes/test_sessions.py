"""Whole sessions through the gate and the drivers, judged by what the emulated stimulator delivered."""

from itertools import groupby, pairwise

import numpy as np
import pytest

from faradic_atc_fes.library import presets
from faradic_atc_fes.operator import VirtualClinic
from faradic_atc_fes.plugin import faradic_procedure, faradic_therapy
from faradic_atc_fes.settings import Settings
from faradic_core import BadInput, Plan, Samples, Tick
from faradic_core.lifecycle import State
from faradic_core.replay import replay
from faradic_core.virtual import VirtualRun
from faradic_signals import compare_motion
from tests.atc_fes.bench import KNEE_FILES, spans

DEMO = {"therapy": "atc_fes", "patient": "demo", **faradic_therapy().demo}


def knee_plan(name, **settings):
    devices = {"emg": f"file:{name}?rate=1000", "stimulator": "sim:rehastim2"}
    base = {"timing": "classic", "routing": {"quadriceps": [1, 3]}, "current_ma": {"quadriceps": 30}}
    return Plan.model_validate(DEMO | {"devices": devices, "settings": base | settings})


def complete(plan, *arguments, **options):
    with VirtualRun(plan, *arguments, **options) as run:
        run.begin()
        run.run(200, until=lambda: run.session.state is not State.RUNNING)
        assert run.session.state is State.COMPLETED, run.status
    return run


@pytest.mark.parametrize("modulation", ["current", "pulse_width"])
@pytest.mark.parametrize("name", KNEE_FILES)
def test_four_bursts_over_the_four_extensions(shared, name, modulation):
    run = complete(knee_plan(name, modulation=modulation), shared / "data/emg_voluntary")
    pulses = run.delivered
    found = spans([pulse.time_s for pulse in pulses])
    assert len(found) == 4
    assert all(first < at < last for (first, last), at in zip(found, KNEE_FILES[name], strict=True))
    assert all(later[0] - earlier[1] > 0.7 for earlier, later in pairwise(found))
    assert max(pulse.current_ma for pulse in pulses) == 30
    widths_us = {pulse.pulse_width_us for pulse in pulses}
    assert max(widths_us) == 500
    assert (len(widths_us) > 4) == (modulation == "pulse_width")

    measures = {measure.key: measure.value for measure in run.results.measures}
    assert measures["bursts.quadriceps"] == 4
    charge_mc = sum(pulse.current_ma * pulse.pulse_width_us for pulse in pulses) / 1e6
    assert measures["charge_mc.quadriceps"] == pytest.approx(charge_mc, rel=0.03)


def test_the_knee_angle_cannot_be_routed(shared):
    plan = knee_plan("knee_extension_1N.txt", routing={"quadriceps": [5]})
    with pytest.raises(BadInput, match=r"routing.quadriceps: .*no input 5.*1 to 4"):
        VirtualRun(plan, shared / "data/emg_voluntary")


PRESETS = {preset.name: preset.plan for preset in presets()}
SHORT = {"rest_s": 2, "pause_s": 1, "warm_up_repetitions": 0, "repetitions": 2}
LIGHT = {"emg": "sim:trentadue?channels=8&rate=1000", "stimulator": "sim:rehastim2"}
STORED = {"mode": "stored", "profile": {"quadriceps": [0.3, 0.6, 1, 1, 1, 1, 0.5]}}
NO_DRIVER = {"stimulator": "sim:rehastim2"}


def plan_for(exercise="knee_extension_seated", devices=LIGHT, **settings):
    preset = PRESETS[exercise]
    return Plan.model_validate(
        DEMO | preset | {"devices": devices, "settings": preset["settings"] | SHORT | settings}
    )


def bursts_in(run, title, channel="quadriceps"):
    """The delivered pulses of each burst that the results put down to a step."""
    found = [burst for burst in run.results.details["bursts"][channel] if burst["step"] == title]
    pulses = [pulse for pulse in run.delivered if pulse.channel == channel]
    return [[p for p in pulses if b["start_s"] - 0.1 < p.time_s < b["end_s"] + 0.1] for b in found]


def rate_hz(pulses):
    return 1 / np.median(np.diff([pulse.time_s for pulse in pulses]))


def test_the_demo_is_the_whole_procedure_and_the_patient_s_leg_follows():
    plan = Plan.model_validate(DEMO | {"devices": LIGHT})
    run = complete(plan, views=True)
    assert run.elapsed_s < 130
    assert run.screen.steps == (
        "Electrodes",
        "Threshold",
        "Profile",
        "Current",
        "Pulse width",
        "Warm-up",
        "Rest",
        "Training",
        "Questions",
    )
    assert not run.results.warnings
    carried = run.results.next_settings
    # At 2 mA only the profile's peaks reach one device step, so that playing can come in pieces.
    played = groupby(max(pulse.current_ma for pulse in burst) for burst in bursts_in(run, "Current"))
    peaks_ma = [peak_ma for peak_ma, _ in played]
    assert peaks_ma == list(range(2, int(carried["current_ma"]["quadriceps"]) + 1, 2))
    widths_us = [max(pulse.pulse_width_us for pulse in burst) for burst in bursts_in(run, "Pulse width")]
    assert widths_us == list(range(50, int(carried["min_pulse_width_us"]["quadriceps"]) + 1, 50))
    # The stimulator's period comes in steps of 0.5 ms.
    assert [rate_hz(burst) for burst in bursts_in(run, "Warm-up")] == [pytest.approx(35, abs=0.6)]
    training = bursts_in(run, "Training")
    assert [round(rate_hz(burst)) for burst in training] == [40] * 3
    charges_mc = [sum(p.current_ma * p.pulse_width_us for p in burst) / 1e6 for burst in training]
    assert run.results.details["charge_mc"]["training"]["quadriceps"] == pytest.approx(charges_mc, rel=0.03)

    pair = run.world.patient.pair
    times_s = np.arange(training[0][0].time_s - 1, training[-1][-1].time_s + 2, 0.01) + run.status.started_s
    patient_deg = pair.patient_angle_deg(times_s)
    assert patient_deg.max() > 45
    match = compare_motion(times_s, pair.driver_angle_deg(times_s), times_s, patient_deg)
    assert match.correlation >= 0.9
    assert replay(run.record).matches

    alone = complete(plan_for(devices=NO_DRIVER, mode="stored", **carried))
    assert len(spans([pulse.time_s for pulse in alone.delivered])) == 2
    assert max(pulse.current_ma for pulse in alone.delivered) == peaks_ma[-1]


def calibration_for(plan):
    """What the steps before the training find. They stimulate nothing, so they need no devices."""
    with VirtualRun(plan) as run:
        setup = run.session.rig.setup
    clinic, stream, rows = VirtualClinic(plan), setup.streams["emg"], 50
    procedure = faradic_procedure(Settings(**plan.settings), setup)
    for first in range(0, 100_000, rows):
        times_s = np.arange(first, first + rows) / stream.rate_hz
        now_s, screen = float(times_s[-1]), procedure.screen()
        if screen.step == "Training":
            break
        pressed = clinic.watch(screen, now_s)
        samples = {"emg": [Samples(first, now_s, clinic.sense("emg", stream, times_s))]}
        request = procedure.step(Tick(now_s, now_s, True, not first, samples, (pressed,) if pressed else ()))
        assert not request.trains and not request.halt
    results = procedure.results()
    assert screen.step == "Training"
    assert all(warning.startswith("No pulse was delivered") for warning in results.warnings)
    return {key: results.next_settings[key] for key in ("threshold_mv", "atc_max", "profile")}


@pytest.mark.parametrize("exercise", PRESETS)
def test_every_exercise_runs_to_completion(exercise):
    channels = PRESETS[exercise]["channels"]
    currents_ma = {name: limits["max_current_ma"] for name, limits in channels.items()}
    given = {"current_ma": currents_ma, "min_pulse_width_us": dict.fromkeys(channels, 100)}
    run = complete(plan_for(exercise, **given, **calibration_for(plan_for(exercise, **given))))
    assert not run.results.warnings
    for name in channels:
        found = spans([pulse.time_s for pulse in run.delivered if pulse.channel == name], 0.3)
        assert len(found) == (4 if exercise == "hip_abduction_supine" else 2)
        assert all(run.results.details["charge_mc"]["training"][name])


def test_self_administered_stimulation_ends_when_the_driver_relaxes():
    given = {"current_ma": {"quadriceps": 30}, "min_pulse_width_us": {"quadriceps": 100}}
    run = complete(plan_for(mode="self", **given))
    found = spans([pulse.time_s for pulse in run.delivered], 0.3)
    assert len(found) == 2
    assert all(1.5 < last_s - first_s < 4.3 for first_s, last_s in found)


def peaks_after(run, *keys):
    """Each channel's highest current in the three seconds after these presses."""
    before = len(run.delivered)
    for key in keys:
        run.operate(key)
    run.run(3.2)
    return {
        pulse.channel: pulse.current_ma
        for pulse in sorted(run.delivered[before:], key=lambda p: p.current_ma)
    }


def test_no_rise_without_an_action_and_none_above_the_prescription():
    shape = STORED["profile"]["quadriceps"]
    plan = plan_for(
        "knee_flexion_supine", NO_DRIVER, mode="stored", profile={"quadriceps": shape, "hamstrings": shape}
    )
    channels = {name: limits.model_dump() | {"max_current_ma": 7} for name, limits in plan.channels.items()}
    with VirtualRun(Plan.model_validate(plan.model_dump() | {"channels": channels}), autopilot=False) as run:
        run.begin()
        run.operate("continue")
        run.run(60)
        assert (run.screen.step, run.delivered) == ("Current", [])
        first, second = plan.channels
        assert peaks_after(run, "raise", "raise") == {first: 2, second: 2}
        assert peaks_after(run) == {}
        assert peaks_after(run, "again") == {first: 2, second: 2}
        assert peaks_after(run, "raise") == {first: 4, second: 4}
        assert peaks_after(run, "choose", "raise") == {first: 6, second: 4}
        assert peaks_after(run, "raise") == {}
        assert "At the most" in run.screen.warning
        assert peaks_after(run, "choose", "lower", "again") == {first: 6, second: 2}
        assert peaks_after(run, "accept") == {first: 6, second: 2}
        assert run.screen.step == "Training"


def test_the_pyramid_takes_one_channel_at_a_time():
    profile = dict.fromkeys(("quadriceps", "hamstrings"), STORED["profile"]["quadriceps"])
    plan = plan_for(
        "knee_flexion_supine", NO_DRIVER, mode="stored", profile=profile, current_method="pyramid"
    )
    with VirtualRun(plan, autopilot=False) as run:
        run.begin()
        first, second = plan.channels
        assert peaks_after(run, "continue", "raise") == {first: 2}
        assert peaks_after(run, "raise") == {first: 4}
        assert peaks_after(run, "accept", "raise") == {second: 2}


def test_given_currents_wait_for_no_key_when_nobody_is_there():
    plan = plan_for(
        devices=NO_DRIVER, **STORED, current_ma={"quadriceps": 8}, calibrate_current=True, questions_s=5
    )
    run = complete(plan, autopilot=False)
    assert len(spans([pulse.time_s for pulse in run.delivered])) == 2
    assert max(pulse.current_ma for pulse in run.delivered) == 8


def test_the_rest_counts_down_and_can_be_skipped():
    given = {"current_ma": {"quadriceps": 8}, "modulation": "current", "warm_up_repetitions": 1}
    with VirtualRun(plan_for(devices=NO_DRIVER, **STORED, **given)) as run:
        run.begin()
        run.run(20, until=lambda: run.screen.step == "Rest")
        assert peaks_after(run) == {}
        assert run.screen.countdown_s == pytest.approx(597, abs=0.5)
        assert peaks_after(run, "skip") == {"quadriceps": 8}


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (
            plan_for("straight_leg_raise", protocol="hip"),
            "Straight leg raise is not allowed in the hip protocol",
        ),
        (plan_for(devices=NO_DRIVER), "devices.emg: missing"),
        (plan_for(devices=NO_DRIVER, mode="stored"), "no profile is stored"),
    ],
)
def test_a_plan_that_cannot_run_is_refused_in_plain_words(plan, message):
    with pytest.raises(BadInput, match=message):
        VirtualRun(plan)


def test_a_flat_input_ends_the_session_in_plain_words():
    with VirtualRun(plan_for()) as run:
        run.begin()
        run.inject("emg", "flat")
        run.run(20, until=lambda: run.session.state is not State.RUNNING)
        assert run.session.state is State.FAULTED
        assert "flat" in run.status.alarms[0].cause
        assert not run.delivered
