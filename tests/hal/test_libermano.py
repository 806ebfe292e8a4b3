"""The open device's driver. The byte strings are what its firmware's protocol module gave on a PC."""

import numpy as np
import pytest

from faradic_core import Address, DeviceFault, Train
from faradic_core.data import take
from faradic_core.lifecycle import State
from faradic_hal.libermano import codec
from faradic_hal.libermano.driver import LiberMano
from faradic_hal.libermano.emulator import LiberManoEmulator
from faradic_hal.libermano.ledger import Ledger
from faradic_hal.libermano.plugin import faradic_driver
from tests.hal.self_controlled_bench import allowing, exert, working

ANSWERS = bytes.fromhex("65 04 47 61 69 6E 4D 02 E8  E8 4D 02 00 00 01 2C 00 00 00 0A")


class Bench:
    """The driver and the emulator with no core, on a tense muscle."""

    def __init__(self):
        self.pulses, self.now_s, self.random = [], 0.0, np.random.default_rng(0)
        self.stimulate = self.pulses.append
        self.emulator, self.device = LiberManoEmulator(self), LiberMano()
        self.memory = self.emulator.firmware.memory

    def sense(self, stream, times_s):
        return self.random.normal(0, 0.05, (len(times_s), 2))

    def run(self, duration_s, garble=bytes):
        for _ in range(round(duration_s / 0.01)):
            self.emulator.receive(garble(take(self.device.output)), self.now_s)
            self.now_s += 0.01
            self.emulator.advance(self.now_s)
            if self.emulator.output:
                self.device.receive(take(self.emulator.output), self.now_s)
            self.device.advance(self.now_s)

    def start(self, garble=bytes):
        self.device.connected(self.now_s)
        self.run(1)
        self.device.actuate({"gain_ma_per_uv": 5}, self.now_s)
        self.device.apply({1: Train(10, 300, 16.7)}, self.now_s)
        self.run(0.5, garble)
        return self

    @property
    def faults(self):
        return [event.cause for event in self.device.events if isinstance(event, DeviceFault)]


@pytest.mark.parametrize("cut", range(len(ANSWERS)))
def test_answers_are_read_wherever_they_split(cut):
    decoder = codec.Decoder(codec.Commands())
    messages = decoder.feed(ANSWERS[:cut]) + decoder.feed(ANSWERS[cut:])
    assert messages == [codec.Entry("Gain", 0x4D, 2), codec.Values(0x4D, (300, 10))]


def test_a_write():
    assert codec.encode_write(codec.Commands(), 0x4D, 0, 300) == bytes.fromhex("66 4D 00 00 00 01 2C")


def test_a_half_stored_value_is_excused_only_until_the_write_is_due():
    ledger, key = Ledger(), ("ceiling", 0)
    ledger.note(key, 0x1111, 0)
    ledger.note(key, 0x2222, 2)
    assert [ledger.allows(key, value, 1) for value in (0x1111, 0x2200, 0x2222, 0x2223)] == [1, 1, 1, 0]
    assert [ledger.allows(key, value, 2) for value in (0x1111, 0x2200, 0x2222)] == [0, 0, 1]


@pytest.mark.verifies("S10")
@pytest.mark.parametrize("half_sent", range(7))
def test_stop_needs_no_handshake_even_after_half_a_command(half_sent):
    bench = Bench().start()
    bench.emulator.receive(bytes.fromhex("66 47 00 00 00 13 88")[:half_sent], bench.now_s)
    bench.device, stopped_s = LiberMano(), bench.now_s
    bench.device.stop(0.0)
    bench.emulator.receive(take(bench.device.output), stopped_s)
    bench.emulator.advance(stopped_s + 2)
    assert stopped_s - 0.06 <= bench.pulses[-1].time_s <= stopped_s + 0.12


def test_it_starts_from_a_safe_state_whatever_it_finds():
    bench = Bench()
    bench.memory["nMode.all_flags"][0] = 0x1000003F  # stimulating, in debug mode
    bench.memory["IMin"][:] = bench.memory["IMax"][:] = 9000, 9000
    bench.device.connected(0.0)
    bench.run(1)
    assert bench.device.ready and bench.device.idle and bench.pulses[-1].time_s < 0.4
    assert bench.memory["IMin"] == bench.memory["IMax"] == [0, 0]
    assert bench.memory["nMode.all_flags"] == [0x407] and bench.memory["bErrFlags.all_flags"] == [0]


@pytest.mark.verifies("S15")
def test_a_garbled_ceiling_is_never_enabled():
    bench = Bench().start(lambda data: data.replace(b"\x27\x10", b"\x67\x10"))
    assert not bench.pulses and "read back 26384" in bench.faults[0]


def test_idle_waits_for_off_to_be_read_back():
    bench = Bench().start()
    bench.device.stop(bench.now_s)
    assert bench.pulses and not bench.device.idle
    bench.run(0.2)
    assert bench.device.idle and not bench.faults


@pytest.mark.verifies("S12")
def test_a_missing_answer_stops_it_within_300_ms():
    bench = Bench().start()
    bench.emulator.inject("silence", silent_s := bench.now_s)
    bench.run(1)
    assert bench.faults == ["The LiberMano stopped answering."] and not bench.device.idle
    assert bench.pulses[-1].time_s <= silent_s + 0.3


def test_a_firmware_that_lacks_a_variable_is_named():
    bench = Bench()
    bench.device.connected(0.0)
    bench.device.advance(0.2)
    bench.device.receive(ANSWERS[:9], 0.3)
    bench.device.advance(2.0)
    assert "lacks nMode.all_flags" in bench.faults[0] and "Gain" not in bench.faults[0]


def test_it_shakes_hands_over_a_serial_port():
    from faradic_hal.standalone import EmulatorHost
    from tests.hal.bumble_rig import Host, Radio

    driver, clock = faradic_driver(), Radio(None)
    with EmulatorHost(Bench().emulator) as served:
        address = Address.parse("stimulator", f"libermano:{served.start().port}")
        clock.hosts.append(host := Host(driver.device(address), driver.link(address)))
        host.link.open()
        clock.run_until(lambda: host.device.ready)
        assert host.device.idle
        host.close(clock.now_s())


@pytest.mark.parametrize("device", ["sim:libermano", "sim:fitfes"])
def test_the_stream_shows_the_loop_and_its_settings(device):
    script = allowing(gain_ma_per_uv=0.5, offset_uv=10, blanking_ms=10)
    with working(device, script, views=True) as run:
        run.run(3)
        last = run.session.signals["stimulator"][-1].values
        assert run.status.state is State.RUNNING and not run.status.devices["stimulator"].lost_samples
        emg, level_mv, current_ma = last[:, 0], last[0, 1], last[0, 2]
        assert not emg[:20].any() and emg[20:60].all() and not emg[100:].any()
        assert level_mv == pytest.approx(0.04 * np.sqrt(2 * 0.71), rel=0.1)  # the comb, on 71 samples
        assert current_ma == pytest.approx(0.5 * (level_mv * 1000 - 10), abs=0.01)
        run.run(0.06)
        assert run.delivered[-1].current_ma == pytest.approx(current_ma)


@pytest.mark.parametrize("effort_uv", [25, 45])
def test_relaxing_ends_stimulation_at_the_slew_limit(effort_uv):
    with working("sim:libermano", effort_uv=effort_uv, views=True) as run:
        run.run(2)
        above_uv = run.session.signals["stimulator"][-1].values[0, 1] * 1000 - 15
        exert(run, 3)
        run.run(3)
    assert run.delivered[-1].time_s - 2 == pytest.approx(above_uv / 20.8 + 0.1, abs=0.12)
