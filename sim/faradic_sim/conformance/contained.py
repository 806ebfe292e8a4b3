"""Runs a conformance suite in a process of its own, so that the worst a plugin can do is fail it."""

import io
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import msgspec

from faradic_core.data import Data, decoder
from faradic_core.errors import BadInput
from faradic_core.folders import managed
from faradic_core.live.channel import Channel
from faradic_core.live.process import Child, cap_memory, die_with_parent, join_parent
from faradic_core.plugins import Kind, Plugin, admission, describe_error
from faradic_sim.conformance.finding import Finding, verdict
from faradic_sim.conformance.suite import check

MOST_PRINTED = 5_000_000  # bytes, over all checks


class _Order(Data, frozen=True):
    kind: Kind
    name: str
    folder: str
    verdicts: list[tuple[Kind, str, str]]  # the clinic's, which also hold for the drivers that a demo names


def check_contained(kind: Kind, name: str, timeout_s: float) -> Iterator[Finding]:
    """Each check has `timeout_s`. Raises BadInput, and imports nothing, if the clinic refuses the plugin."""
    admission.require(kind, name)
    verdicts = [(*plugin, reason) for plugin, reason in admission.verdicts.items()]
    with tempfile.TemporaryDirectory(prefix="faradic-check-", ignore_cleanup_errors=True) as folder:
        child = Child(__name__, leader=True)
        try:
            child.channel.send(_Order(kind, name, folder, verdicts))
            yield from _hear(child.channel, name, timeout_s)
        finally:
            child.end()


def _hear(channel: Channel, name: str, timeout_s: float) -> Iterator[Finding]:
    decode = decoder(Finding | None).decode
    when = "on being loaded"
    deadline_s = time.monotonic() + timeout_s
    while channel.open and time.monotonic() < deadline_s:
        for raw in channel.wait(0.2):
            try:
                finding = decode(raw)
            except msgspec.DecodeError:
                channel.open = False
                break
            if finding is None:  # the suite is done
                return
            yield finding
            when, deadline_s = f"after the check '{finding.check}'", time.monotonic() + timeout_s
    if channel.open:
        cure = "Look for an endless loop or a wait. On a slow computer, raise --timeout."
        yield Finding("time limit", "failed", f"'{name}' gave no answer for {timeout_s:g} s {when}. {cure}")
    else:
        cure = "Look for an exit, a crash in compiled code, or memory that grows without end."
        yield Finding("process", "failed", f"'{name}' ended its process {when}. {cure}")


def _tell(channel: Channel, finding: Finding | None) -> None:
    channel.send(finding)
    while channel.unsent:
        channel.flush()


class _Printed(io.RawIOBase):
    """Counts what the plugin prints, and ends the suite at a flood."""

    def __init__(self, channel: Channel, name: str) -> None:
        self._channel, self._name, self._count = channel, name, 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._count += len(data)
        if self._count > MOST_PRINTED:
            detail = f"'{self._name}' floods its output. Take the printing out: a session shows none of it."
            _tell(self._channel, Finding("output", "failed", detail))
            _tell(self._channel, None)
            os._exit(1)
        return len(data)


def _findings(order: _Order) -> Iterator[Finding]:
    stage = "identity"
    try:
        plugin = Plugin.load(order.kind, order.name)
        stage = "process"
        yield from check(order.kind, plugin)
    except BadInput as error:
        yield verdict(stage, [str(error)], "")
    except (Exception, SystemExit) as error:
        yield verdict(stage, [f"'{order.name}' raised {describe_error(error)}. Mend that."], "")


def main() -> None:
    channel = Channel(join_parent()[0])
    channel.socket.setblocking(True)
    die_with_parent()
    cap_memory()
    while not (orders := channel.receive()):
        if not channel.open:
            return
    order: _Order = decoder(_Order).decode(orders[0])
    admission.delegated = False
    admission.verdicts = {(kind, name): reason for kind, name, reason in order.verdicts}
    tempfile.tempdir = order.folder  # which the parent removes, however this process ends
    if not managed():  # another home would be out of the clinic's reach
        os.environ["FARADIC_HOME"] = order.folder
    printed = io.BufferedWriter(_Printed(channel, order.name))
    sys.stdout = sys.stderr = io.TextIOWrapper(printed, "utf-8", "replace")
    for finding in _findings(order):
        _tell(channel, finding)
    _tell(channel, None)


if __name__ == "__main__":
    main()
