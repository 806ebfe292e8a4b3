import os
import select
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from faradic_core import BadInput
from faradic_hal import port_access
from faradic_hal.serial_link import LineSettings, SerialLink
from tests.hal.ptys import Pty

LINE = LineSettings(baud=460_800, parity="E")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
HOLD = """
import sys
from faradic_hal.serial_link import LineSettings, SerialLink
link = SerialLink(sys.argv[1], LineSettings(baud=9600))
link.open()
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture
def pty():
    with Pty() as made:
        yield made


@pytest.fixture(params=[False, True], ids=["direct", "bridged"])
def link(request, pty):
    with closing(SerialLink(pty.port, LINE, bridged=request.param)) as made:
        yield made


def read(link):
    assert select.select(link.filenos(), [], [], 5)[0]
    return link.read()


def test_every_byte_passes_both_ways_and_stale_input_does_not(pty, link):
    os.write(pty.master, b"stale")
    select.select([pty.slave], [], [], 5)
    assert not link.up and not link.filenos()
    link.open()
    assert link.read() == b"" and link.up
    everything, arrived = bytes(range(256)), b""
    os.write(pty.master, everything)
    while len(arrived) < 256:
        arrived += read(link)
    link.write(everything)
    assert arrived == everything == pty.heard()


def test_it_opens_again_and_again_and_the_last_frame_is_never_lost(pty, link, tmp_path):
    (tmp_path / "stim").symlink_to(pty.port)
    threads = threading.active_count()
    for port in [pty.port, str(tmp_path / "stim")] * 3:
        link.port = port
        link.open()
        link.write(b"stop")
        link.close()
        assert pty.heard() == b"stop" and not link.filenos()
    assert threading.active_count() == threads


@pytest.mark.parametrize("first", ["read", "write"])
def test_a_vanished_port_clears_up(pty, link, first):
    link.open()
    pty.close(pty.master)
    assert (read(link) if first == "read" else link.write(b"x")) in (b"", None)
    assert not link.up and not link.filenos() and link.read() == b""


def test_a_full_buffer_clears_up_without_blocking(link):
    link.open()
    for _ in range(1000):
        link.write(bytes(1000))
    assert not link.up


@linux_only
@pytest.mark.verifies("S14", "S10")
def test_a_held_port_names_its_holder_and_is_free_once_that_is_killed(pty, link, monkeypatch):
    monkeypatch.setattr("faradic_hal.serial_link._HOLDER_SEARCH_S", 30)
    command = [sys.executable, "-c", HOLD, pty.port]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(BadInput, match=rf"in use by \S+ \(process {holder.pid}\)\. Close"):
            link.open()
        holder.kill()
    link.open()
    assert link.up


@linux_only
@pytest.mark.verifies("S14")
def test_a_real_port_is_guarded_against_programs_that_take_no_lock(pty, monkeypatch):
    import fcntl

    def exclusive(fd):
        return any(fcntl.ioctl(fd, 0x80045440, bytes(4)))  # TIOCGEXCL

    monkeypatch.setattr("faradic_hal.serial_link._HOLDER_SEARCH_S", 30)
    with closing(SerialLink(pty.port, LineSettings(baud=9600))) as link:
        link.open()
        assert not exclusive(pty.slave)
        monkeypatch.setattr(port_access, "is_pty", lambda port: False)
        with pytest.raises(BadInput, match=f"process {os.getpid()}"):
            link.open()
        monkeypatch.setattr(port_access, "holders", lambda *_: [])
        link.open()
        assert exclusive(pty.slave)
    assert not exclusive(pty.slave)


def test_what_is_not_a_port_is_explained(tmp_path):
    (tmp_path / "notes").write_text("kept")
    wrong = {tmp_path / "ttyUSB9": "There is no port"}
    wrong |= dict.fromkeys([tmp_path, tmp_path / "notes", os.devnull], "not a serial port")
    for port, words in wrong.items():
        with pytest.raises(BadInput, match=f"{words}.*faradic devices"):
            SerialLink(str(port), LINE).open()
    assert (tmp_path / "notes").read_text() == "kept"


def test_a_forbidden_port_names_the_group_to_join(pty, link, monkeypatch):
    os.fchmod(pty.slave, 0o660)
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(port_access.Path, "group", lambda _: "uucp")
    with pytest.raises(BadInput, match=r"no permission.*usermod -aG uucp"):
        link.open()
