"""`faradic export` and `faradic results`."""

from pathlib import Path

from faradic_clinic import Clinic
from faradic_core import BadInput
from faradic_core.record_reader import Record
from faradic_ui.cli.output import print_result, say
from faradic_ui.cli.progress import progress_bar
from faradic_ui.export import results, session


def export(record: Path, out: Path, as_json: bool, clinic: Clinic | None) -> None:
    """A managed `clinic` audits it, before anything is written."""
    session.check_target(out, session.SUFFIXES, [record])
    if clinic:
        clinic.note_record_export("signals", record, str(Record(record).header.plan.get("patient", "")), out)
    with progress_bar("Exporting") as advance:
        done = session.export_session(record, out, lambda share: advance(round(1000 * share), 1000))
    for note in done.notes:
        say(note)
    lines = [
        f"Wrote {len(done.channels)} signals of {done.duration_s:.1f} s and {done.events} events "
        f"to {', '.join(done.files)}."
    ]
    for unit in dict.fromkeys(channel.unit for channel in done.channels if channel.step):
        step = max(channel.step or 0 for channel in done.channels if channel.unit == unit)
        lines.append(f"Largest step: {step:.3g} {unit}")
    print_result(done, "\n".join(lines), as_json)


def tabulate(
    paths: list[Path], out: Path, patient: str, therapy: str, as_json: bool, clinic: Clinic | None
) -> None:
    known = clinic.patient_known_as(patient) if clinic and patient else None
    patient_id = known.id if known else ""
    if clinic and not paths:
        if patient and not known:
            raise BadInput(f"--patient: nobody has the id or reference '{patient}'. Check it.")
        sessions = results.export_clinic_results(clinic, out, patient_id, therapy)
    else:
        records = results.find_records(paths)
        session.check_target(out, results.SUFFIXES, records)
        codes = {patient, known.id, known.reference or known.id} if known else {patient}
        rows = []
        with progress_bar("Reading records") as advance:
            for done, record in enumerate(records):
                advance(done, len(records))
                code, entry = results.recorded_row(record)
                if (not patient or code in codes) and therapy in ("", entry.therapy):
                    rows.append((code, entry))
        results.require_some(rows)
        if clinic:
            clinic.note_export("results", patient_id, path=out)
        results.write_results(rows, out)
        sessions = len(rows)
    print_result({"files": [str(out)], "sessions": sessions}, f"Wrote {sessions} sessions to {out}.", as_json)
