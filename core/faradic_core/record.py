"""Writes a session's MCAP record as it goes, without ever making the control loop wait (S17)."""

import math
import os
import secrets
import shutil
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Self

import msgspec
from mcap.data_stream import RecordBuilder
from mcap.records import ChunkIndex
from mcap.writer import Writer

from faradic_core.data import encode, plain
from faradic_core.errors import BadInput
from faradic_core.folders import home

FORMAT_VERSION = 1
BINARY_TOPICS = frozenset({"setup", "tick", "request", "results"})  # MessagePack; the rest are JSON
WRITE_EVERY_S = 0.2
SYNC_EVERY_S = 0.5
STALL_S = 0.9
CATCH_UP_S = 0.1
LEAST_FREE_BYTES = 50_000_000


def new_record_path() -> Path:
    return home() / "records" / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}.mcap"


class _PackedIndex:
    """Stands in for the writer's list of chunk indexes, whose objects would add 10 MB an hour."""

    def __init__(self) -> None:
        self._packed = bytearray()

    def append(self, index: ChunkIndex) -> None:
        builder = RecordBuilder()
        index.write(builder)
        self._packed += builder.end()  # type: ignore[no-untyped-call]

    def __iter__(self) -> Iterator[Self]:
        yield self

    def write(self, summary: RecordBuilder) -> None:
        summary.write(bytes(self._packed))


class RecordFile:
    """An MCAP file of topics, private to its owner."""

    def __init__(self, path: Path, epoch_ns: int) -> None:
        for folder in (path.parent.parent, path.parent):  # `parents` are made with the default mode
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        self.file: BinaryIO = os.fdopen(os.open(path, flags, 0o600), "wb")
        self._epoch_ns = epoch_ns
        self._channels: dict[str, int] = {}
        self._writer = Writer(self.file)
        self._writer._Writer__chunk_indices = _PackedIndex()  # type: ignore[attr-defined]
        self._writer.start(profile="faradic")

    def add(self, topic: str, time_s: float, payload: object) -> None:
        """`payload` is a value, or bytes already in the topic's encoding."""
        binary = topic in BINARY_TOPICS
        if topic not in self._channels:
            self._channels[topic] = self._writer.register_channel(topic, "msgpack" if binary else "json", 0)
        if not isinstance(payload, bytes):
            payload = encode(payload) if binary else msgspec.json.encode(plain(payload))
        time_ns = self._epoch_ns + round(time_s * 1e9)
        self._writer.add_message(self._channels[topic], time_ns, payload, time_ns)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self) -> None:
        with self.file:
            self._writer.finish()  # type: ignore[no-untyped-call]
            self.file.flush()
            os.fsync(self.file.fileno())


class Recorder:
    """Queues entries. Threads write them if `background`; otherwise the owner calls `write_pending`."""

    def __init__(self, path: Path, *, background: bool) -> None:
        self.path = path
        self.epoch_ns = time.time_ns()
        self._queue: deque[tuple[str, float, object]] = deque()
        self._writing_from_s = math.inf
        self._error = ""
        self._closing, self._write_now = threading.Event(), threading.Event()
        self._woke_s = time.perf_counter()
        try:
            self._file = RecordFile(path, self.epoch_ns)
        except OSError as error:
            raise BadInput(
                f"Cannot write a record in {path.parent}: {error.strerror}. "
                "Make room, or point FARADIC_HOME at a folder that you can write to."
            ) from None
        # Syncing has a thread of its own: on a busy disk it is slow, and that is no fault.
        jobs = (self._keep_writing, self._keep_syncing) if background else ()
        self._threads = [threading.Thread(target=job, daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def log(self, topic: str, time_s: float, payload: object) -> None:
        if not self._error:
            self._queue.append((topic, time_s, payload))

    def problem(self, now_s: float) -> str:
        if self._error or now_s - self._writing_from_s < STALL_S:
            return self._error
        return "The disk has stopped taking the record."

    def lack_of_room(self) -> str:
        try:
            free = shutil.disk_usage(self.path).free
        except OSError as error:
            return f"The record's folder cannot be reached: {error.strerror}."
        return f"Only {free // 10**6} MB are free for the record." if free < LEAST_FREE_BYTES else ""

    def catch_up(self) -> None:
        """Write now, and wait briefly for that: a disk that failed while nothing was written then shows."""
        if not self._threads:
            self.write_pending()
            return
        deadline_s = time.perf_counter() + CATCH_UP_S
        while (self._queue or self._writing_from_s < math.inf) and not self._error:
            if time.perf_counter() > deadline_s:
                return
            self._write_now.set()
            time.sleep(0.001)

    def use_lull(self) -> None:
        """The writing thread holds the interpreter for a while, so let it start now if it is nearly due."""
        if time.perf_counter() > self._woke_s + 0.75 * WRITE_EVERY_S:
            self._write_now.set()

    def write_pending(self) -> None:
        if not self._queue or self._error:
            return
        self._writing_from_s = self._queue[0][1]
        try:
            for _ in range(len(self._queue)):
                self._file.add(*self._queue.popleft())
            self._file.flush()
        except Exception as error:
            self._fail(error)
        self._writing_from_s = math.inf

    def close(self) -> str:
        """Write the rest. Returns what went wrong, if anything did."""
        self._closing.set()
        self._write_now.set()
        for thread in self._threads:
            thread.join(timeout=5)
            if thread.is_alive():
                return "The disk has stopped taking the record."
        self.write_pending()
        try:
            self._file.finish()
        except Exception as error:
            self._fail(error)
        return self._error

    def discard(self) -> None:
        """For a session that was refused before it could be armed."""
        self.close()
        with suppress(OSError):
            self.path.unlink()

    def _fail(self, error: Exception) -> None:
        self._error = self._error or f"The record cannot be written: {getattr(error, 'strerror', error)}."

    def _keep_writing(self) -> None:
        while not self._closing.is_set():
            self._write_now.wait(WRITE_EVERY_S)
            self._woke_s = time.perf_counter()
            self._write_now.clear()
            self.write_pending()

    def _keep_syncing(self) -> None:
        while not self._closing.wait(SYNC_EVERY_S):
            try:
                os.fsync(self._file.file.fileno())
            except OSError as error:
                self._fail(error)
