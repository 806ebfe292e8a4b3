"""A `Link` to an LSL stream.

liblsl blocks and offers nothing to `select` on, so a thread does the waiting. It shares with the engine only
a queue of news, and a socket that says when there is some.
"""

import contextlib
import secrets
import socket
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from faradic_core import Array
from faradic_hal.lsl import library
from faradic_hal.lsl.messages import Chunk, Description, Found, encode
from faradic_hal.lsl.options import Wanted

SEARCH_S = 1.5  # always in full: the first to answer may not be the only one
ANSWER_S = 5.0
POLL_S = 0.005
RETRY_S = 0.5
BUFFER_S = 1
MAX_NEWS = 1024


class _Pulled(NamedTuple):
    stamps_s: Array
    values: Array
    correction_s: float  # from the sender's clock to this computer's


class _Reader(threading.Thread):
    def __init__(self, pylsl: Any, wanted: Wanted) -> None:
        super().__init__(name="lsl", daemon=True)
        self.news: deque[Found | _Pulled | None] = deque()  # None is the end of a connection
        self.diagnosis = ""
        self.ending = threading.Event()
        self.bell, self._clapper = socket.socketpair()
        self.bell.setblocking(False)
        self._clapper.setblocking(False)
        self.pylsl, self._wanted = pylsl, wanted

    def ring(self) -> None:
        with contextlib.suppress(OSError):  # a full socket rings already, and a closed one has no listener
            self._clapper.send(b"!")

    def run(self) -> None:
        with self._clapper:
            while not self.ending.is_set():
                try:
                    self._connect()
                except Exception as error:  # whatever it was, the stream can no longer be trusted
                    self.diagnosis = f"LSL says: {error}"
                    self._tell(None)
                self.ending.wait(RETRY_S)

    def _tell(self, item: Found | _Pulled | None) -> None:
        self.news.append(item)
        self.ring()

    def _connect(self) -> None:
        # True of every stream. An answer must quote a digest of it, which only those who were asked can know.
        seen = self.pylsl.resolve_bypred(f"'{secrets.token_hex(16)}'!=''", 0, SEARCH_S)
        matching = [info for info in seen if self._wanted.matches(info.name(), info.source_id())]
        if len(matching) > 1:
            self._tell(Found(tuple(map(self._describe, matching))))
        elif not matching:
            others = [f"{info.name()!r:.60} (source_id {info.source_id()!r:.60})" for info in seen[:8]]
            self.diagnosis = f"LSL streams at {self._wanted.host}: {', '.join(others) or 'none'}."
            self.ring()
        elif not self.ending.is_set():
            self.diagnosis = ""
            self._follow(matching[0])

    def _follow(self, info: Any) -> None:
        # With `recover`, liblsl would move to any stream that claims the same source_id, and not say so.
        inlet = self.pylsl.StreamInlet(info, max_buflen=BUFFER_S, recover=False, as_numpy=True)
        description = self._describe(inlet.info(ANSWER_S))
        inlet.time_correction(ANSWER_S)  # only the first estimate takes time
        self._tell(Found((description,)))
        inlet.open_stream(ANSWER_S)
        rows = round(self._wanted.stream.rate_hz * BUFFER_S)
        while not self.ending.wait(POLL_S):
            values, stamps_s = inlet.pull_chunk(0.0, min(rows, 1024))
            if len(self.news) >= MAX_NEWS:
                raise TimeoutError("the samples were not collected.")
            if len(stamps_s) and description.numeric:
                self._tell(
                    _Pulled(stamps_s.astype("<f8"), values.astype("<f4"), inlet.time_correction(ANSWER_S))
                )

    def _describe(self, info: Any) -> Description:
        channels, channel = [], info.desc().child("channels").child("channel")
        while not channel.empty():
            channels.append(channel)
            channel = channel.next_sibling("channel")
        return Description(
            uid=info.uid(),
            source_id=info.source_id(),
            hostname=info.hostname(),
            type=info.type(),
            rate_hz=info.nominal_srate(),
            channels=info.channel_count(),
            numeric=info.channel_format() != self.pylsl.cf_string,
            labels=tuple(each.child_value("label").strip() for each in channels),
            units=tuple(each.child_value("unit").strip() for each in channels),
        )


class LslLink:
    """Searches in the background, and again after every loss. The device judges what it finds."""

    def __init__(self, wanted: Wanted) -> None:
        self.up = False
        self.diagnosis = ""
        self._wanted = wanted
        self._reader: _Reader | None = None

    def open(self) -> None:
        self.close()
        self._reader = _Reader(library.load(self._wanted.host, self._wanted.options.session), self._wanted)
        self._reader.start()

    def filenos(self) -> Sequence[int]:
        return (self._reader.bell.fileno(),) if self._reader else ()

    def read(self) -> bytes:
        if not (reader := self._reader):
            return b""
        with contextlib.suppress(OSError):
            reader.bell.recv(MAX_NEWS)
        self.diagnosis = reader.diagnosis
        lines: list[bytes] = []
        while reader.news:
            item = reader.news.popleft()
            if item is None:  # the caller must see the loss before the next connection
                self.up, lines = False, []
                break
            if isinstance(item, _Pulled):  # aged here, so that time spent in the queue counts
                now_s = reader.pylsl.local_clock() - item.correction_s
                lines.append(encode(Chunk(item.stamps_s.tobytes(), item.values.tobytes(), now_s)))
            else:
                lines.append(encode(item))
            self.up = True
        if reader.news:
            reader.ring()
        return b"".join(lines)

    def write(self, data: bytes) -> None:
        """A stream takes no commands."""

    def close(self) -> None:
        reader, self._reader, self.up = self._reader, None, False
        if reader:
            reader.ending.set()
            reader.bell.close()
