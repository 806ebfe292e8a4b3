"""Excel workbooks. Each sheet becomes the text that a spreadsheet would save, and is read as such."""

import copy
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any, BinaryIO

from faradic_core import BadInput
from faradic_signals.readers.binary import check_size, damage_refused
from faradic_signals.readers.limits import (
    MAX_CHANNELS,
    MAX_PACKING,
    MAX_SHEETS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_CELLS,
    MAX_WORKBOOK_PART_BYTES,
)
from faradic_signals.readers.source import Contents, Source
from faradic_signals.readers.text import Text

_OLD_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_SAVE_AS = "Save it as .xlsx or as CSV."
_EXCEL_ROWS = 1_048_576


def is_workbook(head: bytes) -> bool:
    return head.startswith((b"PK\3\4", _OLD_OFFICE))


def read_workbook(source: Source, read_text: Callable[[Text, Source], Contents]) -> Contents:
    found: dict[str, Contents] = {}
    refused: dict[str, BadInput] = {}
    sheets = _sheets(source)
    for title, text in sheets.items():
        notes: list[str] = []
        try:
            found[title] = read_text(Text.of(text), replace(source, progress=lambda share: None, notes=notes))
            source.notes.extend(notes)
        except BadInput as error:
            refused[title] = error
    if not found:
        if not sheets:
            raise BadInput("the workbook is empty. Export the recording again.")
        largest = max(sheets, key=lambda title: len(sheets[title]))
        raise BadInput(f"sheet '{largest}': {refused[largest]}")
    source.notes.extend(f"Sheet '{title}' is left out: {error}" for title, error in refused.items())
    if len(found) == 1:
        (only,) = found.values()
        return replace(only, title=f"{only.title}, in an Excel workbook" if only.title else "")
    source.notes.append(
        f"{len(found)} sheets hold numbers, and all are read, though they may be separate recordings. "
        "Each channel's name begins with its sheet's; choose among them with ?columns=."
    )
    signals = [
        replace(each, name=f"{title}: {each.name}") for title in found for each in found[title].signals
    ]
    check_size(len(signals), 0)
    return Contents(tuple(signals), tuple(each for sheet in found.values() for each in sheet.annotations))


def _sheets(source: Source) -> dict[str, str]:
    """The text of each sheet that is not empty."""
    import openpyxl

    with damage_refused("Excel or zip", source) as progress, source.path.open("rb") as file:
        if file.read(8) == _OLD_OFFICE:
            raise BadInput(f"it is an old Office file, such as .xls, or has a password. {_SAVE_AS}")
        _check_archive(file, source.path.stat().st_size)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            if len(book.worksheets) > MAX_SHEETS:
                raise BadInput(f"it has over {MAX_SHEETS} sheets. Save the recording's sheet on its own.")
            texts, cells = {}, 0
            for number, sheet in enumerate(book.worksheets):
                lines: list[str] = []
                width = 0
                for row, share in _rows(sheet):
                    lines.append("\t".join(row))
                    width = max(width, len(row))
                    if cells + width * len(lines) > MAX_WORKBOOK_CELLS:
                        raise BadInput(f"it has over {MAX_WORKBOOK_CELLS:,} cells. Save it as CSV.")
                    if len(lines) % 1000 == 0:
                        progress((number + share) / len(book.worksheets))
                cells += width * len(lines)
                if width:
                    padded = (line + "\t" * (width - 1 - line.count("\t")) for line in lines)
                    texts[sheet.title] = "\n".join(padded) + "\n"
    return texts


def _rows(sheet: Any) -> Iterator[tuple[list[str], float]]:
    declared = sheet.max_row or _EXCEL_ROWS
    sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise ValueError("more rows than a sheet can have")
        if len(values) > MAX_CHANNELS and any(value is not None for value in values[MAX_CHANNELS:]):
            check_size(len(values), 0)
        row = ["" if value is None else " ".join(str(value).split()) for value in values[:MAX_CHANNELS]]
        while row and not row[-1]:
            row.pop()
        yield row, min(1.0, number / max(declared, 1))


def _check_archive(file: BinaryIO, file_bytes: int) -> None:
    with zipfile.ZipFile(file) as archive:
        names, parts = archive.namelist(), archive.infolist()
        if "content.xml" in names:
            raise BadInput(f"it is an OpenDocument file, such as .ods. {_SAVE_AS}")
        if "xl/workbook.bin" in names:
            raise BadInput(f"it is a binary workbook (.xlsb). {_SAVE_AS}")
        if not any(name.startswith("xl/") for name in names):
            raise BadInput("it is a zip archive, but no workbook. Unpack it, and name the recording inside.")
        most = min(MAX_UNPACKED_BYTES, max(10_000_000, MAX_PACKING * file_bytes))
        if sum(part.file_size for part in parts) > most or any(
            # openpyxl holds all but the sheets in memory.
            part.file_size > MAX_WORKBOOK_PART_BYTES and not part.filename.startswith("xl/worksheets/sheet")
            for part in parts
        ):
            raise BadInput("it unpacks to more than can be read. Save the recording's sheet as CSV.")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("not packed as a workbook is")
            # Asking for a byte more shows a part that is larger than it declares.
            longer = copy.copy(part)
            longer.file_size += 1
            with archive.open(longer) as stream:
                if sum(map(len, iter(lambda: stream.read(2**20), b""))) != part.file_size:
                    raise ValueError("not the size declared")
