"""The table of results: a row a session, and a column a measure."""

import io
import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from faradic_clinic import Clinic, SessionEntry
from faradic_clinic.private_files import replacing
from faradic_clinic.session_log import outcome
from faradic_core import BadInput, Results
from faradic_core import messages as m
from faradic_core.record_reader import Record
from faradic_ui.export.plain import heading, write_rows
from faradic_ui.export.session import check_target

SUFFIXES = (".csv", ".xlsx")
COLUMNS = (
    *("record", "patient", "started", "therapy", "simulated", "state"),
    *("running time [s]", "pulses", "charge [mC]"),
)
XLSX_ROWS, XLSX_COLUMNS = 1_048_576, 16_384

Row = tuple[str, SessionEntry]  # the patient's code, and the session


def find_records(paths: Sequence[Path]) -> list[Path]:
    """Each once, with those anywhere under a folder."""
    found: dict[Path, Path] = {}
    for path in paths:
        records = sorted(path.rglob("*.mcap")) if path.is_dir() else [path]
        if not records:
            raise BadInput(f"{path} holds no .mcap records. Give a record, or a folder of them.")
        found |= {record.resolve(): record for record in records}
    return list(found.values())


def recorded_row(path: Path) -> Row:
    record = Record(path)
    header = record.header
    ending = {topic: value for topic, _, value in record.entries(end=m.Status, results=Results)}
    entry = SessionEntry(
        record_name=path.name,
        therapy=str(header.plan.get("therapy", "")),
        simulated=header.opened.stimulator.simulated,
        started_at=datetime.fromtimestamp(header.epoch_ns / 1e9, UTC),
        **(outcome(ending["end"], ending.get("results")) if "end" in ending else {}),
    )
    return str(header.plan.get("patient", "")), entry


def export_clinic_results(clinic: Clinic, out: Path, patient_id: str = "", therapy: str = "") -> int:
    """Returns the number of sessions."""
    check_target(out, SUFFIXES)
    rows = clinic.coded_sessions(patient_id, therapy)
    require_some(rows)
    clinic.note_export("results", patient_id, path=out)
    write_results(rows, out)
    return len(rows)


def require_some(rows: Sequence[Row]) -> None:
    if not rows:
        raise BadInput("No session matches. Check the patient and the therapy, or give records.")


def write_results(rows: Sequence[Row], out: Path) -> None:
    rows = sorted(rows, key=lambda row: row[1].started_at)
    measures = list(dict.fromkeys(name for _, entry in rows for name in _measures(entry)))
    head = [*COLUMNS, *(f"measure {name}" if name in COLUMNS else name for name in measures)]
    xlsx = out.suffix.lower() == ".xlsx"
    if xlsx and (len(rows) >= XLSX_ROWS or len(head) > XLSX_COLUMNS):
        raise BadInput(f"{out}: the table is too large for a worksheet. Write it as .csv.")
    with replacing(out) as file:
        (_write_xlsx if xlsx else write_rows)(file, head, (_cells(*row, measures) for row in rows))


def _measures(entry: SessionEntry) -> dict[str, Any]:
    return {heading(each["key"], each.get("unit", "")): each["value"] for each in entry.measures or ()}


def _cells(patient: str, entry: SessionEntry, measures: list[str]) -> list[Any]:
    started = entry.started_at.astimezone().isoformat(" ", "seconds")
    totals = (entry.duration_s, entry.pulses, entry.charge_mc) if entry.state else (None,) * 3
    about = (entry.record_name, patient, started, entry.therapy, int(entry.simulated))
    cells = (*about, entry.state or "not finished", *totals, *map(_measures(entry).get, measures))
    return [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in cells]


def _write_xlsx(file: BinaryIO, head: Sequence[str], rows: Iterator[Sequence[Any]]) -> None:
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:  # else patients' data would pass through /tmp
        sheet = book.add_worksheet("Results")
        sheet.freeze_panes(1, 1)
        for x, name in enumerate(head):
            sheet.set_column(x, x, 28 if name in ("record", "started") else min(40, max(12, len(name) + 2)))
            sheet.write_string(0, x, name)
        for y, row in enumerate(rows, 1):
            for x, cell in enumerate(row):
                if cell is not None:  # `write` would take text for a formula or a link
                    (sheet.write_string if isinstance(cell, str) else sheet.write_number)(y, x, cell)
    file.write(content.getbuffer())
