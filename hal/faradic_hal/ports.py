"""Lists serial ports and their troubles. It never writes to one."""

import os
import select
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace
from serial.tools.list_ports import comports

from faradic_core import BadInput
from faradic_hal import port_access
from faradic_hal.rehastim2.codec import Decoder
from faradic_hal.rehastim2.messages import Init
from faradic_hal.rehastim2.plugin import LINE
from faradic_hal.serial_link import SerialLink

USB_SERIAL = Path("/sys/bus/usb-serial/devices")
LISTEN_S = 1.5  # a RehaStim2 that another host has just left is silent for 1.2 s
_FT232R = (0x0403, 0x6001)


class PortReport(Struct, frozen=True, omit_defaults=True):
    port: str
    description: str
    serial_number: str | None
    uri: str | None  # an address to try; only a guess from the USB ids unless `recognised`
    recognised: bool  # a RehaStim2 was heard on it
    problems: tuple[str, ...]  # each a cause and its cure


def survey_ports(extra: Sequence[str] = (), listen: bool = False) -> list[PortReport]:
    """The system's ports, and those in `extra`.

    Opening a port raises DTR and RTS, which can fire a trigger box. So none is opened without `listen`, and
    then only those in `extra` or with the USB ids of a RehaStim2's adapter.
    """
    listed = {os.path.realpath(info.device): info for info in sorted(comports())}
    named = {os.path.realpath(port): port for port in extra}
    reports, candidates = [], []
    for path, port in ({path: info.device for path, info in listed.items()} | named).items():
        info = listed.get(path)
        likely = info is not None and (info.vid, info.pid) == _FT232R
        obstacle = port_access.access_problem(port) or _busy_problem(port)
        if listen and not obstacle and (likely or path in named):
            candidates.append(port)
        reports.append(
            PortReport(
                port=port,
                description=info.description if info and info.description != "n/a" else "",
                serial_number=info.serial_number if info else None,
                uri=f"rehastim2:{port}" if likely else None,
                recognised=False,
                problems=(obstacle,) if obstacle else (),
            )
        )
    heard = _listen(candidates)
    return [_complete(report, heard) for report in reports]


def _complete(report: PortReport, heard: dict[str, str | None]) -> PortReport:
    if report.port in heard and heard[report.port] is None:
        report = replace(report, recognised=True, uri=f"rehastim2:{report.port}")
    # The timer is read after listening, which may have lowered it.
    more = filter(None, (heard.get(report.port), _latency_problem(report.port)))
    return replace(report, problems=(*report.problems, *more))


def _busy_problem(port: str) -> str | None:
    users = port_access.holders(port)
    return port_access.busy_problem(port, users) if users else None


def _latency_problem(port: str) -> str | None:
    timer = USB_SERIAL / Path(os.path.realpath(port)).name / "latency_timer"
    try:
        latency_ms = int(timer.read_text())
    except (OSError, ValueError):
        return None
    if latency_ms <= 1:
        return None
    return (
        f"The FTDI latency timer of {port} is {latency_ms} ms, which delays every answer and error report. "
        f"Faradic tries to lower it on opening the port; to set it yourself, run `echo 1 | sudo tee {timer}`."
    )


def _listen(ports: Sequence[str]) -> dict[str, str | None]:
    """For each port, None if a RehaStim2 spoke on it, or else what went wrong."""
    outcomes: dict[str, str | None] = {}
    waiting: dict[int, tuple[SerialLink, Decoder]] = {}
    with ExitStack() as stack:
        for port in ports:
            link = SerialLink(port, LINE)
            try:
                link.open()
            except BadInput as error:
                outcomes[port] = str(error)
                continue
            stack.callback(link.close)
            waiting[link.filenos()[0]] = link, Decoder()
            outcomes[port] = (
                f"No RehaStim2 spoke on {port}. If it is one, switch it on and choose ScienceMode2."
            )
        deadline_s = time.perf_counter() + LISTEN_S
        while waiting and (left_s := deadline_s - time.perf_counter()) > 0:
            for fd in select.select(list(waiting), [], [], left_s)[0]:
                link, decoder = waiting[fd]
                if any(isinstance(packet.message, Init) for packet in decoder.feed(link.read())):
                    outcomes[link.port] = None
                if outcomes[link.port] is None or not link.up:
                    del waiting[fd]
    return outcomes
