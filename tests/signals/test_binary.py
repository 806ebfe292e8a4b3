import io
import subprocess
import sys
import tracemalloc
import warnings
import zipfile
from pathlib import Path

import c3d
import edfio
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from faradic_core import BadInput
from faradic_signals import Annotation, Gap, read_recording

WAVE = np.sin(np.arange(400.0))
TABLE = [
    ["time [s]", "RF [mV]"],
    *([n / 1000, round(value, 5)] for n, value in enumerate(WAVE[:40].tolist())),
]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def edf(whole=edfio.Edf, one=edfio.EdfSignal):
    signals = [
        one(WAVE, 100, label="RF", physical_dimension="uV"),
        one(WAVE[:40], 10, label="knee", physical_dimension="deg"),
    ]
    return written(whole(signals, annotations=[edfio.EdfAnnotation(1.5, 0.25, "Stoß")]).write)


def bdf():
    return edf(edfio.Bdf, edfio.BdfSignal)


def motion():
    writer = c3d.Writer(point_rate=50, analog_rate=200)
    points = np.array([[1, 2, 3, 0, 0]], np.float32)
    for frame in range(20):
        points[0, 3] = -1 if frame == 5 else 0
        writer.add_frames([(points.copy(), WAVE[8 * frame : 8 * frame + 8].reshape(4, 2).T)])
    writer.set_point_labels(["heel"])
    writer.set_analog_labels(["RF", "Fz"])
    writer.set_start_frame(51)
    writer.analog_group.add_str("UNITS", "", "mVN ", 2, 2)
    events = writer.add_group(9, "EVENT", "")
    events.add_str("LABELS", "", "Strike", 6, 1)
    events.add_str("CONTEXTS", "", "Left", 4, 1)
    events.add("TIMES", "", 4, None, np.array([0, 1.25], "<f4").tobytes(), 2, 1)
    with warnings.catch_warnings(action="ignore"):
        return written(writer.write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in (sheets or {"trial": TABLE}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def matlab(**options):
    cells = np.array([WAVE[:40], "text", {"Fs": 10, "x": WAVE[:8] * 1j}], object)
    return written(lambda file: savemat(file, {"trial": {"emg": WAVE[:40], "Fs": 9}, "c": cells}, **options))


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "any.name").write_bytes(content)
        return read_recording(tmp_path / "any.name", **options)

    return read


def described(recording):
    return [(each.name, each.unit, each.rate_hz, len(each.values)) for each in recording.signals]


@pytest.mark.parametrize(("make", "title", "step"), [(edf, "EDF+", 1e-4), (bdf, "BDF+", 1e-6)])
def test_edf_keeps_each_rate_and_unit(read, make, title, step):
    recording = read(make())
    assert described(recording) == [("RF", "µV", 100, 400), ("knee", "deg", 10, 40)]
    assert (recording.format, recording.annotations) == (title, (Annotation(1.5, 0.25, "Stoß"),))
    np.testing.assert_allclose(recording.signals[0].values, WAVE, atol=step)
    with pytest.raises(BadInput, match="contradicts"):
        read(make(), rate_hz=500)


def test_a_discontinuous_edf_has_gaps(read):
    recording = read(edf().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+7\x14\x14"))
    assert [each.gaps for each in recording.signals] == [(Gap(300, 4),), (Gap(30, 4),)]
    with pytest.raises(BadInput, match="gap before sample 301"):
        recording.as_stream()


def test_an_edf_that_was_never_closed_is_read_with_a_note(read):
    recording = read(edf()[:236] + b"-1      " + edf()[244:-5])
    assert len(recording.signals[0].values) == 300
    assert "never closed" in recording.notes[0]


def test_a_long_bdf_is_read_in_pieces_and_can_be_cancelled(tmp_path):
    values, path, shares = np.arange(3e6) % 1000, tmp_path / "long", []
    edfio.Bdf([edfio.BdfSignal(values, 2000)]).write(path)
    np.testing.assert_allclose(
        read_recording(path, progress=shares.append).signals[0].values, values, atol=1e-3
    )
    assert len(shares) > 3
    assert shares == sorted(shares)
    with pytest.raises(ZeroDivisionError):
        read_recording(path, progress=lambda share: 1 / 0)


def test_c3d_has_analog_channels_markers_and_events(read):
    recording = read(motion())
    markers = [(f"heel {axis}", "mm", 50, 20) for axis in "xyz"]
    assert described(recording) == [("RF", "mV", 200, 80), ("Fz", "N", 200, 80), *markers]
    np.testing.assert_allclose(recording.signals[1].values, WAVE[1:160:2], atol=1e-6)
    np.testing.assert_equal(recording.signals[3].values[4:7], [2, np.nan, 2])
    assert recording.annotations == (Annotation(0.25, 0, "Left Strike"),)


def test_a_sheet_reads_as_its_text_does(read):
    text = read("\n".join(",".join(map(str, row)) for row in TABLE).encode())
    book = read(workbook(about=[["Left leg"]], trial=[["Knee study"], [], *TABLE]))
    assert described(book) == described(text) == [("RF", "mV", 1000, 40)]
    np.testing.assert_equal(book.signals[0].values, text.signals[0].values)
    assert "Sheet 'about' is left out" in book.notes[-1]


def test_no_sheet_is_chosen_silently(read):
    recording = read(workbook(before=TABLE, after=TABLE))
    assert [each.name for each in recording.signals] == ["before: RF", "after: RF"]
    assert "2 sheets" in recording.notes[-1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: edf()[:-1], "holds 3 of the 4 records"),
        (lambda: bdf()[:300], "damaged or cut short"),
        (lambda: edf()[:252] + b"9999" + edf()[256:], "over 1,024 channels"),
        (lambda: motion()[:-600], "cut short"),
        (lambda: workbook()[:-30], "damaged or cut short"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), r"\.xls.*Save it as \.xlsx"),
        (lambda: zipped({"content.xml": ""}), r"\.ods.*Save it as \.xlsx"),
        (lambda: zipped({"emg.csv": "1"}), "Unpack it"),
        (lambda: zipped({"xl/worksheets/sheet1.xml": bytes(11_000_000)}), "unpacks to more"),
    ],
)
def test_what_cannot_be_read_is_named(read, make, message):
    with pytest.raises(BadInput, match=message):
        read(make())


def test_the_real_files(shared):
    eeg, status, vicon, force = (
        read_recording(shared / "data/formats" / name)
        for name in (
            "eeg_ecg_annotations.edf",
            "eeg_with_status.bdf",
            "vicon_shoulder_emg.c3d",
            "otbiolab_export_force.mat",
        )
    )
    assert (len(eeg.signals), described(eeg)[0]) == (42, ("EEG Fp1-Ref", "µV", 200, 1000))
    assert eeg.signals[0].values[:3] == pytest.approx([97.27, 84.47, 82.23], abs=0.005)
    assert status.signals[0].values[:3] == pytest.approx([9081.95, 9104.74, 8906.47], abs=0.005)
    assert status.signals[3].values[[241, 242, 310, 952, 4790]].tolist() == [0, 4, 2, 1, 1]
    assert [each[1:] for each in described(vicon)] == [("V", 2000, 11600)] * 38 + [("mm", 100, 580)] * 153
    (deltoid,) = (each for each in vicon.signals if each.name == "Delt_ant.EMG1")
    assert deltoid.values.std() == pytest.approx(212e-6, abs=1e-6)
    assert [each[1:] for each in described(force)] == [("%(MVC)", 2048, 67584)] * 2
    assert [each.values.max() for each in force.signals] == pytest.approx([20.56, 26.62], abs=0.005)


def mutated(content, random):
    content = bytearray(content)
    for at in random.integers(len(content) if random.random() < 0.5 else min(len(content), 1200), size=2):
        content[at] = random.choice([0, 14, 57, 127, 255, random.integers(256)])
    return bytes(content[: random.integers(len(content))] if random.random() < 0.1 else content)


def mutated_inside(content, random):
    """Otherwise the archive's checksums would stop every change."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = random.choice([name for name in parts if "sheet" in name or "book" in name])
    return zipped({**parts, name: mutated(parts[name], random)})


def read_mutations(path, count):
    cases = [
        (each, mutated)
        for each in (edf(), bdf(), motion(), workbook(), matlab(), matlab(do_compression=True))
    ]
    for seed, (content, change) in enumerate([*cases, (workbook(), mutated_inside)]):
        random, refused = np.random.default_rng(seed), 0
        for _ in range(count):
            path.write_bytes(change(content, random))
            try:
                read_recording(path)
            except BadInput:
                refused += 1
        assert refused


def test_damage_never_crashes_or_fills_the_memory(tmp_path):
    done = subprocess.run([sys.executable, __file__, tmp_path / "case", "25"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":  # a crash of the interpreter must not take the other tests with it
    tracemalloc.start()
    read_mutations(Path(sys.argv[1]), int(sys.argv[2]))
    assert tracemalloc.get_traced_memory()[1] < 100e6
