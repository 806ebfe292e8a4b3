"""Bytes to text, however an editor or a spreadsheet saved them. A long file comes a block at a time."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers import code_pages, limits
from faradic_signals.readers.content import check_size, read_head, read_part, size_of

BLOCK_BYTES = 1 << 20  # holds the longest line, in any encoding
LONG_LINES = "its lines are too long for a table. Export one sample a row, one signal a column."

_MARKS = (  # the UTF-32 marks begin like the UTF-16 ones, so they come first
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_UNITS = {"utf-32-le": "<u4", "utf-32-be": ">u4", "utf-16-le": "<u2", "utf-16-be": ">u2"}
_PLAIN = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\r\n": "\n", "\r": "\n"}
_TAB, _LF, _CR = 9, 10, 13
_SCAN_SHARE = 0.1  # of the whole work


@dataclass(frozen=True)
class Text:
    """Plain text in blocks of whole lines. `block(0)` is enough to tell a file's dialect."""

    block: Callable[[int], str]
    lines_before: Sequence[int]  # each block
    lines: int
    progress: Callable[[float], object] = lambda share: None
    size: int = 0  # of its file, in bytes

    @classmethod
    def of(cls, text: str) -> "Text":
        return cls(lambda index: text, [0], text.count("\n") + 1)

    def whole(self) -> str:
        """For the formats that are not read in blocks, and so have a lower limit."""
        check_size(self.size, limits.MAX_BYTES)
        return "".join(map(self.block, range(len(self.lines_before))))


def open_text(path: Path, notes: list[str], progress: Callable[[float], object]) -> Text:
    """One quick pass finds the encoding and counts the lines, so that too much is refused before parsing."""
    size = size_of(path)
    check_size(size, limits.MAX_TEXT_BYTES)
    marked = _marked_encoding(read_head(path))
    page, starts, lines_before = None, [0], [0]
    while starts[-1] < size or len(starts) == 1:
        progress(_SCAN_SHARE * starts[-1] / max(size, 1))
        raw = read_part(path, starts[-1], min(BLOCK_BYTES, size - starts[-1]))
        last = starts[-1] + len(raw) == size
        ends = _line_ends(raw, marked, lines_before[-1], last=last)
        if not last and not ends:
            raise BadInput(LONG_LINES)
        raw = raw if last else raw[: ends[-1]]
        if not marked and not page:
            page = _code_page(raw, notes)
        starts.append(starts[-1] + len(raw))
        lines_before.append(lines_before[-1] + len(ends))
        check_lines(lines_before[-1])

    def block(index: int) -> str:
        return _plain(read_part(path, starts[index], starts[index + 1] - starts[index]), marked, page)

    def parsing(share: float) -> None:
        progress(_SCAN_SHARE + (1 - _SCAN_SHARE) * share)

    return Text(block, lines_before[:-1], lines_before[-1] + 1, parsing, size)


def check_lines(lines: int) -> None:
    if lines > limits.MAX_LINES:
        raise BadInput(f"it has over {limits.MAX_LINES:,} lines. Export a shorter part.")


def _line_ends(raw: bytes, encoding: str | None, lines_before: int, *, last: bool) -> list[int]:
    """The offset after each line end. Any other control character is refused."""
    kind = np.dtype(_CODE_UNITS.get(encoding or "", "u1"))
    units = np.frombuffer(raw, kind, len(raw) // kind.itemsize)
    if len(units) and units[-1] == (0x1A if last else _CR):  # DOS's end of file, or half a line end
        units = units[:-1]
    low = np.flatnonzero((units < 32) & (units != _TAB))
    codes, following = units[low], units[np.minimum(low + 1, len(units) - 1)]
    ends = low[(codes == _LF) | ((codes == _CR) & (following != _LF))]
    if len(control := low[(codes < _TAB) | (codes > _CR)]):
        line = lines_before + int(np.searchsorted(ends, control[0])) + 1
        raise BadInput(
            f"it is binary or damaged: line {line} is not text. Export the recording as delimited text (CSV)."
        )
    offsets: list[int] = ((ends + 1) * kind.itemsize).tolist()
    return offsets


def _code_page(raw: bytes, notes: list[str]) -> str | None:
    """None for UTF-8."""
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        start = raw.rfind(b"\n", 0, error.start) + 1
        page = code_pages.likeliest(raw[max(start, error.start - 1000) : error.start + 20_000])
        notes.append(
            f"The file is not UTF-8, so its names were read as {code_pages.TITLES[page]} "
            f"(Windows-{page[2:]}). If they look wrong, save it as UTF-8."
        )
        return page
    return None


def _plain(raw: bytes, marked: str | None, page: str | None) -> str:
    try:
        text = raw.decode(marked) if marked else raw.decode(page or "utf-8", errors="replace")
    except UnicodeDecodeError:
        name = str(marked).upper().removesuffix("-LE").removesuffix("-BE")
        raise BadInput(f"its {name} text is damaged or cut short. Export it again.") from None
    for odd, plain in _PLAIN.items():
        if odd[0] in text:
            text = text.replace(odd, plain)
    return text.removesuffix("\x1a")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside nearly every character.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.45 * len(head) and min(even, odd) < 0.01 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
