"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re

from faradic_core import BadInput

_MARKS = (  # the UTF-32 marks begin like the UTF-16 ones, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_PLAIN = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\r\n": "\n"}


def decode(content: bytes, notes: list[str]) -> str:
    """The text, with plain spaces, minus signs and line ends."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise BadInput(f"its {encoding.upper()} text is damaged or cut short. Export it again.") from None
        text = content.decode("cp1252", errors="replace")
        notes.append("The file is not UTF-8, so its names were read as Western European (Windows-1252).")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    text = text.replace("\r", "\n").removesuffix("\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise BadInput(
            f"it is binary or damaged: line {line} is not text. Export the recording as delimited text (CSV)."
        )
    return text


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
