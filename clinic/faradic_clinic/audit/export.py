"""The trail as JSON Lines: an entry on each line, then a closing line."""

import codecs
import io
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import msgspec

from faradic_clinic.audit.chain import stamp
from faradic_clinic.audit.checkpoints import Signed
from faradic_clinic.audit.verdict import Progress, Verdict
from faradic_clinic.audit.verify import BATCH, COLUMNS, Walk
from faradic_clinic.signing import canonical, fingerprint, is_signed
from faradic_clinic.tables import now
from faradic_clinic.workstation import Workstation
from faradic_core import BadInput

FORMAT = "faradic-audit/1"
_PURPOSE = "audit export"
_MAX_LINE_BYTES = 1 << 22
# An editor or a shell may save the file again in another encoding, which it marks. That changes no entry.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UNREADABLE = (ValueError, RecursionError)


class Closing(msgspec.Struct, forbid_unknown_fields=True):
    format: str
    entries: int
    hash: str
    time: str
    clinic_id: str
    workstation_id: str
    checkpoints: list[Signed]
    signature: str

    def statement(self) -> dict[str, Any]:
        return {name: value for name, value in msgspec.to_builtins(self).items() if name != "signature"}


def closing_for(
    workstation: Workstation | None, number: int, last_hash: str, signed: list[Signed]
) -> Closing:
    closing = Closing(FORMAT, number, last_hash, stamp(now()), "", "", signed, "")
    if workstation:
        closing.clinic_id, closing.workstation_id = workstation.clinic_id, workstation.id
        closing.signature = workstation.key.sign(_PURPOSE, closing.statement())
    return closing


def write(file: BinaryIO, entries: Iterable[dict[str, Any]], end: Closing, progress: Progress | None) -> None:
    for count, entry in enumerate(entries, 1):
        entry["old"], entry["new"] = value_of(entry["old"]), value_of(entry["new"])
        file.write(f"{json.dumps(entry, default=repr)}\n".encode())
        if progress and (count % BATCH == 0 or count == end.entries):
            progress(count, end.entries)
    file.write(f"{json.dumps(msgspec.to_builtins(end))}\n".encode())


def value_of(text: str) -> Any:
    """Text that was spoilt in the database is shown as it is, and fails verification."""
    try:
        return json.loads(text)
    except (TypeError, *_UNREADABLE):
        return text


def verify_file(path: Path, keys: Iterable[str] = (), progress: Progress | None = None) -> Verdict:
    """It needs no clinic. If there are `keys`, which are fingerprints, one of them must have signed it."""
    try:
        if path.exists() and not path.is_file():
            raise BadInput(f"{path} is not an ordinary file. Name one that `faradic audit export` wrote.")
        with path.open("rb") as file:
            return _verify(file, keys, progress)
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _verify(file: BinaryIO, keys: Iterable[str], progress: Progress | None) -> Verdict:
    start = file.read(4)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8")
    # The checkpoints are read first, since they say which hashes to remember on the way.
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _MAX_LINE_BYTES))
    last = _closing(_parse(_last_line(file.read().decode(encoding, "replace"))))
    file.seek(0)
    walk = Walk({each.workstation_id: each for each in last.checkpoints} if last else {}, keys, in_file=True)
    with io.TextIOWrapper(file, encoding, "replace") as text:
        _follow(walk, text, lambda: progress and progress(file.tell(), size))
    if progress:
        progress(size, size)
    return walk.verdict


def _last_line(text: str) -> str:
    return text.rstrip().rpartition("\n")[2].rpartition("\r")[2]


def _follow(walk: Walk, text: TextIO, advanced: Callable[[], object]) -> None:
    while line := text.readline(_MAX_LINE_BYTES):
        if line.removeprefix("\ufeff").isspace():
            walk.blank_lines += 1
            continue
        fields = _parse(line)
        if closing := _closing(fields):
            if any(rest.strip() for rest in iter(lambda: text.read(1 << 16), "")):
                walk.stop("the closing line is in its place, and more follows. Lines were added or moved.")
            else:
                _close(walk, closing)
            break
        if fields.keys() != set(COLUMNS):
            walk.stop("the line was edited: it is neither an entry nor a closing line, with each key once.")
            break
        if not walk.step(fields | {name: canonical(fields[name]) for name in ("old", "new")}):
            break
        if walk.number % BATCH == 0:
            advanced()
    else:
        walk.stop("the file ends here without its closing line. It was cut short.")


def _close(walk: Walk, closing: Closing) -> None:
    if closing.format != FORMAT:
        walk.stop(f"the closing line's format is not {FORMAT}. It was edited, or needs a newer Faradic.")
        return
    if closing.entries > walk.number:
        walk.stop(f"it is missing. The closing line counts {closing.entries} entries.")
        return
    key = walk.public_keys.get(closing.workstation_id, "")
    genuine = is_signed(key, closing.signature, _PURPOSE, closing.statement())
    if closing.entries < walk.number:
        walk.fail(max(closing.entries, 0) + 1, "it was added after the export.")
    elif closing.hash != walk.hash:
        walk.fail(
            walk.number, "it is not the entry that was exported. The trail was replaced, here or earlier."
        )
    elif not genuine and (
        walk.public_keys or closing.signature or closing.clinic_id or closing.workstation_id
    ):
        walk.fail(walk.number, "the closing line after it is not signed by a workstation of this clinic.")
    walk.close()
    walk.signed_by(fingerprint(key) if genuine else "")


def _closing(fields: Mapping[str, Any]) -> Closing | None:
    try:
        return msgspec.convert(fields, Closing) if "format" in fields else None
    except (msgspec.ValidationError, UnicodeError):
        return None


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of two keys alike, a person reads the first and a parser takes the last."""
    if len(fields := dict(pairs)) != len(pairs):
        raise ValueError
    return fields


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError
    return number


_DECODER = json.JSONDecoder(object_pairs_hook=_once_each, parse_float=_finite, parse_constant=_finite)


def _parse(line: str) -> dict[str, Any]:
    """Empty if it is not a JSON object."""
    try:
        fields = _DECODER.decode(line.removeprefix("\ufeff"))
    except _UNREADABLE:
        return {}
    return fields if isinstance(fields, dict) else {}
