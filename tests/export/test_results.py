import csv
from contextlib import closing

import openpyxl

from faradic_clinic import Clinic
from tests.scripted import scripted_run
from tests.ui.test_report import indexed


def short_run(patient):
    with scripted_run(plan={"patient": patient}) as run:
        run.begin()
        run.run(0.3)
    return run


def test_a_folder_of_records_gives_a_row_each_and_text_stays_text(cli, home, tmp_path):
    runs = [short_run("=1+1"), short_run("P-002")]
    assert cli("results", home, runs[0].record, "-o", tmp_path / "r.csv").code == 0
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [(row["patient"], int(row["pulses"])) for row in rows] == [
        ("'=1+1", runs[0].status.pulses),
        ("P-002", runs[1].status.pulses),
    ]
    assert cli("results", home, "--patient", "=1+1", "-o", tmp_path / "r.xlsx").code == 0
    [_, cell] = openpyxl.load_workbook(tmp_path / "r.xlsx").active["B"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_the_clinics_sessions_are_filtered(cli, tmp_path):
    with closing(Clinic()) as clinic:
        for reference, value in (("P-001", -1.5), ("P-002", "@x")):
            indexed(clinic, clinic.save_patient("Patient Z", reference), short_run("test"), value=value)
    out = tmp_path / "r.xlsx"
    for options, wanted in (((), [-1.5, "@x"]), (("--patient", "P-001", "--therapy", "scripted"), [-1.5])):
        assert cli("results", "-o", out, *options).code == 0
        assert [row[-1] for row in openpyxl.load_workbook(out).active.values] == ["reach [cm]", *wanted]
    assert "nobody has" in cli("results", "-o", out, "--patient", "Patient Z").err
    assert "No session" in cli("results", "-o", out, "--therapy", "cycling").err
