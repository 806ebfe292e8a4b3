import math
import os
import select
import time

import numpy as np
import pytest

from faradic_core import Address, BadInput, Emulator, Pulse, Samples, Stream
from faradic_hal.standalone import BenchBody, EmulatorHost
from faradic_hal.tcp_link import TcpListener
from faradic_hal.trentadue.plugin import faradic_driver


class Shouter(Emulator):
    def __init__(self):
        super().__init__()
        self.wake_s, self.heard = math.inf, b""

    def receive(self, data, now_s):
        self.heard += data
        self.output += data.upper()


def tone(times_s):
    return np.sin(2 * np.pi * 170 * times_s)


def recorded(values, rate_hz=1000.0, unit="mV"):
    return Stream("emg", rate_hz, ("a",), (unit,), recording=values[:, None].astype(np.float32))


def amplifier(rate_hz):
    return Stream("emg", rate_hz, ("a", "b"), ("mV", "mV"))


def test_the_pty_is_raw_and_outlives_its_hosts():
    message = b"a\r\n\x03\x11\x13\xff"
    with EmulatorHost(Shouter()).start() as host:
        for _ in range(3):
            port = os.open(host.port, os.O_RDWR | os.O_NOCTTY)
            os.write(port, message)
            answer = b""
            while len(answer) < len(message) and select.select([port], [], [], 5)[0]:
                answer += os.read(port, 99)
            os.close(port)
            assert answer == message.upper()
    assert host.emulator.heard == message * 3


def test_a_turn_never_blocks_on_an_unread_pty_and_reports_extra_files():
    reader, writer = os.pipe()
    with EmulatorHost(Shouter()) as host:
        for _ in range(20):
            host.emulator.output += bytes(100_000)
            assert host.turn(0, [reader]) == [] and not host.emulator.output
        os.write(writer, b"!")
        assert host.turn(math.inf, [reader]) == [reader]
    os.close(reader)
    os.close(writer)


@pytest.mark.verifies("S18")
@pytest.mark.parametrize("connect", [("192.0.2.1", 1), ("0.0.0.0", 1), ("amplifier", 1), ("127.0.0.1", 0)])
def test_an_emulator_dials_only_loopback(monkeypatch, connect):
    monkeypatch.delattr("socket.socket")  # it is refused before any socket exists
    with pytest.raises(BadInput, match=connect[0]):
        EmulatorHost(Shouter(), connect=connect)


def drive(link, device, until):
    deadline_s = time.perf_counter() + 20
    while not until():
        assert time.perf_counter() < deadline_s
        select.select(link.filenos(), [], [], 0.02)
        was_up, data, now_s = link.up, link.read(), time.perf_counter()
        if link.up != was_up:
            (device.connected if link.up else device.disconnected)(now_s)
        device.receive(data, now_s)
        device.advance(now_s)
        if device.output:
            link.write(bytes(device.output))
            device.output.clear()


def test_a_recording_crosses_real_loopback_and_the_amplifier_dials_again():
    driver, address = faradic_driver(), Address.parse("emg", "sim:trentadue?rate=1000&highpass=off")
    signal = tone(np.arange(300) / 1000)
    emulator = driver.emulator(address, BenchBody(recorded(signal), loop=True))
    link, device = TcpListener("127.0.0.1", 0, "127.0.0.1"), driver.device(address)
    link.open()
    with EmulatorHost(emulator, connect=("127.0.0.1", link.port)).start() as host:
        drive(link, device, lambda: sum(len(event.values) for event in device.events) > 400)
        for block in device.events:
            truth = signal[(block.first_index + np.arange(len(block.values))) % 300]
            np.testing.assert_allclose(block.values[:, 0], truth, atol=0.0002)
        for lose in (lambda: host.inject("unplug"), link.open, lambda: device.close(0.0)):
            lose()
            drive(link, device, lambda: not link.up)
            device.disconnected(time.perf_counter())
            host.inject("clear")
            drive(link, device, lambda: device.ready)
        with pytest.raises(BadInput, match="no fault"):
            host.inject("lightning")
    link.close()
    assert all(isinstance(event, Samples) for event in device.events)


@pytest.mark.parametrize("rate_hz", [500.0, 1000.0, 2000.0])
def test_the_bench_body_resamples_then_rests(rate_hz):
    body = BenchBody(recorded(tone(np.arange(1000) / 1000)))
    times_s = np.arange(2 * rate_hz) / rate_hz
    sensed = np.vstack([body.sense(amplifier(rate_hz), 40 + part) for part in np.split(times_s, 50)])
    inside = (times_s > 0.05) & (times_s < 0.95)
    np.testing.assert_allclose(sensed[inside, 0], tone(times_s[inside]), atol=0.01)
    assert [sensed[times_s >= 1, 0].std(), sensed[:, 1].std()] == pytest.approx([0.003] * 2, rel=0.15)


def test_the_bench_body_keeps_pulses_is_seeded_and_needs_a_unit():
    seen, pulse = [], Pulse(1.0, 1, 20.0, 300.0)
    body = BenchBody(on_pulse=seen.append)
    body.stimulate(pulse)
    assert body.pulses == seen == [pulse]
    first, same, other = (BenchBody(seed=seed).sense(amplifier(1), np.arange(9)) for seed in (1, 1, 2))
    assert np.array_equal(first, same) and not np.array_equal(first, other)
    with pytest.raises(BadInput, match=r"\?unit="):
        BenchBody(recorded(np.ones(9), unit="unknown"))
