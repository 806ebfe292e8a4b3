import os
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from serial.tools.list_ports_common import ListPortInfo

from faradic_hal import ports
from faradic_hal.rehastim2.codec import encode
from faradic_hal.rehastim2.messages import Init
from faradic_hal.rehastim2.plugin import LINE
from faradic_hal.serial_link import SerialLink
from tests.hal.ptys import Pty


@pytest.fixture
def system(monkeypatch, tmp_path):
    """A computer with an FTDI adapter and a trigger box, and a list of the ports that get opened."""
    with Pty() as ftdi, Pty() as box:
        infos = [ListPortInfo(ftdi.port), ListPortInfo(box.port)]
        infos[0].vid, infos[0].pid, infos[0].serial_number = 0x0403, 0x6001, "A1"
        infos[0].description = "FT232R USB UART"
        opened, really_open = [], SerialLink.open
        monkeypatch.setattr(ports, "comports", lambda: infos)
        monkeypatch.setattr(ports, "USB_SERIAL", tmp_path)
        monkeypatch.setattr(SerialLink, "open", lambda link: (opened.append(link.port), really_open(link)))
        yield ftdi, box, opened


def survey(*args, **options):
    return {report.port: report for report in ports.survey_ports(*args, **options)}


@contextmanager
def speaking(pty, data):
    done = threading.Event()

    def speak():
        while not done.wait(0.01):
            os.write(pty.master, data)

    thread = threading.Thread(target=speak)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.verifies("S14")
def test_without_listening_no_port_is_opened(system):
    ftdi, box, opened = system
    found = survey([box.port])
    guess = ports.PortReport(ftdi.port, "FT232R USB UART", "A1", f"rehastim2:{ftdi.port}", False, ())
    assert found == {ftdi.port: guess, box.port: ports.PortReport(box.port, "", None, None, False, ())}
    assert not opened


@pytest.mark.verifies("S14")
def test_listening_opens_only_likely_ports_and_writes_nothing(system):
    ftdi, box, opened = system
    with speaking(ftdi, encode(3, Init(1))):
        found = survey(listen=True)
    assert found[ftdi.port].recognised and not found[ftdi.port].problems and not found[box.port].recognised
    assert opened == [ftdi.port] and ftdi.heard(0.05) == b""


def test_a_named_port_is_recognised_only_by_its_init(system, tmp_path):
    ftdi, box, _ = system
    (alias := tmp_path / "stim").symlink_to(box.port)
    with speaking(box, encode(3, Init(1))), speaking(ftdi, b"\xf0\x81 another device\x0f"):
        found = survey([str(alias)], listen=True)
    assert len(found) == 2 and found[str(alias)].recognised and found[str(alias)].uri == f"rehastim2:{alias}"
    assert not found[ftdi.port].recognised and "ScienceMode2" in found[ftdi.port].problems[0]


@pytest.mark.parametrize(("timer", "count"), [("16\n", 1), ("1\n", 0), ("", 0)])
def test_a_slow_latency_timer_is_reported_with_its_cure(system, tmp_path, timer, count):
    port = system[0].port
    path = tmp_path / Path(port).name / "latency_timer"
    path.parent.mkdir()
    path.write_text(timer)
    problems = survey()[port].problems
    assert len(problems) == count and all("16 ms" in text and f"tee {path}" in text for text in problems)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.verifies("S14")
def test_a_busy_port_is_found_without_opening_it(system):
    ftdi, _, opened = system
    with closing(SerialLink(ftdi.port, LINE)) as holder:
        holder.open()
        opened.clear()
        [problem] = survey(listen=True)[ftdi.port].problems
    assert f"process {os.getpid()}" in problem and not opened


def test_missing_and_forbidden_ports_are_reported(system, monkeypatch, tmp_path):
    monkeypatch.setattr(os, "access", lambda *_: False)
    found = survey([str(tmp_path / "gone")], listen=True)
    assert "no port" in found[str(tmp_path / "gone")].problems[0]
    assert "no permission" in found[system[0].port].problems[0]
