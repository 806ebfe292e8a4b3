"""What commands print. Users' text stays text: no markup, escape sequence or formula gets through."""

import csv
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import msgspec
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from faradic_core import BadInput, Pulse, Results
from faradic_core.data import plain
from faradic_signals.spreadsheet import spreadsheet_text
from faradic_ui.formatting import measure_text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


def text(content: str, style: str = "") -> Text:
    return Text(printable(content), style)


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(content: str) -> None:
    """Progress and questions go to standard error, which leaves standard output to the result."""
    print(printable(content), file=sys.stderr, flush=True)


@contextmanager
def prints_aside() -> Iterator[None]:
    """Send to standard error what a plugin in this process prints, even below Python's `sys.stdout`."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def json_bytes(document: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(plain(document))) + b"\n"


def print_json(document: object) -> None:
    sys.stdout.buffer.write(json_bytes(document))
    sys.stdout.flush()


def print_result(document: object, words: str, as_json: bool) -> None:
    if as_json:
        print_json(document)
    else:
        print(printable(words))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(title=text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        table.add_column(text(column), overflow="fold")
    for row in rows:
        table.add_row(*map(text, row))
    console().print(table)


def results_document(results: Results) -> dict[str, object]:
    measures = {measure.key: measure.value for measure in results.measures}
    return {**measures, **results.details, "warnings": results.warnings}


def print_results(results: Results) -> None:
    for measure in results.measures:
        print(printable(f"  {measure.label}: {measure_text(measure)}"))
    for warning in results.warnings:
        print(printable(f"  Warning: {warning}"))


def check_writable(path: Path | None, option: str) -> None:
    """Find out before the session, and leave an existing file as it is."""
    if path is None:
        return
    try:
        existed = path.exists()
        path.open("a").close()
        if not existed:
            path.unlink()
    except OSError as error:
        raise BadInput(f"{option}: cannot write {path}: {error.strerror}. Choose another path.") from None


class PulseTable:
    """The CSV file of `--pulses`."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", newline="", encoding="utf-8", buffering=1)
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow(("time_s", "channel", "current_ma", "pulse_width_us"))

    def add(self, pulse: Pulse, zero_s: float) -> None:
        channel = spreadsheet_text(pulse.channel) or pulse.output
        time_s = pulse.time_s - zero_s
        self._writer.writerow(
            (f"{time_s:.4f}", channel, f"{pulse.current_ma:g}", f"{pulse.pulse_width_us:g}")
        )

    def close(self) -> None:
        self._file.close()
