import struct
import zlib

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from faradic_core import BadInput
from faradic_signals import Annotation, read_recording

WAVE = np.sin(np.arange(400.0))


@pytest.fixture
def saved(tmp_path):
    def saved(**variables):
        savemat(tmp_path / "any.name", variables, appendmat=False, do_compression=True)
        return tmp_path / "any.name"

    return saved


def test_a_real_file(shared):
    (signal,) = read_recording(shared / "data/emg_during_stim/tscs_stim_on.mat").signals
    assert (signal.name, signal.unit, signal.rate_hz, len(signal.values)) == ("raw_on", None, 4000, 595254)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_matrix_in_a_structure_lies_either_way(saved, turn):
    trial = {"emg_uV": turn([WAVE, 2 * WAVE]), "sampling_rate": 2000, "note": "left", "marks": [3, 9]}
    recording = read_recording(saved(trial=trial))
    stream = recording.as_stream()
    assert (stream.names, stream.rate_hz) == (("trial.emg 1", "trial.emg 2"), 2000)
    np.testing.assert_allclose(stream.recording[:, 1], WAVE / 500, atol=1e-8)
    assert "trial.marks" in recording.notes[0]


def test_the_rate_comes_from_times_or_from_the_user(saved):
    assert read_recording(saved(emg=WAVE, t=np.arange(400) / 2000)).as_stream().rate_hz == 2000
    assert read_recording(saved(emg=WAVE), rate_hz=500).as_stream().rate_hz == 500


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"Fs": 1000, "name": "text"}, "holds no signal"),
        ({"emg": WAVE}, "does not state the sampling rate"),
        ({"emg": WAVE, "Fs": 0}, "not a sampling rate"),
        ({"emg": WAVE, "Fs": 1000, "srate": 500}, "different sampling rates"),
        ({"emg": np.r_[WAVE, np.inf], "Fs": 1000}, "sample 401 of 'emg'"),
        ({"emg": WAVE, "t": np.r_[0:200, 300:500] / 1000}, "jumps at sample 201"),
    ],
)
def test_what_cannot_be_played_is_named(saved, variables, message):
    with pytest.raises(BadInput, match=message):
        read_recording(saved(**variables)).as_stream()


def test_damage_gets_a_message(saved):
    path = saved(Fs=1000, emg=WAVE)
    whole = path.read_bytes()
    for content in (whole[:40], whole[:140], whole[:-100], whole[:500] + bytes(50) + whole[550:]):
        path.write_bytes(content)
        with pytest.raises(BadInput, match="damaged or cut short"):
            read_recording(path)
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    with pytest.raises(BadInput, match=r"7\.3 cannot be read.*-v7"):
        read_recording(path)


def cells(*values):
    held = np.empty(len(values), object)
    held[:] = values
    return held


def described(path, **options):
    return [(s.name, s.unit, s.rate_hz, len(s.values)) for s in read_recording(path, **options).signals]


def test_cells_are_opened_and_labels_name_the_columns(saved):
    path = saved(trials=cells(WAVE, {"emg_mV": WAVE[:99], "fs": 50}), Fs=200)
    assert described(path) == [("trials{1}", None, 200, 400), ("trials{2}.emg", "mV", 50, 99)]
    path = saved(Data=np.c_[WAVE, WAVE], Description=cells("RF[uV]", "load[ %(MVC)]"), SamplingFrequency=2048)
    assert described(path) == [("RF", "µV", 2048, 400), ("load", "%(MVC)", 2048, 400)]


def test_each_variable_keeps_its_own_rate_or_has_none(saved):
    path = saved(
        emg=WAVE,
        Fs=2000,
        knee=WAVE[:40],
        knee_Fs=200,
        load=WAVE[:50],
        t_load=np.arange(50) / 250,
        odd=WAVE[:60],
    )
    assert [each[2] for each in described(path)] == [2000, 200, 250, None]
    assert "odd_Fs" in read_recording(path).notes[-1]


def test_the_layout_of_an_export(saved):
    fields = [(field, object) for field in ("name", "unit", "rate_hz", "variable")]
    path = saved(
        faradic_export=1,
        signals=np.array([("RF", "mV", 2000, "signal_1"), ("q", "", 60, "signal_2")], fields),
        events={"time_s": [0.5], "duration_s": [0.1], "text": cells("mark: go")},
        signal_1=WAVE,
        signal_2=WAVE[:12],
        pulses=np.ones((500, 4)),
    )
    assert described(path) == [("RF", "mV", 2000, 400), ("q", None, 60, 12)]
    assert read_recording(path).annotations == (Annotation(0.5, 0.1, "mark: go"),)


def test_what_is_not_plain_is_loaded_apart(saved):
    path = saved(emg=WAVE, Fs=100, links=csc_array(np.eye(3)))
    assert "'links' is not a full array" in read_recording(path).notes[0]
    savemat(path, {"emg": WAVE}, appendmat=False)
    content = path.read_bytes()
    assert content[176] == 9
    path.write_bytes(content[:176] + b"\x0e" + content[177:])  # a type of number that SciPy crashes on
    with pytest.raises(BadInput, match="damaged"):
        read_recording(path)


def test_nesting_and_unpacking_are_limited(saved):
    nest = {"emg": WAVE}
    for _ in range(20):
        nest = {"inner": nest}
    with pytest.raises(BadInput, match="over 16 deep"):
        read_recording(path := saved(**nest))
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(BadInput, match="unpacks to over"):
        read_recording(path)
