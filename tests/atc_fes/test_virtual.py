"""The virtual people on their own, with no controller between them."""

from importlib.resources import files

import numpy as np
import pytest

from faradic_atc_fes.library import exercises, presets
from faradic_atc_fes.virtual import VirtualPair
from faradic_core import Plan, Pulse, Screen, Stream
from faradic_core.rig import launch_for
from faradic_core.world import World
from tests.atc_fes.bench import spans

PLANS = {preset.name: preset.plan for preset in presets()}
EMG = Stream("emg", 2000, ("a", "b", "c", "d"), ("mV",) * 4)
TIMES_S = np.arange(12_000) / 2000


def pair(name="knee_extension_seated", seed=0, **settings):
    plan = PLANS[name] | {"therapy": "atc_fes", "patient": "demo", "seed": seed}
    return VirtualPair(Plan.model_validate(plan | {"settings": {"exercise": name} | settings}))


def perform(people, stream=EMG, role="emg", *, move=True, current_ma=0, start_s=0):
    """Six seconds. The cue to move, and any pulses, last from 1 s to 3.75 s."""
    blocks = []
    for times_s in np.split(start_s + np.arange(6 * stream.rate_hz) / stream.rate_hz, 240):
        active = 1 <= times_s[0] - start_s < 3.75
        people.watch(Screen(step="", instruction="", cue="Move" if move and active else "Relax"), times_s[0])
        if current_ma and active:
            people.stimulate(Pulse(times_s[0], 1, current_ma, 500))
        blocks.append(people.sense(role, stream, times_s))
    return np.vstack(blocks)


def activity(samples, column):
    return spans(TIMES_S[abs(samples[:, column]) > 0.05], gap_s=0.3)


@pytest.mark.parametrize("name", PLANS)
def test_each_muscle_works_as_often_as_the_exercise_says_and_the_limb_comes_back(name):
    people, exercise = pair(name), exercises()[name]
    samples = perform(people)
    for column in range(4):
        found = activity(samples, column)
        assert len(found) == (exercise.bursts if column < len(exercise.inputs) else 0)
        assert all(1.2 < first < last < 5.2 for first, last in found)
    perform(people, move=False, start_s=6)
    assert people.driver_angle_deg(TIMES_S).max() > 15
    assert abs(people.driver_angle_deg(np.array([0.5, 11]))).max() < 0.5
    assert not people.patient_angle_deg(TIMES_S).any()


def test_antagonists_take_turns_and_pull_opposite_ways():
    people = pair("ankle_flexion_extension")
    samples = perform(people, current_ma=24)
    [calf], [shin] = activity(samples, 0), activity(samples, 1)
    assert shin[1] < calf[0]
    angles_deg = people.driver_angle_deg(TIMES_S)
    assert angles_deg.argmax() < angles_deg.argmin()
    assert angles_deg.min() < -15
    assert people.patient_angle_deg(TIMES_S).min() < -15  # output 1 is the calf


def test_repetitions_differ_but_a_seed_repeats_them():
    people = pair()
    assert np.array_equal(perform(people), perform(pair()))
    perform(people, start_s=6)
    first, second = people.driver_angle_deg(TIMES_S), people.driver_angle_deg(TIMES_S + 6)
    assert abs(first - second).max() > 1
    assert np.corrcoef(first, second)[0, 1] > 0.95


def test_a_plan_s_routing_moves_the_electrodes():
    samples = perform(
        pair("ankle_flexion_extension", routing={"calf": "D", "tibialis_anterior": [3]}),
    )
    assert activity(samples, 2)[0][1] < activity(samples, 3)[0][0]
    bare = perform(pair(exercise=None, routing={"quadriceps": [4]}))
    assert len(activity(bare, 3)) == 1


def test_contraction_grows_with_current_and_is_forgotten():
    seen = []
    for current_ma in (4, 16, 30):
        people = pair()
        perform(people, current_ma=current_ma)
        seen.append(people.contraction("quadriceps"))
    assert 0 == seen[0] < seen[1] < 0.9 < seen[2] <= 1
    perform(people, start_s=6)
    assert people.contraction("quadriceps") < 0.001


def test_only_a_driver_who_is_stimulated_has_artefacts():
    assert abs(perform(pair(), move=False, current_ma=30)).max() < 0.05
    [(first_s, last_s)] = activity(perform(pair(mode="self"), move=False, current_ma=30), 0)
    assert (first_s, last_s) == pytest.approx((1, 3.75), abs=0.02)


def test_angle_sensors_measure_their_own_person():
    stream = Stream("angle", 200, ("knee",), ("deg",))
    assert perform(pair(), stream, "driver_angle").max() > 20
    assert perform(pair(), stream, "patient_angle").max() < 1
    assert perform(pair(), stream, "patient_angle", current_ma=30, start_s=1e6).max() > 45


def test_a_ready_atc_stream_has_whole_counts_and_is_silent_at_rest():
    counts = perform(pair(), Stream("atc", 40, ("a", "b"), ("count",) * 2))
    assert np.array_equal(counts, counts.astype(int))
    assert not counts[:48].any()
    assert not counts[210:].any()
    assert 12 < np.median(counts[100:150]) < 18


def test_the_people_of_a_session_do_the_exercise_in_its_file(tmp_path):
    (tmp_path / "own.toml").write_bytes((files("faradic_atc_fes") / "exercises/drinking.toml").read_bytes())
    plan = PLANS["drinking"] | {"therapy": "atc_fes", "patient": "demo"}
    plan["settings"] = {"exercise_file": "own.toml"}
    world = World(launch_for(Plan.model_validate(plan), tmp_path, True, False, None, None))
    assert np.array_equal(perform(world.patient.pair), perform(pair("drinking")))
