"""TOML as text editors save it and as people type it. What has two readings is refused."""

import codecs
import logging
import re
import tomllib
from functools import lru_cache
from typing import Any

from faradic_core.errors import BadInput

_STRING_OR_COMMENT = re.compile(
    r'''#.*|"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\Z)|\'\'\'[\s\S]*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?'''
)
_PATH = re.compile(r'"(?:file:|[a-z]:\\|\.{1,2}\\|\\\\)|.*[?&]profile=', re.IGNORECASE)
_NUMBER_LIST = re.compile(r"\[[-+\d\s.,]*\]")
_CURLY = re.compile("[\u2018-\u201f\xab\xbb]")
_NOT_WESTERN = re.compile("[\xc0-\xff]{4}|\ufffd")  # as Greek or Cyrillic looks in Windows-1252
_IDENTITIES = ("patient", "home", "clinic_id", "name")  # one wrong letter, and these name something else
_SAVE_AS = "Save it as UTF-8 (in Notepad: Save As, then Encoding)."
_BACKSLASHES = "Write a Windows path with / in place of \\, or between single quotes."


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    """TOML as text editors save it. `name` begins the message of a BadInput."""
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    if encoding != "utf-16" and 0 in content[:2]:  # UTF-16 with no mark
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return _parse(content.decode(encoding), name)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig" or content.startswith(codecs.BOM_UTF8):
            raise BadInput(f"{name} is damaged or cut short. {_SAVE_AS}") from None
    return _parse_code_page(content, name)


def _parse_code_page(content: bytes, name: str) -> dict[str, Any]:
    """A file does not say which code page it is in. Numbers and comments mean the same in all of them."""
    text = content.decode("utf-8", "replace")
    if "\ufffd" not in _STRING_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else match[0], text):
        return _parse(text, name)
    text = content.decode("cp1252", "replace")
    try:
        values = _parse(text, name)
    except BadInput as error:  # in some code pages, half a letter looks like a backslash
        raise BadInput(f"{error} The file is not UTF-8, which may be the cause. {_SAVE_AS}") from None
    central = _parse(content.decode("cp1250", "replace"), name)
    doubtful = [values[key] for key in _IDENTITIES if values.get(key) != central.get(key)]
    words = [match for match in _STRING_OR_COMMENT.finditer(text) if match[0][0] != "#"]
    guessed = [match for match in words if not match[0].isascii()]
    for match in guessed:
        if _NOT_WESTERN.search(match[0]) or match[0].strip("\"'") in doubtful:
            raise BadInput(
                f"{name} is not UTF-8, and line {_line(text, match.start())} depends on its code page: "
                f"it may or may not say {match[0]!r:.60}. {_SAVE_AS}"
            )
    if doubtful:
        raise BadInput(f"{name} is not UTF-8, so {doubtful[0]!r:.60} may be misread. {_SAVE_AS}")
    if guessed:
        _warn_once(
            f"Note: {guessed[0][0]!r:.60} on line {_line(text, guessed[0].start())} is not UTF-8, and was "
            "read as Western European (Windows-1252). If it looks wrong, save the file as UTF-8."
        )
    return values


@lru_cache(maxsize=64)
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)


def _parse(text: str, name: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    # Each string becomes blanks of its own length, so that what is left is syntax in its place.
    syntax = _STRING_OR_COMMENT.sub(lambda match: re.sub(".", " ", match[0]), text)
    # A no-break space, pasted from a document, is a space wherever it is not text.
    text = "".join(" " if bare in "\xa0\u202f" else own for own, bare in zip(text, syntax, strict=True))
    try:
        values = tomllib.loads(text)
        repr(values)  # no message could quote thousands of hex digits, or of dotted keys
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{name} is not valid TOML: {error}. {_cure(text, syntax, str(error))}") from None
    for match in _STRING_OR_COMMENT.finditer(text):
        # In "C:\temp\new.txt", TOML sees a tab and a line break.
        if (
            _PATH.match(match[0])
            and match[0][0] == '"'
            and re.search(r"\\[btnfr]", match[0].replace("\\\\", ""))
        ):
            raise BadInput(
                f"{name} has a backslash that TOML would misread, on line {_line(text, match.start())}. "
                + _BACKSLASHES
            )
    for match in _NUMBER_LIST.finditer(syntax):
        if (tight := re.search(r"(?<![\d.])\d+,\d+(?![\d.])", match[0])) and re.search(
            r", +[-+\d]", match[0]
        ):
            raise BadInput(
                f"{name} has {tight[0]} on line {_line(text, match.start() + tight.start())}, which can be "
                f"read two ways. Write {tight[0].replace(',', '.')} for one number, or "
                f"{tight[0].replace(',', ', ')} for two."
            )
    return values


def _cure(text: str, syntax: str, error: str) -> str:
    place = re.search(r"at line (\d+), column \d+\)$", error)
    index = int(place[1]) - 1 if place else text.rstrip().count("\n")
    line, bare = text.split("\n")[index], syntax.split("\n")[index]
    if _CURLY.search(bare) or (_CURLY.search(line) and line.count('"') % 2):
        return f'Line {index + 1} has curly quotes. Type straight ones (") in their place.'
    if "\\" in line:
        return f"Line {index + 1} has a backslash. {_BACKSLASHES}"
    if comma := re.search(r"=\s*([-+]?\d+),(\d+)", bare):
        whole, rest = comma.groups()
        thousands = f", or {whole}{rest} if it marks thousands" if len(rest) == 3 and whole != "0" else ""
        return f"Line {index + 1} has a comma in a number. Write {whole}.{rest} with a point{thousands}."
    return "Mend that line."


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
