import os
import shutil
import subprocess
import sys
from contextlib import closing
from datetime import date

import numpy as np
import pytest
from msgspec.structs import replace

from faradic_clinic import Clinic
from faradic_core import BadInput, Measure, Plan, Request, Results, Train, Trigger
from faradic_core import messages as m
from faradic_core.record_reader import Record
from faradic_core.views import Table
from faradic_ui.report.digest import Cut, read_digest
from faradic_ui.report.document import Document, Subject
from faradic_ui.report.envelope import SLICES, Decimator
from faradic_ui.report.pages import Pages
from faradic_ui.report.wording import Wording
from faradic_ui.report.writing import write_report
from tests.clinic.indexing import index_session
from tests.scripted import STEADY, scripted_run

NAME = "<b>Pätient</b> & {0} P'001"
needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")


def eventful_run(emg=None):
    """A slow ramp into the prescription's limit, an electrode fault, a second arming and a stop."""
    with scripted_run(
        lambda tick: Request({"quad": Train(55, 300, 40)}), quad={"ramp_ma_per_s": 20}, emg=emg
    ) as run:
        run.command(m.Arm("Ana", ("implant",)))
        run.command(m.Arm("Ana", ("epilepsy",), "No seizure for ten years"))
        run.command(m.Start())
        run.run(3)
        run.command(m.Note("<i>felt</i> fine"))
        run.inject("stimulator", "electrode")
        run.run(1)
        run.inject("stimulator", "clear")
        run.run(2)
        assert run.command(m.Acknowledge())
        run.begin()
        run.run(0.5)
        run.command(m.Stop())
    return run


def indexed(clinic, patient, run, *, value=1.0, simulated=True):
    plan = Plan(**Record(run.record).header.plan)
    prescription = clinic.prescribe(patient.id, plan, simulated=simulated)
    results = Results(measures=(Measure("reach", "Reach", value, "cm", trend=True),))
    return index_session(
        clinic, prescription, plan, opened_as(run, simulated), run.record, run.status, results
    )


def opened_as(run, simulated):
    return replace(run.opened, devices=tuple(replace(d, simulated=simulated) for d in run.opened.devices))


def pages_of(path):
    text = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True).stdout
    return [" ".join(page.split()) for page in text.decode().split("\f")[:-1]]


def test_the_digest_agrees_with_the_emulator_and_merges_the_ramp():
    run = eventful_run()
    digest = read_digest(run.record)
    assert digest.pulses == pytest.approx(len(run.delivered), abs=3)
    assert np.nanmax(digest.traces.stimulation["quad"].high[:, 0]) == max(p.current_ma for p in run.delivered)
    assert digest.running_s == pytest.approx(run.status.running_s, abs=0.01)
    assert [arming.accepted for arming in digest.armings] == [False, True, True]
    assert [(r.alarm.interlock, r.acknowledged_s is None) for r in digest.alarms] == [
        ("S7", False),
        ("S6", True),
    ]
    assert [cut.reason.split(":")[0] for cut in digest.cuts] == ["prescription", "ramp"] * 2
    limit, ramp = digest.cuts[:2]
    assert (limit.asked.current_ma, limit.granted.current_ma) == (55, 40)
    assert ramp.end_s - ramp.time_s == pytest.approx(2, abs=0.3)


def test_a_lost_link_is_an_uncertain_delivery():
    with scripted_run() as run:
        run.begin()
        run.run(0.5)
        run.inject("stimulator", "unplug")
        run.run(1)
    assert [item.text for item in read_digest(run.record).uncertain] == ["stimulator"]


@pytest.mark.parametrize("within", [None, (400.0, 401.0)])
def test_one_sample_survives_decimation_at_its_time(within):
    decimator, values = Decimator(1, within, 1000), np.zeros((1_000_000, 1), np.float32)
    values[400_500], values[400_700] = 7, -3
    for first in range(0, len(values), 500):
        decimator.add((first + 499) / 1000, values[first : first + 500])
    envelope = decimator.envelope(1000)
    assert len(envelope.high) <= SLICES
    assert (np.nanmin(envelope.low), np.nanmax(envelope.high)) == (-3, 7)
    assert envelope.times_s[np.nanargmax(envelope.high)] == pytest.approx(400.5, abs=1.01 * envelope.step_s)


@needs_poppler
def test_the_report_names_the_clinics_patient_and_every_event(qapp, tmp_path):
    run = eventful_run()
    with closing(Clinic()) as clinic:
        entry = indexed(clinic, clinic.save_patient(NAME, "R-17", date(1970, 2, 3)), run)
        clinic.set_notes(entry.id, "Skin <u>clear</u>")
    write_report(run.record, tmp_path / "out.pdf")
    pages = pages_of(tmp_path / "out.pdf")
    for page in pages:
        assert all(text in page for text in ("SIMULATED", NAME, "R-17", "not a certified medical device"))
    for text in (
        *("1970-02-03", "Stopped", "<i>felt</i> fine", "Skin <u>clear</u>", "No seizure for ten years"),
        *("Alarm S7", "Acknowledged at", "Alarm S6", "Command refused", "current at most 40 mA", "RehaStim2"),
    ):
        assert text in " ".join(pages)


@needs_poppler
def test_long_lists_and_notes_and_wide_tables_lose_nothing(qapp, tmp_path):
    run = eventful_run()
    digest = read_digest(run.record)
    digest.header = replace(digest.header, opened=opened_as(run, False))
    digest.cuts = [Cut(n, n + 1, "quad", f"why{n}x", STEADY, None) for n in range(300)]
    cells = tuple(f"cell{n}x" for n in range(20))
    digest.results = Results(views=(Table(key="t", title="Wide", columns=("c",) * 20, rows=(cells,)),))
    words = [f"word{n}x" for n in range(2000)]
    out = tmp_path / "out.pdf"
    out.write_bytes(Document(digest, Subject("A", notes="😀 " + " ".join(words)), "r.mcap").pdf())
    pages = pages_of(out)
    text = " ".join(pages)
    assert all(each in text for each in (*words, *cells, *(cut.reason for cut in digest.cuts)))
    assert f"Page {len(pages)} of {len(pages)}" in pages[-1]
    assert "SIMULATED" not in text


@needs_poppler
def test_the_command_reports_a_cut_record_without_a_display_or_a_database(home, tmp_path):
    record, out = eventful_run().record, tmp_path / "out.pdf"
    record.write_bytes(record.read_bytes()[: record.stat().st_size // 3])
    env = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "QT_QPA_PLATFORM")}
    command = [sys.executable, "-m", "faradic_ui", "report", "-o", out]
    assert subprocess.run([*command, record], env=env).returncode == 0
    assert "Patient test" in pages_of(out)[0]
    assert "Cut short" in pages_of(out)[0]
    assert not (home / "clinic.sqlite").exists()

    before = out.read_bytes()
    record.write_text("not a record")
    refused = subprocess.run([*command, record], env=env, capture_output=True, text=True)
    assert (refused.returncode, out.read_bytes()) == (2, before)
    assert "not a Faradic record" in refused.stderr


@needs_poppler
def test_a_damaged_database_is_a_warning(qapp, home, tmp_path):
    record = eventful_run().record
    (home / "clinic.sqlite").write_text("damaged" * 100)
    write_report(record, tmp_path / "out.pdf")
    assert "database cannot be read" in pages_of(tmp_path / "out.pdf")[0]


def test_a_bad_destination_is_refused_and_leaves_nothing(qapp, tmp_path):
    record = eventful_run().record
    (tmp_path / "folder.pdf").mkdir()
    for out in (record, tmp_path / "missing" / "out.pdf", tmp_path / "folder.pdf"):
        with pytest.raises(BadInput, match=out.name):
            write_report(record, out)
    assert read_digest(record).end is not None
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder.pdf", "home"]


@needs_poppler
@pytest.mark.parametrize("word", ["Deviation", "Electromyographic"])
def test_a_table_of_many_columns_keeps_its_words_whole(qapp, tmp_path, word):
    columns = [f"{word}{n}" for n in range(8)]
    pages = Pages()
    pages.table(columns, [["gastrocnemius_left", *"1234567"]], [1, 1, 1, 1, 1, 1, 1, 9])
    (tmp_path / "out.pdf").write_bytes(pages.pdf("", "", "", "", ""))
    assert {*columns, "gastrocnemius_left"} <= set(pages_of(tmp_path / "out.pdf")[0].split())


@needs_poppler
def test_a_dial_set_stimulator_is_reported_as_declared_single_stimuli(qapp, tmp_path):
    asks_s = [1, 2, 6, 11]  # the second comes too soon

    def script(tick):
        due = asks_s and tick.running_s >= asks_s[0] and asks_s.pop(0)
        return Request(triggers=(Trigger("quad"),) if due else ())

    with scripted_run(script, stimulator="sim:digitimer") as run:
        run.begin()
        run.operate("dial_us.quad", 500)
        for current_ma in (10, 15, 20):
            run.operate("dial_ma.quad", current_ma)
            run.run(4.5)
    digest = read_digest(run.record)
    series, baseline = Wording().stimulation_plots(digest)[0].series
    assert (series.style, list(series.y[np.isfinite(series.y)])) == ("points", [10, 15, 20])
    assert list(baseline.x) == [0, digest.length_s]
    assert [cut.end_s - cut.time_s for cut in digest.cuts] == [0]
    write_report(run.record, tmp_path / "out.pdf")
    text = " ".join(pages_of(tmp_path / "out.pdf"))
    assert all(t in text for t in ("current, as declared by the operator", "not fired. Most declared: 10 mA"))
    assert "stimulator's replies" not in text
