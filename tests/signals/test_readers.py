import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faradic_core import BadInput
from faradic_signals import read_recording, readers

VALUES = np.random.default_rng(1).normal(0, 0.1, (60, 2)).round(4)


def table(heading="time [s],left [mV],right [mV]", step=0.001, gain=1):
    rows = [f"{n * step:.6g},{a * gain:.6g},{b * gain:.6g}" for n, (a, b) in enumerate(VALUES)]
    return "\n".join([heading, *rows]) + "\n"


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1 : number] = [] if line is None else [line]
    return "\n".join(lines)


CLEAN = table()
MICRO = table("time [s],left [µV],right [µV]", gain=1000)
BARE = "\n".join(f"{a}\t{b}" for a, b in VALUES)


@pytest.fixture
def read(tmp_path):
    def read(content, rate_hz=None):
        path = tmp_path / "emg.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, rate_hz=rate_hz)

    return read


SAVED = {
    "clean": CLEAN,
    **{name: MICRO.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": '"'
    + CLEAN.replace(",", '"@"').replace(".", ",").replace("@", ",").replace("\n", '"\n"')[:-1],
    "titles": "sep=,\nTrial 3, left leg\nAge,41\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n", 9),
    "margins": "," + CLEAN.replace("\n", ",\n,"),
    "footer": CLEAN + "End of data\n",
    "upper case": MICRO.upper(),
    "uV": MICRO.replace("µ", "u"),
    "volts": table("Time (s),left (V),right (V)", gain=0.001),
    "milliseconds": table("time_ms,left_mV,right_mV", step=1),
    "row of units": table("time,left,right\nms,mV,mV", step=1),
    "index": "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "unicode minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved_the_stream_is_the_same(read, form):
    stream = read(SAVED[form]).as_stream()
    assert [name.lower() for name in stream.names] == ["left", "right"]
    assert (stream.kind, stream.rate_hz, stream.units) == ("emg", 1000, ("mV", "mV"))
    assert stream.recording.dtype == np.float32
    np.testing.assert_allclose(stream.recording, VALUES, rtol=1e-6)


@pytest.mark.parametrize("delimiter", ["\t", ";", ",", " "])
def test_biometrics_export_with_digitals_wrong_counts_and_a_ragged_end(read, delimiter):
    lines = [
        "File Name: trial.log",
        "Channel 1: 'Recto Femoral', 58 values, engineering units: mV, no filters.",
        "Channel 3: 'Vasto Medial', 61 values, engineering units: mV, no filters.",
        "Channel 5: 'FX', 4 values, engineering units: deg, extrapolated from 50 to 1000 samples per second.",
        "Digitals combined (event=16, d=8, c=4, b=2, a=1): 60 values, .",
        "",
        *(f"{a}\t{b}\t45.5\t31" for a, b in VALUES),
        "0.5\t\t45.5\t",
        *["\t\t45.5\t"] * 19,
        "\t\t\t",
    ]
    recording = read("\r\n".join(lines).replace("\t", delimiter))
    assert [len(signal.values) for signal in recording.signals] == [61, 60, 80, 60]
    stream = recording.as_stream()
    assert (stream.names, stream.rate_hz) == (("Recto Femoral", "Vasto Medial"), 1000)
    np.testing.assert_allclose(stream.recording, VALUES, rtol=1e-6)


def test_a_signal_that_is_not_emg_keeps_its_place_but_not_its_values(read):
    stream = read(table("time [s],knee [deg],right [mV]")).as_stream()
    assert stream.units == ("unused", "mV")
    assert not stream.recording[:, 0].any()
    np.testing.assert_allclose(stream.recording[:, 1], VALUES[:, 1], rtol=1e-6)


def test_an_unknown_unit_keeps_the_values_until_one_is_given(read):
    recording = read(BARE, 500)
    assert recording.as_stream().units == ("unknown", "unknown")
    np.testing.assert_allclose(recording.as_stream().recording, VALUES, rtol=1e-6)
    np.testing.assert_allclose(recording.as_stream(unit="uv").recording, VALUES / 1000, rtol=1e-6)


def test_a_flaw_matters_only_in_a_column_that_is_used(read):
    recording = read(with_line(CLEAN, 12, "0.01,lost,0.1"))
    assert recording.as_stream(columns=[2]).units == ("unused", "mV")


def test_an_unnamed_time_column_is_not_taken_for_emg(read):
    recording = read(with_line(CLEAN, 1, None))
    assert (len(recording.signals), recording.signals[0].rate_hz) == (2, 1000)
    assert "taken as the time" in " ".join(recording.notes)


@pytest.mark.parametrize("rate_hz", [2048, 2000, 600])
def test_coarsely_rounded_times_give_the_rate(read, rate_hz):
    text = "time [s],emg [mV]\n" + "".join(f"{n / rate_hz:.3f},0.1\n" for n in range(5000))
    assert read(text).as_stream().rate_hz == rate_hz


@pytest.mark.parametrize(
    ("content", "rate_hz", "options", "message"),
    [
        (BARE, None, {}, r"\?rate=1000"),
        (BARE, float("nan"), {}, "not a sampling rate"),
        (table("time,a,b", step=1), None, {}, r"\?rate="),
        (CLEAN, 2000, {}, "2000 Hz contradicts the file, which shows 1000 Hz"),
        ("Sampling rate: 2 kHz\n" + BARE, 1000, {}, "shows 2000 Hz"),
        (CLEAN, None, {"unit": "uV"}, "contradicts the file, which says mV"),
        (BARE, 1000, {"unit": "kg"}, "not a unit of EMG"),
        (CLEAN, None, {"columns": [3]}, "signals are 1 to 2"),
        (table("time [s],a [deg],b [g]"), None, {}, "holds no EMG"),
        ("\n" + with_line(CLEAN, 12, "0.01,,0.1"), None, {}, "line 13 has no value for 'left'"),
        (with_line(CLEAN, 12, "0.01,0.1,#N/A"), None, {}, "line 12 has '#N/A'.*'right'"),
        (with_line(CLEAN, 12, "0.01,inf,0.1"), None, {}, "line 12 has 'inf'"),
        (with_line(CLEAN, 2, "0,oops,0.1"), None, {}, "line 2 has 'oops'"),
        (with_line(CLEAN, 2, "oops,0.1,0.1"), None, {}, "line 2 has 'oops' among numbers"),
        (with_line(CLEAN, 12, None), None, {}, "from 0.009 to 0.011 on line 12"),
        (with_line(CLEAN, 12, "0.01,0,1,0.1"), None, {}, "line 12 has 4 values"),
        (with_line(CLEAN, 12, "0.01,0.1"), None, {}, "line 12 has fewer values"),
        (with_line(SAVED["aligned"], 61, "0.059    0.1"), None, {}, "line 61 has 2 values"),
        ("12,5\n13,1\n14,2\n", 1000, {}, "one number or two"),
        ("a;b\n1,234;56\n789;2,345\n", 1000, {}, "decimals or thousands"),
        ("", None, {}, "empty"),
        ("time [s],left [mV]\n", None, {}, "no table"),
        ('{"a": [1, 2]}', None, {}, "JSON"),
        (bytes(range(256)) * 9, None, {}, "binary or damaged"),
        (CLEAN.encode("utf-16")[:-1], None, {}, "cut short"),
        ("1," * 2000, 1000, {}, "over 1024 columns"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_doubt_is_refused_in_words(read, content, rate_hz, options, message):
    with pytest.raises(BadInput, match="emg.dat: .*" + message):
        read(content, rate_hz).as_stream(**options)


def test_wrong_paths_and_oversized_files(tmp_path, monkeypatch):
    (tmp_path / "trial.csv").write_text(CLEAN)
    with pytest.raises(BadInput, match=r"Did you mean 'trial\.csv'"):
        read_recording(tmp_path / "trail.csv")
    with pytest.raises(BadInput, match="not a file"):
        read_recording(tmp_path)
    monkeypatch.setattr(readers.limits, "MAX_TEXT_BYTES", 100)
    with pytest.raises(BadInput, match="shorter part"):
        read_recording(tmp_path / "trial.csv")


@pytest.mark.filterwarnings("error")
@settings(max_examples=250)
@given(
    form=st.sampled_from([CLEAN, BARE, SAVED["aligned"], SAVED["decimal commas"], ""]),
    keep=st.integers(0, 400),
    edits=st.lists(st.tuples(st.integers(0, 400), st.text("0123456789.,;-e \t\n\"'[]st", max_size=8))),
)
def test_damage_gives_finite_samples_or_a_message(tmp_path_factory, form, keep, edits):
    text = form[:keep]
    for at, inserted in edits:
        text = text[:at] + inserted + text[at + 1 :]
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_text(text)
    with contextlib.suppress(BadInput):
        assert np.isfinite(read_recording(path, rate_hz=1000).as_stream().recording).all()


@pytest.mark.parametrize(
    ("name", "rms_uv"),
    [
        ("knee_extension_1N.txt", [18.1, 3.4, 28.4, 2.9]),
        ("knee_extension_5N.txt", [22.4, 20.7, 27.3, 6.3]),
        ("knee_flexion_standing_5N.txt", [6.2, 60.2, 6.7, 54.8]),
    ],
)
def test_real_knee_recordings(shared, name, rms_uv):
    stream = read_recording(shared / "data/emg_voluntary" / name, rate_hz=1000).as_stream()
    assert stream.names == ("RF", "BF", "VM", "ST")
    assert 1000 * stream.recording.std(axis=0) == pytest.approx(rms_uv, abs=0.1)


def test_real_ragged_and_timed_recordings(shared):
    curls = read_recording(shared / "data/emg_voluntary/biceps_curls.txt", rate_hz=1000)
    assert [(len(s.values), s.rate_hz) for s in curls.signals[:2]] == [(24821, 1000), (1241, None)]
    assert curls.as_stream().recording.shape == (24821, 1)
    walking = read_recording(shared / "data/emg_voluntary/walking_13_muscles.csv").as_stream()
    assert (walking.names[0], walking.rate_hz, walking.recording.shape) == ("ME", 1000, (7618, 13))


def test_points_that_may_mark_thousands_are_not_guessed(tmp_path):
    (tmp_path / "counts.csv").write_text("a;b\n516;5.000\n498;12.250\n")
    with pytest.raises(BadInput, match=r"point of '5\.000' on line 2"):
        read_recording(tmp_path / "counts.csv", rate_hz=1000)
