import csv
import io
import json
import sys
from contextlib import closing

import numpy as np
import pyedflib
import pytest
from msgspec.structs import replace
from scipy.io import loadmat

from faradic_clinic.audit.trail import Trail
from faradic_core import Pulse, Request, Samples, Stream
from faradic_core import messages as m
from faradic_core.lifecycle import State
from faradic_core.record import RecordFile
from faradic_core.record_reader import Record
from faradic_core.therapy import Tick
from faradic_signals.readers import read_recording
from faradic_ui.export.session import export_session
from tests.clinic.managed import PASSWORD, found_clinic
from tests.scripted import STEADY, scripted_run

RATES = {"emg": 52000 / 27, "left_thigh": 60.0}
NAMES = {"emg": ("Vastus médial gauche A long", "Vastus médial droite A long"), "left_thigh": ("gyr_x",)}
MARKS = [f"=mark {n} é" for n in range(1500)]


def run_session():
    """An electrode check, a run with a pause in it, and a stop."""
    with scripted_run(
        lambda _: Request({"quad": STEADY}), emg="sim:trentadue", plan={"patient": "Patient Z"}
    ) as run:
        run.command(m.Arm("admin"))
        run.command(m.CheckElectrodes())
        run.run(0.3)
        for command in (m.Pause(), m.Start(), m.Pause(), m.Note("Patient Z is well"), m.Start()):
            assert run.command(command)
            run.run(0.5)
        run.command(m.Stop())
    return run


@pytest.fixture
def made(tmp_path):
    """A record of two sensors that lose samples and pause, and what each one's grid should hold."""
    with scripted_run() as run:
        run.begin()
    header = Record(run.record).header
    streams = {r: Stream("emg", RATES[r], NAMES[r], ("µV",) * len(NAMES[r])) for r in RATES}
    stimulator = header.opened.stimulator
    sensors = [replace(stimulator, role=r, stimulator=False, stream=s) for r, s in streams.items()]
    file = RecordFile(path := tmp_path / "made.mcap", header.epoch_ns)
    file.add("session", 0, replace(header, opened=replace(header.opened, devices=(stimulator, *sensors))))
    file.add("state", 10, State.RUNNING)
    random, wanted = np.random.default_rng(1), {}
    for role, rate_hz in RATES.items():
        grid = np.full((round(3 * rate_hz) + 10, len(NAMES[role])), np.nan, np.float32)
        # The count skips what is lost, and stands still through the pause.
        for place, index in ((0, 500), (10, 510), (25, 525), (round(3 * rate_hz), 535)):
            grid[place : place + 10] = values = random.normal(0, 100, (10, grid.shape[1]))
            time_s = 10 + (place + 9) / rate_hz
            file.add("tick", time_s, Tick(time_s, 0, True, samples={role: [Samples(index, time_s, values)]}))
        wanted |= {f"{role} {name}": (rate_hz, grid[:, n]) for n, name in enumerate(NAMES[role])}
    for mark in MARKS:
        file.add("mark", 11, mark)
    for time_s in (11, 11.025, 11.05, 12):
        file.add("pulse", time_s, Pulse(time_s, 1, 12.5, 300, "quad"))
    file.finish()
    level = np.zeros(len(wanted["emg " + NAMES["emg"][0]][1]) + 320)
    level[round(RATES["emg"]) : round(1.05 * RATES["emg"]) + 1] = level[round(2 * RATES["emg"])] = 1
    return path, wanted | {
        "quad current": (RATES["emg"], 12.5 * level),
        "quad width": (RATES["emg"], 300 * level),
    }


def assert_holds(values, wanted, step=0.0):
    """To the end of the shorter. Beyond it there is only padding."""
    rows = min(len(values), len(wanted))
    np.testing.assert_allclose(values[:rows], wanted[:rows], rtol=1e-7, atol=0.501 * step)
    np.testing.assert_allclose(np.nan_to_num(np.r_[values[rows:], wanted[rows:]]), 0, atol=1e-9)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_pyedflib_reads_back_every_rate_gap_and_dense_mark(made, tmp_path, suffix):
    path, wanted = made
    done = export_session(path, out := tmp_path / f"out.{suffix}")
    with pyedflib.EdfReader(str(out)) as file:
        assert file.getSignalLabels()[:3] == ["emg Vast~ A long", "emg Vast~ A lo#2", "left_thigh gyr_x"]
        assert (file.getPhysicalDimension(0), file.getTransducer(1)) == (
            "uV",
            "emg Vastus medial droite A long",
        )
        for index, (rate_hz, values) in enumerate(wanted.values()):
            assert file.getSampleFrequency(index) == pytest.approx(rate_hz, rel=1e-9)
            step = done.channels[index].step
            assert step < np.nanmax(np.abs(values)) / (3_000 if suffix == "edf" else 800_000)
            assert_holds(file.readSignal(index), np.nan_to_num(values), step)
        events = {
            text: (onset, max(0, length)) for onset, length, text in zip(*file.readAnnotations(), strict=True)
        }
    assert [text[6:] for text in events if text.startswith("mark: ")] == MARKS
    assert events["stimulation: quad, 3 pulses at 40 Hz, up to 12.5 mA, 300 us"] == pytest.approx((1, 0.05))
    assert events["gap: left_thigh, lost (5 samples)"] == pytest.approx((20 / 60, 5 / 60), abs=1e-5)


def test_scipy_and_numpy_read_back_the_exact_values(made, tmp_path):
    path, wanted = made
    export_session(path, tmp_path / "out.mat")
    held = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert [(s["name"], s["rate_hz"]) for s in held["signals"]] == [(n, r) for n, (r, _) in wanted.items()]
    for signal in held["signals"]:
        assert_holds(held[signal["variable"]], wanted[signal["name"]][1])
    np.testing.assert_allclose(held["pulses"], [(t, 1, 12.5, 300) for t in (1, 1.025, 1.05, 2)])
    assert f"mark: {MARKS[-1]}" in held["events"]["text"]

    export_session(path, tmp_path / "out.csv")
    for name in ("out.csv", "out.60Hz.csv"):
        head = (tmp_path / name).read_text("utf-8").partition("\n")[0].split(",")
        times_s, *columns = np.genfromtxt(tmp_path / name, delimiter=",", skip_header=1, encoding="utf-8").T
        assert head[0] == "time [s]"
        for label, column in zip(head[1:], columns, strict=True):
            rate_hz, values = wanted.pop(label.rpartition(" [")[0])
            assert_holds(column, values)
            np.testing.assert_allclose(times_s, np.arange(len(column)) / rate_hz, atol=1e-9)
    assert not wanted
    with (tmp_path / "out.events.csv").open(encoding="utf-8") as file:
        assert [row[3] for row in csv.reader(file) if row[2] == "mark"] == [f"'{mark}" for mark in MARKS]


@pytest.mark.parametrize("suffix", ["edf", "bdf", "csv", "mat"])
def test_a_session_reads_back_through_read_recording(cli, tmp_path, suffix):
    run, out = run_session(), tmp_path / f"out.{suffix}"
    done = json.loads(cli("export", run.record, "-o", out, "--json").out)
    assert out.stat().st_mode & 0o077 == 0 and b"Patient Z" not in out.read_bytes()
    signals = {signal.name: signal for signal in read_recording(out).signals}
    emg, current = signals["emg1"], signals["quad current"]
    assert (emg.unit, emg.rate_hz, current.unit, len(signals)) == ("mV", 2000, "mA", 34)
    ticks = [tick for _, _, tick in Record(run.record).entries(tick=Tick)]
    blocks = [block for tick in ticks for block in tick.samples.get("emg", ())]
    zero_s, step = run.status.started_s, done["channels"][0]["step"] or 1e-9
    for block in blocks[1:]:
        start = round((block.times_s(2000)[0] - zero_s) * 2000)
        shifts = [emg.values[start + n :][: len(block.values)] for n in (-1, 0, 1)]
        assert any(
            len(s) == len(block.values) and np.allclose(s, block.values[:, 0], atol=step) for s in shifts
        )
    for paused in (emg.values[1100:2900], current.values[1200:2900]):
        np.testing.assert_allclose(np.nan_to_num(paused), 0, atol=1e-12)
    pulses = [pulse for pulse in Record(run.record).pulses() if pulse.time_s >= zero_s]
    assert len(pulses) > 30
    for pulse in pulses:
        assert current.values[round((pulse.time_s - zero_s) * 2000)] == pytest.approx(pulse.current_ma)


def test_a_record_cut_short_keeps_its_time_0(tmp_path):
    run, found = run_session(), []
    whole, cut = Record(run.record), RecordFile(tmp_path / "cut.mcap", Record(run.record).header.epoch_ns)
    for entry in whole.raw():
        if entry[0] == "end":
            cut.flush()
        cut.add(*entry)
    size = cut.file.tell()
    cut.finish()
    (tmp_path / "cut.mcap").write_bytes((tmp_path / "cut.mcap").read_bytes()[: size + 40])
    for path in (run.record, tmp_path / "cut.mcap"):
        notes = export_session(path, tmp_path / "out.edf").notes
        with pyedflib.EdfReader(str(tmp_path / "out.edf")) as file:
            onsets, _, texts = file.readAnnotations()
        found.append(onsets)
        assert onsets[list(texts).index("interlock: S6 Emergency stop.")] == pytest.approx(2, abs=0.02)
    assert "cut short" in notes[0]
    np.testing.assert_allclose(*found, atol=2e-6)


def test_bad_input_is_refused_and_loses_nothing(cli, made, tmp_path):
    record = made[0].rename(tmp_path / "a.events.csv")
    (kept := tmp_path / "kept.edf").write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    for source, out, words in (
        (record, record, "the record itself"),
        (record, tmp_path / "a.csv", "the record itself"),
        (record, tmp_path / "a.txt", ".edf, .bdf"),
        (record, tmp_path / "none" / "a.edf", "Cannot write"),
        (kept, tmp_path / "a.edf", "not a Faradic record"),
    ):
        done = cli("export", source, "-o", out)
        assert done.code == 2 and words in done.err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}


def test_a_managed_clinic_needs_the_right_and_audits(cli, made, home, tmp_path, monkeypatch):
    with closing(found_clinic(home)) as clinic:
        for command, what in (("export", "signals"), ("results", "results")):
            out = tmp_path / f"{what}.csv"
            assert "log in" in cli(command, made[0], "-o", out).err
            for user, allowed in (("therapist", False), ("clinician", True)):
                monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(f"{PASSWORD}\n".encode())))
                done = cli(command, made[0], "-o", out, "--operator", user, "--password-stdin")
                assert (done.code, out.exists()) == (0 if allowed else 2, allowed)
            assert len(Trail(clinic.desk).search(f"{what}.exported")) == 1
