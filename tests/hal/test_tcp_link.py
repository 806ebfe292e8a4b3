import select
import socket
import time

import pytest

from faradic_core import BadInput
from faradic_hal.tcp_link import TcpListener


@pytest.fixture
def link():
    link = TcpListener("127.0.0.1", 0, "127.0.0.1")
    assert not link.filenos()
    link.open()
    yield link
    link.close()


def dial(link, source="127.0.0.1"):
    caller = socket.create_connection(("127.0.0.1", link.port), 5, (source, 0))
    assert read(link) == b""
    return caller


def read(link):
    assert select.select(link.filenos(), [], [], 5)[0]
    return link.read()


@pytest.mark.verifies("S18")
def test_only_the_peer_is_heard_and_only_once(link):
    with dial(link, "127.0.0.2") as stranger:
        assert stranger.recv(1) == b"" and not link.up and "?peer=127.0.0.2" in link.diagnosis
    with dial(link) as peer, dial(link) as second, dial(link, "127.0.0.2") as stranger:
        assert second.recv(1) == stranger.recv(1) == b""
        peer.sendall(b"in")
        assert read(link) == b"in"
        link.write(b"out")
        assert peer.recv(9) == b"out" and link.up and link.read() == b""


@pytest.mark.verifies("S18")
def test_only_the_named_interface_is_bound(link):
    with socket.fromfd(link.filenos()[0], socket.AF_INET, socket.SOCK_STREAM) as listener:
        assert listener.getsockname() == ("127.0.0.1", link.port)


@pytest.mark.verifies("S14")
def test_the_port_has_one_owner_and_is_free_straight_after(link):
    other = TcpListener("127.0.0.1", link.port, "127.0.0.1")
    with dial(link) as peer:
        with pytest.raises(BadInput, match="in use"):
            other.open()
        link.write(b"bye")
        link.close()
        assert peer.recv(9) == b"bye" and not link.up and not link.filenos()
    other.open()
    assert other.filenos()
    other.close()


def test_a_loss_shows_even_when_the_peer_is_already_back(link):
    dial(link).close()
    with dial(link):
        assert not link.up
        read(link)
        assert link.up


def test_a_peer_that_does_not_read_clears_up_and_never_blocks(link):
    with dial(link):
        deadline_s = time.monotonic() + 10
        while link.up and time.monotonic() < deadline_s:
            link.write(bytes(1 << 20))
        assert not link.up
