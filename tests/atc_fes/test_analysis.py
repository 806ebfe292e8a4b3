"""`faradic analyze atc_fes`, on real recordings."""

import json

import numpy as np
import pytest

from faradic_core import BadInput
from faradic_ui.cli.analysing import analyze
from tests.atc_fes.bench import KNEE_FILES, load

ENDS_OF_RANGE_S = {**KNEE_FILES, "knee_flexion_standing_5N.txt": (1.5, 4.4, 7.4, 10.3, 13.0)}


@pytest.fixture
def run(capsys, monkeypatch, shared):
    monkeypatch.chdir(shared / "data/emg_voluntary")

    def run(*arguments):
        analyze("atc_fes", [*map(str, arguments), "--json"])
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def saved(tmp_path):
    def save(values, header=""):
        np.savetxt(tmp_path / "saved.csv", values, "%.5f", ",", header=header, comments="")
        return tmp_path / "saved.csv"

    return save


@pytest.mark.parametrize("agonists_only", [False, True])
@pytest.mark.parametrize("name", ENDS_OF_RANGE_S)
def test_the_knee_files_need_no_option(run, name, agonists_only):
    agonists = ["2", "4"] if "flexion" in name else ["1", "3"]
    found = run(name, *(["--inputs", *agonists] if agonists_only else []))
    assert found["repetition_count"] == len(found["similarity"]) == len(ENDS_OF_RANGE_S[name])
    for repetition, time_s in zip(found["repetitions"], ENDS_OF_RANGE_S[name], strict=True):
        assert repetition["start_s"] < time_s < repetition["end_s"]
    assert list(found["profile"]) == (agonists if agonists_only else ["1", "2", "3", "4"])
    assert not (agonists_only and found["warnings"])


def test_the_curls(run):
    found = run("biceps_curls.txt", "--rate", 1000)
    assert 10 <= found["repetition_count"] <= 12
    assert list(found["profile"]) == ["1"]


def test_an_inserted_odd_movement_is_rejected(run, saved, shared):
    values = load(shared, "knee_extension_1N.txt")
    odd = np.vstack([*[values[5200:5900]] * 7, values[6600:7400]])  # a long hold
    found = run(saved(np.vstack([values[:7400], odd, values[7400:]])), "--rate", 1000, "--inputs", 1, 3)
    assert [r["rejected"] for r in found["repetitions"]] == [False, False, True, False, False]


def test_the_segmentation_options_apply(run):
    assert run("knee_extension_1N.txt", "--end-windows", 40)["repetition_count"] == 1
    assert run("knee_flexion_standing_5N.txt", "--group-factor", 1)["profile"] is None


def test_too_few_repetitions_and_a_flat_input_are_named(run, saved, shared):
    values = load(shared, "knee_extension_1N.txt")[:7400]
    values[:, 0] = 0
    flat, few = run(saved(values), "--rate", 1000, "--unit", "mV", "--inputs", 1, 3)["warnings"]
    assert "input 1" in flat
    assert "is flat" in flat
    assert few.startswith("Too few repetitions for a reliable profile: 2 found")
    with pytest.raises(BadInput, match="it is flat"):
        run(saved(np.zeros((5000, 1))), "--rate", 1000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("biceps_curls.txt", "as in --rate 1000"),
        ("biceps_curls.txt --rate 1000 --inputs 2", "--inputs: input 2 is far shorter"),
        ("biceps_curls.txt --rate 1000 --unit kg", "--unit kg is not"),
        ("biceps_curls.txt --rate 1000 --angles 2 2", "--angles: .* does not state the rate"),
        ("knee_extension_1N.txt --rate 500", "Correct --rate,"),
        ("knee_extension_1N.txt --inputs 5", "not EMG. Take it out of --inputs"),
        ("knee_extension_1N.txt --angles 5 1", "is in mV"),
        ("knee_extension_1N.txt --angles 5 9", "no column 9"),
    ],
)
def test_bad_input_names_the_flag(run, arguments, message):
    with pytest.raises(BadInput, match=message):
        run(*arguments.split())


def test_angles_from_one_file_or_two(run, saved):
    times_s = np.arange(0, 8, 0.02)
    driver, patient = (np.exp(-((times_s - at_s) ** 2) * 2) for at_s in (3, 3.5))
    path = saved(np.c_[times_s, np.degrees(driver), patient], "time [s],driver [deg],patient [rad]")
    found = run(path, "--angles", 1, 2)
    assert (found["correlation"], found["onset_delay_s"]) == pytest.approx((1, 0.5), abs=0.001)
    both = run("knee_extension_1N.txt", "--angles", f"{path}:1", f"{path}:2")
    assert (both["nrmse"], both["repetition_count"]) == (found["nrmse"], 4)
    assert run("knee_extension_1N.txt", "--angles", 5, "knee_extension_1N.txt")["nrmse"] == 0
