"""Session records, as files and entry by entry, and the messages that they share with the channels."""

from collections import Counter
from functools import cache, partial
from pathlib import Path

import msgspec

from faradic_core import messages as m
from faradic_core.data import decoder, encode
from faradic_core.record import RecordFile
from faradic_core.record_reader import Record
from faradic_core.replay import replay
from faradic_ui.export.session import SUFFIXES, export_session
from faradic_ui.report.digest import read_digest
from tests.fuzz.mutator import JOINT
from tests.fuzz.target import Target, contents, saved
from tests.fuzz.targets.clinic import STORED

_LONG, _SHORT = sorted((STORED / "home" / "records").iterdir())
_MESSAGES = [decoder(kind).decode for kind in (m.ToFront, m.ToWorker, m.FromWorker)]


@cache
def _entries():
    """The first few of each topic."""
    seen, entries = Counter(), []
    for topic, time_s, payload in Record(_LONG).raw():
        seen[topic] += 1
        if seen[topic] <= 3:
            entries.append((topic, time_s, payload))
    return entries


def _payloads():
    return [JOINT.join(payload for _, _, payload in _entries())]


def _written(data):
    """A sound MCAP file, whatever its entries hold."""
    path = Path("records/input.mcap").absolute()
    path.unlink(missing_ok=True)
    file = RecordFile(path, Record(_SHORT).header.epoch_ns)
    for (topic, time_s, _), payload in zip(_entries(), data.split(JOINT), strict=False):
        file.add(topic, time_s, payload)
    file.flush()
    file.file.close()
    return path


def _read(path):
    record = Record(path)
    list(record.pulses())
    list(record.entries(command=m.Command, end=m.Status))


def _report(path):
    encode(read_digest(path))
    read_digest(path, (0.0, 1.0))


def _header(data):
    """Every reader trusts it, and as one entry of many it would seldom be damaged."""
    path = _written(JOINT.join([data, *(payload for _, _, payload in _entries()[1:])]))
    _report(path)
    export_session(path, Path("out.edf").absolute())


def _export(suffix, data):
    export_session(_written(data), Path(f"out{suffix}").absolute())


def _messages():
    record = Record(_LONG)
    status = next(record.entries(end=m.Status))[2]
    binary = [payload for topic, _, payload in _entries() if topic in ("setup", "tick", "request")]
    return [*binary, encode(status), encode(record.header.opened)]


def _message(data):
    errors = []
    for decode in _MESSAGES:
        try:
            decode(data)
        except msgspec.DecodeError as error:
            errors.append(error)
    if len(errors) == len(_MESSAGES):
        raise errors[0]


def _through(read, data):
    read(_written(data))


TARGETS = {
    "message": Target(_message, _messages, (msgspec.DecodeError,)),
    "record/header": Target(_header, lambda: [_entries()[0][2]], cost=8),
    "record/file": Target(lambda data: _report(saved(data)), contents(_SHORT), cost=4),
    **{
        f"record/{name}": Target(partial(_through, read), _payloads, cost=8)
        for name, read in {"entries": _read, "replay": replay, "report": _report}.items()
    },
    **{f"export/{suffix[1:]}": Target(partial(_export, suffix), _payloads, cost=20) for suffix in SUFFIXES},
}
