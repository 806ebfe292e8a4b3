"""From a record to standard files. As a program, `RECORD OUT` prints percentages and then the notes."""

import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from faradic_clinic.private_files import replacing
from faradic_core import BadInput
from faradic_core.record_reader import Record
from faradic_ui.export.edf import write_edf
from faradic_ui.export.plain import write_csv
from faradic_ui.export.timeline import Progress, Written, read_timeline

SUFFIXES = (".edf", ".bdf", ".csv", ".mat")


@dataclass(frozen=True)
class Exported:
    files: list[str]
    duration_s: float
    channels: list[Written]
    events: int
    notes: list[str]


def check_target(out: Path, suffixes: Sequence[str], records: Iterable[Path] = ()) -> None:
    if out.suffix.lower() not in suffixes:
        raise BadInput(f"{out} names no format. End the name in one of: {', '.join(suffixes)}.")
    target = os.path.realpath(out)
    if any(os.path.realpath(record) == target for record in records):
        raise BadInput(f"{out} is the record itself. Choose another name.")


def export_session(path: Path, out: Path, progress: Progress = lambda share: None) -> Exported:
    """No file takes its name until all are written."""
    check_target(out, SUFFIXES, [path])
    record, suffix, names = Record(path), out.suffix.lower(), []
    with ExitStack() as files:

        def create(target: Path) -> BinaryIO:
            check_target(target, SUFFIXES, [path])
            names.append(str(target))
            return files.enter_context(replacing(target))

        def writing(share: float) -> None:
            progress(0.5 + share / 2)

        file = create(out)
        with read_timeline(record, out.parent, lambda share: progress(share / 2)) as timeline:
            if suffix == ".csv":
                written = write_csv(
                    timeline, file, lambda part: create(out.with_suffix(f".{part}{out.suffix}")), writing
                )
            elif suffix == ".mat":
                from faradic_ui.export.matlab import write_matlab  # SciPy is slow to import

                written = write_matlab(timeline, file, writing)
            else:
                written = write_edf(timeline, file, writing, bdf=suffix == ".bdf")
    return Exported(names, timeline.duration_s, written, len(timeline.events), timeline.notes)


def _main(path: str, out: str) -> None:
    shown = -1

    def show(share: float) -> None:
        nonlocal shown
        if int(100 * share) > shown:
            print(shown := int(100 * share), flush=True)

    try:
        print(" ".join(export_session(Path(path), Path(out), show).notes))
    except BadInput as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    _main(*sys.argv[1:])
