import numpy as np
import pytest
from scipy.io import savemat

from faradic_core import BadInput
from faradic_signals import read_recording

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
