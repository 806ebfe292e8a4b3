"""The DOT's driver against its emulator: on the virtual clock, then through the real BleakClient."""

import math
import struct
import subprocess
import sys

import numpy as np
import pytest

from faradic_core import Address, BadInput, DeviceFault, Notice, Samples
from faradic_core.sensors import SensorWatch
from faradic_hal.dot import codec
from faradic_hal.dot.driver import Dot
from faradic_hal.dot.emulator import DotEmulator
from faradic_hal.dot.plugin import faradic_driver
from faradic_hal.standalone import EmulatorHost
from tests.hal.bumble_rig import Host, Radio


class Clock:
    """A body whose acc_x is the time of measuring, so that each sample says where it belongs."""

    def __init__(self, gyr_z=1.5):
        self.gyr_z = gyr_z

    def sense(self, stream, times_s):
        values = np.tile([0, -2, 9.8, 0.1, -0.5, self.gyr_z], (len(times_s), 1))
        values[:, 0] = times_s
        return values


class Bench:
    def __init__(self, emulator=None, rate_hz=60):
        self.emulator, self.device = emulator or DotEmulator(Clock()), Dot(rate_hz)
        self.events, self.now_s, self.linked = self.device.events, 0.0, False

    def run(self, duration_s, fault=None):
        emulator, device, end_s = self.emulator, self.device, self.now_s + duration_s
        if fault:
            emulator.inject(fault, self.now_s)
        while self.now_s < end_s:
            emulator.advance(self.now_s)
            if emulator.up != self.linked:
                self.linked = emulator.up
                (device.connected if self.linked else device.disconnected)(self.now_s)
            while device.output or emulator.output:
                for sender, receiver in ((device, emulator), (emulator, device)):
                    data = bytes(sender.output)
                    sender.output.clear()
                    receiver.receive(data, self.now_s)
            self.now_s = min(emulator.wake_s, end_s)
        return self


def of(kind, side):
    return [event for event in side.events if isinstance(event, kind)]


def rows(side):
    return np.concatenate([block.values for block in of(Samples, side)] or [np.empty((0, 6))])


def watched(side):
    """The core's view: its watch, the error of each block's time, and every problem that it saw."""
    watch, errors_s, problems = SensorWatch(side.device.stream, tuple(range(6))), [], set()
    watch.restart(of(Samples, side)[0].time_s)
    for block in of(Samples, side):
        errors_s.append(watch.accept(block, block.time_s).time_s - block.values[-1, 0])
        watch.inspect(block.time_s)
        problems.add(watch.problem(block.time_s))
    return watch, np.array(errors_s), problems - {""}


def missing(side):
    return round(float(np.ptp(rows(side)[:, 0])) * side.device.stream.rate_hz) + 1 - len(rows(side))


def test_a_payload_is_read_into_si_units():
    stamp_us, row = codec.measurement(struct.pack("<I6f12x", 7, 1, -2, 9.5, 180, -90, 0))
    assert stamp_us == 7 and row == pytest.approx((1, -2, 9.5, math.pi, -math.pi / 2, 0))
    assert codec.elapsed_us(2**32 - 1, 4) == 5 == -codec.elapsed_us(4, 2**32 - 1)


@pytest.mark.parametrize("rate_hz", [10, 30, 60])
def test_it_streams_without_a_gap_across_the_wrap(rate_hz):
    bench = Bench(rate_hz=rate_hz)
    bench.emulator.clock_offset_us = 2**32 - 1_000_000
    watch, _, problems = watched(bench.run(3))
    assert (watch.lost, problems, bench.device.ready, bench.device.battery_percent) == (0, set(), True, 76)
    assert len(rows(bench)) == pytest.approx(3 * rate_hz, abs=2)
    assert rows(bench)[-1, 1:] == pytest.approx([-2, 9.8, 0.1, -0.5, 1.5])


def test_four_clocks_come_onto_one_time_base():
    for role in ("right_thigh", "right_shank", "left_thigh", "left_shank"):
        bench = Bench(DotEmulator(Clock(), role)).run(60)
        assert {len(block.values) for block in of(Samples, bench)} == {1, 2}
        assert np.abs(watched(bench)[1][20:]).max() < 0.004


def test_a_measurement_left_running_is_ended_first_and_closing_ends_ours():
    emulator = Bench().run(0.1).emulator
    emulator.dropped(0.1)
    bench = Bench(emulator, 30).run(1)
    assert emulator.rate_hz == 30 and bench.device.ready and not of(DeviceFault, bench)
    bench.device.close(1)
    assert not bench.run(0.1).emulator.measuring


def test_a_locked_rate_is_a_fault_and_nothing_is_measured():
    bench = Bench(rate_hz=30)
    bench.emulator.synchronised = True
    (fault,) = bench.run(1).events
    assert "stays at 60 Hz" in fault.cause and not bench.device.ready and not bench.emulator.measuring


@pytest.mark.verifies("S11")
@pytest.mark.parametrize(
    ("fault", "problem"), [("lose_samples", "is losing too many samples"), ("silence", "stalled")]
)
def test_losses_show_as_gaps_of_their_true_size(fault, problem):
    bench = Bench().run(1).run(1, fault).run(1, "clear")
    watch, _, problems = watched(bench)
    assert watch.lost == missing(bench) > 20 and problem in problems


@pytest.mark.verifies("S11")
@pytest.mark.parametrize(("fault", "cause"), [("repeat", "not fresh"), ("saturate", "is saturated")])
def test_false_data_is_one_fault_and_trust_returns_slowly(fault, cause):
    bench = Bench().run(1).run(0.2, fault)
    assert not bench.device.ready and not bench.run(1).run(0.3, "clear").device.ready
    (found,) = of(DeviceFault, bench)
    assert cause in found.cause and bench.run(0.4).device.ready
    assert (np.diff(rows(bench)[:, 0]) > 0).all()


def test_a_knock_clips_and_is_only_a_notice():
    body = Clock()
    bench = Bench(DotEmulator(body)).run(1)
    body.gyr_z = 50
    bench.run(0.05)
    body.gyr_z = 0
    assert bench.run(1).device.ready and not of(DeviceFault, bench)
    assert ["clipped" in notice.text for notice in of(Notice, bench)] == [True]
    assert rows(bench)[:, 5].max() == pytest.approx(math.radians(2000))


def test_battery_and_power_off_are_announced_and_the_count_survives_a_restart():
    bench = Bench().run(1).run(0.1, "low_battery").run(0.1, "low_battery").run(1, "power_off")
    battery, off = of(Notice, bench)
    assert "8 %" in battery.text and "switching off" in off.text and not bench.device.ready
    assert bench.run(1, "clear").device.ready
    assert watched(bench)[0].lost == pytest.approx(missing(bench), abs=2)


@pytest.mark.parametrize(
    ("uuid", "data"),
    [
        (codec.SETTINGS, b"\x10" + bytes(23) + b"\x32" + bytes(7)),
        (codec.SETTINGS, b"\x10"),
        (codec.CONTROL, b"\x01\x02\x15"),
        (codec.BATTERY, b"\x64\x00"),
    ],
)
def test_the_emulator_refuses_what_the_sensor_would(uuid, data):
    bench = Bench()
    bench.linked, bench.device.on_error = True, lambda uuid, *_: bench.events.append(uuid)
    bench.device.write(uuid, data)
    assert bench.run(0.1).events == [uuid]


@pytest.mark.parametrize("query", ["rate=120", "rate=4", "rate=fast", "speed=60"])
def test_a_wrong_option_is_named(query):
    with pytest.raises(BadInput, match=rf"devices\.thigh: option .*{query.split('=')[0]}"):
        faradic_driver().device(Address.parse("thigh", f"sim:dot?{query}"))


def test_simulating_needs_no_bluetooth_library():
    code = "import sys, faradic_hal.dot.plugin; sys.exit(bool({'bleak', 'bumble'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_address_that_emulate_prints_works(tmp_path):
    with EmulatorHost(DotEmulator(Clock())).start() as served, Radio(tmp_path) as pump:
        host = Host(Dot(60), faradic_driver().link(Address.parse("thigh", f"dot:{served.port}")))
        host.link.open()
        pump.hosts.append(host)
        pump.run_until(lambda: len(rows(host)) > 5)
    assert rows(host)[-1, 2] == pytest.approx(9.8)


def test_on_the_air_it_sets_the_rate_then_subscribes_then_starts(tmp_path):
    writes = []

    class Logged(DotEmulator):
        def on_write(self, uuid, data, now_s):
            writes.append((uuid[4:8], data[:3].hex(), any(each[4:8] == "2003" for each in self.subscribed)))
            super().on_write(uuid, data, now_s)

    with Radio(tmp_path) as radio:
        emulator = Logged(Clock())
        host = radio.host(Dot(30), radio.serve(emulator))
        radio.run_until(lambda: host.device.ready)
        host.close(radio.now_s())
        radio.run_until(lambda: not emulator.subscribed)
    assert writes == [("1002", "100000", False), ("2001", "010115", True), ("2001", "010015", True)]


@pytest.mark.verifies("S11")
def test_four_on_the_air_while_one_loses_samples_and_one_drops_out(tmp_path):
    with Radio(tmp_path) as radio:
        hosts = [radio.host(Dot(60), radio.serve(DotEmulator(Clock(n), str(n)))) for n in range(4)]
        lossy, dropping = hosts[:2]
        radio.run_until(lambda: all(len(rows(host)) > 20 for host in hosts))
        radio.inject(lossy.link.address, "lose_samples")
        radio.inject(dropping.link.address, "unplug")
        radio.run_until(lambda: not dropping.device.ready)
        radio.inject(dropping.link.address, "clear")
        radio.run_until(lambda: dropping.device.ready and missing(lossy) > 10)
    assert [host.changes for host in hosts] == [[True], [True, False, True], [True], [True]]
    assert watched(lossy)[0].lost == missing(lossy) and watched(dropping)[0].lost > 0
    assert [watched(host)[0].lost for host in hosts[2:]] == [0, 0]
    assert [set(rows(host)[:, 5].round(3)) for host in hosts] == [{0}, {1}, {2}, {3}]


def test_an_adapter_that_cuts_notifications_is_named(tmp_path):
    with Radio(tmp_path, mtu=23) as radio:
        host = radio.host(Dot(60), radio.serve(DotEmulator(Clock())))
        radio.run_until(lambda: host.events)
    assert "cut to 20 bytes" in host.events[0].cause and not of(Samples, host)
