"""Reads a session's record, whole or cut short by a crash."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
from mcap import records
from mcap.stream_reader import StreamReader

from faradic_core import messages as m
from faradic_core.data import Data, decoder, encode
from faradic_core.devices import Pulse
from faradic_core.errors import BadInput
from faradic_core.lifecycle import Alarm, State
from faradic_core.record import BINARY_TOPICS, FORMAT_VERSION, RecordFile


class Header(Data, frozen=True, kw_only=True):
    """The first entry of every record."""

    format_version: int
    epoch_ns: int  # the wall-clock time of the session's time 0
    versions: dict[str, str]
    plan: dict[str, Any]
    clinic_limits: dict[str, Any]
    context: dict[str, str]
    opened: m.Opened


class Record:
    """Entries are read from the file each time, so that a long session takes little memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.whole = False  # after a full pass: whether the file ended as it should
        self.read_bytes = 0  # how far the latest pass has come
        try:
            _, _, raw = next(entry for entry in self._scan() if entry[0] == "session")
            version = msgspec.json.decode(raw)["format_version"]
            if version > FORMAT_VERSION:
                raise BadInput(f"{path} is a record of format {version}. Update Faradic to open it.")
            self.header = msgspec.json.decode(raw, type=Header)
            encode(self.header)  # JSON holds larger numbers than can pass between processes
        except (
            StopIteration,
            msgspec.DecodeError,
            ValueError,
            KeyError,
            TypeError,
            OverflowError,
            RecursionError,
        ):
            raise BadInput(f"{path} is not a Faradic record. Give a session's .mcap file.") from None

    def raw(self, *topics: str) -> Iterator[tuple[str, float, bytes]]:
        """Topic, session time and payload of each entry in `topics`, or in all."""
        for topic, time_ns, payload in self._scan():
            if not topics or topic in topics:
                yield topic, (time_ns - self.header.epoch_ns) / 1e9, payload

    def entries(self, **kinds: Any) -> Iterator[tuple[str, float, Any]]:
        """Decoded entries of several topics in one pass: `entries(alarm=Alarm, mark=str)`."""
        decoders = {
            topic: (decoder(kind) if topic in BINARY_TOPICS else msgspec.json.Decoder(kind)).decode
            for topic, kind in kinds.items()
        }
        for topic, time_s, payload in self.raw(*kinds):
            try:
                yield topic, time_s, decoders[topic](payload)
            except msgspec.DecodeError as error:
                raise BadInput(f"{self.path} is damaged at {time_s:.1f} s: {error}.") from None

    def pulses(self) -> Iterator[Pulse]:
        return (pulse for _, _, pulse in self.entries(pulse=Pulse))

    def _scan(self) -> Iterator[tuple[str, int, bytes]]:
        topics: dict[int, str] = {}
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise BadInput(f"Cannot read {self.path}: {error.strerror}. Check the path.") from None
        with file:
            try:
                for item in StreamReader(file, validate_crcs=True).records:
                    if isinstance(item, records.Message):
                        self.read_bytes = file.tell()
                        yield topics[item.channel_id], item.log_time, item.data
                    elif isinstance(item, records.Channel):
                        topics[item.id] = item.topic
            except Exception:  # a cut can fall anywhere, and the library's errors vary with the place
                return
        self.whole = True


def seal(path: Path, status: m.Status) -> None:
    """Give a dead engine's record its ending and its index, so that any MCAP tool opens it."""
    record = Record(path)
    sealed = RecordFile(path.with_suffix(".sealing"), record.header.epoch_ns)
    last_s = status.time_s
    recorded: list[Alarm] = []
    for topic, time_s, payload in record.raw():
        sealed.add(topic, time_s, payload)
        last_s = max(last_s, time_s)
        if (topic, payload) == ("state", b'"ready"'):
            recorded.clear()  # acknowledged
        elif topic == "alarm":
            recorded.append(msgspec.json.decode(payload, type=Alarm))
    for alarm in status.alarms:  # the front may know of one that the engine had yet to write
        if alarm not in recorded:
            sealed.add("alarm", last_s, alarm)
    sealed.add("state", last_s, State.FAULTED)
    sealed.add("end", last_s, status)
    sealed.finish()
    path.with_suffix(".sealing").replace(path)
