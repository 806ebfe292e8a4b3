"""The exercises, the protocols, a clinic's own files, and the diagrams."""

import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PySide6.QtSvg import QSvgRenderer

from faradic_atc_fes import library
from faradic_atc_fes.diagram import electrode_figure, landmark_table
from faradic_core import BadInput, Plan

MANUAL = (Path(__file__).parents[2] / "docs/therapies/exercises.md").read_text(encoding="utf-8")
OWN = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
NAMES = [path.stem for path in Path(library.__file__).with_name("exercises").glob("*.toml")]
NAMES.remove("sites")


@pytest.fixture
def folder(home):
    (home / "exercises").mkdir(parents=True)
    return home / "exercises"


@pytest.mark.parametrize("protocol", ["hip", "knee"])
def test_each_protocol_has_eleven_exercises_in_three_phases(protocol):
    rows = library.protocol_table(protocol, 2, {"ankle_flexion_extension"}).rows
    assert Counter(row[0] for row in rows) == {1: 6, 2: 3, 3: 2}
    assert [row[2] for row in rows] == ["Done"] + ["Earlier phase"] * 5 + ["To do"] * 3 + ["Later"] * 2


def test_straight_leg_raise_is_refused_after_a_hip_replacement_only():
    exercise = library.find("straight_leg_raise")
    with pytest.raises(BadInput, match=r"not allowed in the hip protocol\. It overloads a new hip"):
        library.check_protocol(exercise, "hip", 3)
    assert library.check_protocol(exercise, "knee", 2) == library.check_protocol(exercise, "none", 1) == ""


def test_an_exercise_out_of_turn_gets_a_warning():
    exercise = library.find("knee_extension_seated")
    assert "phase 2" in library.check_protocol(exercise, "knee", 1)
    assert "not part of the hip protocol" in library.check_protocol(exercise, "hip", 3)
    assert library.check_protocol(exercise, "knee", 2) == ""


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(BadInput, match=r"settings\.exercise: .* Did you mean 'heel_raise'"):
        library.find("heel_rase")


def test_every_exercise_has_a_valid_preset_and_a_line_in_the_manual():
    presets = library.presets()
    assert len(presets) == len(NAMES) == 16
    assert presets[0].title == "Knee extension, seated (knee phase 2)"
    for preset in presets:
        plan = Plan.model_validate(preset.plan | {"therapy": "atc_fes", "patient": "demo"})
        assert list(plan.channels) == list(library.find(plan.settings["exercise"]).routing)
        for name, limits in plan.channels.items():
            assert limits.electrode_area_cm2 == (15.75 if re.search("calf|tibialis", name) else 45)
        assert f"| `{preset.name}` |" in MANUAL


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_clinic_adds_the_manual_s_example(folder, encoding):
    text = OWN.replace("Wrist flexion", "Hände").replace("\n", "\r\n")
    (folder / "Wrist.TOML").write_bytes(text.encode(encoding))
    exercise = library.find("wrist_flexion")
    assert (exercise.title, exercise.routing) == ("Hände", {"forearm": [1]})
    assert library.presets()[-1].plan["channels"]["forearm"]["electrode_area_cm2"] == 15.75


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("inputs = [1]", "inputs = [2]", "numbers from 1 to 1"),
        ("inputs = [1]", "inputs = [true]", "channels.forearm.inputs"),
        ("inputs = [1]", "inputs = [1", "not valid TOML"),
        ("[channels.forearm]", "[channels.quadricep]", "Did you mean 'quadriceps'"),
        ('["wrist flexors"]', '["sartorious"]', "Did you mean 'sartorius'"),
        ("title =", "titel =", "Did you mean 'title'"),
        ("title =", "hip_phase = 1\nforbidden_in = ['hip']\ntitle =", "contradicts"),
        ("title =", "activity = {'wrist flexors' = [[0.6, 0.2]]}\ntitle =", "rising order"),
        ("[3.5, 4.5]", "[35, 45]", "pad_cm"),
        ("wrist_flexion", "straight_leg_raise", "Choose a new name"),
        ("wrist_flexion", "poignet_levè", "Save it as UTF-8"),
        ("wrist_flexion", "wrist flexion", "no spaces"),
    ],
)
def test_a_broken_file_is_named_and_hides_no_other(folder, old, new, cause):
    (folder / "broken.toml").write_bytes(OWN.replace(old, new).encode("cp1252"))
    (folder / "good.toml").write_text(OWN.replace("wrist_flexion", "good"))
    assert set(library.exercises()) == {*NAMES, "good"}
    assert library.find("straight_leg_raise").forbidden_in == ("hip",)
    with pytest.raises(BadInput, match=rf"(?s)broken\.toml.*{cause}"):
        library.find("wrist_flexion")


def test_an_unreadable_file_is_named(folder):
    (folder / "odd.toml").mkdir()
    [problem] = library.problems()
    assert "odd.toml cannot be read" in problem


def words(exercise):
    svg = electrode_figure(exercise).svg
    assert QSvgRenderer(svg.encode()).isValid()
    return [node.text for node in ElementTree.fromstring(svg).iterfind("{*}text")]


@pytest.mark.parametrize("name", NAMES)
def test_the_diagram_and_the_table_show_every_electrode(qapp, name):
    exercise = library.find(name)
    shown, rows = words(exercise), landmark_table(exercise).rows
    for label in "12"[: len(exercise.inputs)] + "ABCD"[: len(exercise.channels)]:
        assert shown.count(label) == 2  # on the limb and in the legend
    assert len(rows) == len(exercise.inputs) + 2 * len(exercise.channels)
    assert {row[1] for row in rows} <= set(shown)


def test_a_clinic_s_words_stay_text_in_the_diagram(qapp):
    assert "<b>&amp;" in words(library.parse(OWN.replace("wrist flexors", r"<b>&amp;\u0001").encode()))
