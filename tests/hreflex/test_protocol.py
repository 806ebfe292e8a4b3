"""The guided protocol, judged by what the emulated stimulators delivered and by the patient's truth."""

from itertools import pairwise

import pytest

from faradic_core import BadInput, Plan
from faradic_core import messages as m
from faradic_core.replay import replay
from faradic_core.virtual import VirtualRun
from faradic_hreflex.inhibition import Response
from faradic_hreflex.plugin import faradic_therapy
from faradic_hreflex.settings import Settings
from faradic_hreflex.study import Study

DEMO = faradic_therapy().demo
STEPS = 8


def session(folder, *, autopilot=True, test_limit_ma=50, subject=None, emg="", **settings):
    channels = DEMO["channels"] | {"test": DEMO["channels"]["test"] | {"max_current_ma": test_limit_ma}}
    devices = DEMO["devices"] | {"emg": DEMO["devices"]["emg"] + emg}
    plan = {"devices": devices, "channels": channels, "settings": DEMO["settings"] | settings}
    run = VirtualRun(Plan(therapy="hreflex", patient="P", **plan), folder, autopilot=autopilot)
    vars(run.world.patient.subject).update(subject or {})
    run.begin()
    return run


def wait(run, condition, most_s=60):
    run.run(most_s, until=condition)
    assert condition(), run.screen


def measures(run):
    return {measure.key: measure.value for measure in run.results.measures}


def fired(run, channel="test"):
    return [pulse for pulse in run.delivered if pulse.channel == channel]


def offered(run):
    return {action.key for action in run.screen.actions}


def dial(run, current_ma, channel="test"):
    run.operate(f"dial_us.{channel}", 1000.0)
    run.operate(f"dial_ma.{channel}", current_ma)


def searching(folder, **options):
    """By hand, up to the search for the reflex."""
    run = session(folder, autopilot=False, **options)
    while not run.screen.controls:
        wait(run, lambda: "continue" in offered(run))
        run.operate("continue")
    return run


def sweeps(run):
    return run.results.details["sweeps"]


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    with session(tmp_path_factory.mktemp("before")) as run:
        run.steps = {}
        while run.status.state == "running" and run.now_s < 900:
            run.steps[run.screen.step] = run.screen.steps
            run.run(0.4)
    return run


def test_the_demo_goes_through_every_step_and_finds_the_patients_truth(before):
    subject, found = before.world.patient.subject, measures(before)
    assert before.status.state == "completed" and not before.results.warnings
    assert tuple(before.steps) == before.steps["Sets"] and len(before.steps) == STEPS
    assert found["m_max_mv"] == pytest.approx(subject.m_max_mv, rel=0.05)
    assert found["h_m_ratio"] == pytest.approx(subject.ratio, abs=0.1)
    assert found["threshold_ma"] == pytest.approx(subject.ta_threshold_ma, rel=0.15)
    assert 15 <= 100 * subject.h_mv(found["test_ma"]) / subject.m_max_mv <= 25
    last = fired(before, "conditioning")[-1]
    assert last.current_ma == pytest.approx(1.5 * found["threshold_ma"], abs=0.06)
    low, high = before.results.details["ri_interval_percent"]
    assert low < subject.inhibition_at(found["interval_ms"], last.current_ma) < high


def test_stimuli_are_five_seconds_apart_and_a_set_has_ten_pairs_at_the_interval(before):
    tests = [pulse.time_s for pulse in fired(before)]
    assert min(b - a for a, b in pairwise(tests)) > 4.99
    leads = [pulse.time_s for pulse in fired(before, "conditioning") if pulse.time_s > tests[-21]]
    gaps_ms = [1e3 * (min(t for t in tests if t > lead) - lead) for lead in leads]
    assert gaps_ms == pytest.approx([measures(before)["interval_ms"]] * 10, abs=0.004)


@pytest.fixture(scope="module")
def after(before, tmp_path_factory):
    """A test after treatment, with one mishap after another in its set."""
    settings = {"phase": "after", **before.results.next_settings}
    with session(tmp_path_factory.mktemp("after"), subject={"inhibition_percent": 55}, **settings) as run:
        run.silent = {}

        def reach(number):
            wait(run, lambda: f"Stimulus {number} of 20" in run.screen.instruction)

        def leave_alone(name):
            run.world.patient.watch = lambda *_: None
            run.begin() if name == "fault" else run.command(m.Start())
            count = len(run.delivered)
            run.run(5.5)
            run.silent[name] = (len(run.delivered) - count, run.screen)
            del run.world.patient.watch

        reach(3)
        run.operate("reject_moved")
        reach(5)
        run.command(m.Pause())
        run.run(0.3)
        leave_alone("pause")
        reach(7)
        run.inject("stimulator", "reset")
        wait(run, lambda: run.status.state != "running")
        run.run(1)
        assert run.command(m.Acknowledge())
        leave_alone("fault")
        reach(9)
        for channel in ("conditioning", "test"):  # one stimulator of a pair is switched off
            subject = run.world.patient.subject
            feel, paired = subject.stimulate, []

            def deaf(pulse, channel=channel, feel=feel, paired=paired):
                if pulse.channel == "conditioning":
                    paired.append(pulse)
                if not (paired and pulse.channel == channel):
                    feel(pulse)

            subject.stimulate = deaf
            wait(run, lambda channel=channel: f"the {channel} stimulator may not" in run.screen.warning)
            del subject.stimulate
        count = len(run.delivered)
        wait(run, lambda: len(run.delivered) > count)
        run.inject("emg", "lose_samples")
        run.run(0.1)
        run.inject("emg", "clear")
        run.run(400, until=lambda: run.status.state != "running")
    return run


def test_the_test_after_is_short_and_compares(before, after):
    found = measures(after)
    assert after.status.state == "completed" and after.screen.steps == ("Test intensity", "Sets")
    assert found["ri_before_percent"] == measures(before)["ri_percent"]
    assert found["ri_change"] == pytest.approx(35, abs=12) and found["ri_verdict"] == "More inhibition"
    assert after.results.views[0].title == "Before and after" and not after.results.next_settings


@pytest.mark.verifies("S15")
@pytest.mark.parametrize("mishap", ["pause", "fault"])
def test_after_an_interruption_in_a_set_nothing_fires_until_the_dials_are_declared_again(after, mishap):
    pulses, screen = after.silent[mishap]
    assert pulses == 0 and screen.cue.startswith("Set conditioning to")
    assert [control.value for control in screen.controls if control.unit == "mA"] == [None, None]


def test_each_spoilt_sweep_is_listed_and_taken_again(after):
    taken = [sweep for sweep in sweeps(after) if sweep["step"] == "Set 1"]
    reasons = [sweep["excluded"] for sweep in taken if sweep["excluded"]]
    causes = ("patient moved", "conditioning stimulator", "test stimulator", "samples were lost")
    assert all(cause in reason for cause, reason in zip(causes, reasons, strict=True))
    kept = [bool(sweep["conditioning_ma"]) for sweep in taken if not sweep["excluded"]]
    assert (kept.count(True), kept.count(False)) == (10, 10)
    assert len(fired(after)) == len(sweeps(after))
    listed = str(after.results.views[-1].rows)
    assert all(cause in listed for cause in causes)


def test_a_set_as_small_as_noise_gets_no_figure(before):
    stored = before.results.next_settings
    study = Study(Settings(phase="after", **stored), before.session.rig.setup)

    def scaled(factor):
        rows = stored["before"]["sets"][0]
        return study.analyse([Response("conditioned" if c else "test", m, factor * h) for c, m, h in rows])

    assert scaled(1).ri_percent and scaled(0.02).ri_percent is None and "too small" in scaled(0.02).discarded


def test_a_session_with_mishaps_replays(after):
    assert replay(after.record).matches


@pytest.mark.verifies("S15")
def test_a_dial_over_the_limit_fires_nothing(tmp_path):
    with searching(tmp_path, test_limit_ma=4) as run:
        dial(run, 4.5)
        run.operate("stimulate")
        run.run(1)
        assert not run.delivered and "over the limit of 4" in run.screen.warning
        dial(run, 3)
        run.run(0.5)
        assert run.screen.cue == "Set test to 4 mA"  # the next rung, 5 mA, is over the limit
    assert [pulse.current_ma for pulse in run.delivered] == [3]


def test_in_a_search_each_stimulus_needs_an_entry_and_a_large_jump_a_press_too(tmp_path):
    with searching(tmp_path) as run:
        dial(run, 30)
        run.run(0.5)
        assert not run.delivered and "far above" in run.screen.warning
        dial(run, 3)
        run.run(5.5)
    assert [pulse.current_ma for pulse in run.delivered] == [3]


@pytest.mark.parametrize("settings", [{}, {"sync_input": 5}])
def test_a_missed_trigger_is_named_and_waits_for_the_operator(tmp_path, settings):
    with searching(tmp_path, **settings) as run:
        run.inject("stimulator", "no_pulse")
        dial(run, 3)
        run.run(1)
        assert "is left out" in run.screen.warning and "stimulate" in offered(run)
    assert not run.delivered and [bool(sweep["excluded"]) for sweep in sweeps(run)] == [True]


def test_a_tense_soleus_holds_the_stimulus_until_it_relaxes(tmp_path):
    with searching(tmp_path) as run:
        run.world.patient.subject.tense = True
        run.run(0.4)
        dial(run, 3)
        run.run(1.5)
        assert not run.delivered and "tense" in run.screen.warning and run.screen.cue == "Relax"
        run.world.patient.subject.tense = False
        run.run(1)
    assert len(run.delivered) == 1


@pytest.mark.parametrize("settings", [{}, {"sync_input": 5}])
def test_a_dragged_window_measures_the_sweep_again(tmp_path, settings):
    with searching(tmp_path, **settings) as run:
        dial(run, 11)
        run.operate("stimulate")
        run.run(0.5)
        assert "There is a reflex" in run.screen.instruction
        run.operate("h", (10.0, 30.0))
        assert "not moved" in run.screen.warning
        run.operate("h", (55.0, 80.0))
        assert "Look for the reflex" in run.screen.instruction
        run.operate("h", (33.0, 39.0))  # just the two peaks, so that a misaligned sweep would read low
    assert sweeps(run)[0]["h_mv"] == pytest.approx(run.world.patient.subject.h_mv(11), rel=0.3)


@pytest.mark.parametrize(
    ("subject", "words"),
    [({"dead_input": 2}, "Tibialis anterior: The input is dead"), ({"hum_mv": 0.2}, "hum")],
)
def test_a_bad_signal_is_named_and_reported_if_the_operator_goes_on(tmp_path, subject, words):
    with searching(tmp_path, subject=subject) as run:
        pass
    assert words in run.results.warnings[0] and run.results.next_settings == {"before": None}


def test_a_slow_artefact_is_named_without_the_amplifiers_high_pass(tmp_path):
    with searching(tmp_path, subject={"artefact_ms": 90}, emg="&highpass=false") as run:
        dial(run, 11)
        run.operate("stimulate")
        run.run(0.5)
        assert "to decay" in run.screen.warning


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"soleus_input": 9}, "no input 9"),
        ({"soleus_input": 2}, "input of its own"),
        ({"h_from_ms": 15}, "M before H"),
        ({"pulse_width_us": 2000}, "above the 1000"),
    ],
)
def test_bad_settings_are_refused(tmp_path, settings, words):
    with pytest.raises(BadInput, match=words):
        session(tmp_path, **settings)
