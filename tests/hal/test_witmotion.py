import math
import select
import struct
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faradic_core import Address, BadInput, DeviceFault, Needs, Notice, Role
from faradic_hal.standalone import EmulatorHost
from faradic_hal.witmotion import codec
from faradic_hal.witmotion.counter import ArrivalCounter
from faradic_hal.witmotion.emulator import BleEmulator, SerialEmulator
from faradic_hal.witmotion.plugin import faradic_driver
from tests.hal.bumble_rig import Host, Radio
from tests.hal.sensor_bench import SensorBench, SignalBody
from tests.scripted import between, scripted_run

DRIVER = faradic_driver()
LINKS = pytest.mark.parametrize("link", ["serial", "ble"])
LEVELS = {"acc_x": 1.0, "acc_y": -4.0, "acc_z": 9.0, "gyr_x": 0.5, "gyr_y": -2.0, "gyr_z": 3.0}
COUNTS = (0x5555, -1024, 2048, 0x6155, 0, -16384)  # with what looks like the start of a frame inside


def still(name, times_s):
    return np.full(len(times_s), LEVELS[name])


def swing(name, times_s):
    return LEVELS[name] + np.sin(3 * times_s)


def serial_frame(kind, *words):
    body = struct.pack("<BB4h", 0x55, kind, *words, 0)
    return body + bytes([sum(body) % 256])


# Composed from the vendor's frame layouts.
SERIAL = serial_frame(0x51, *COUNTS[:3]) + serial_frame(0x52, *COUNTS[3:]) + serial_frame(0x53, 1, 2, 3)
BLE = struct.pack("<BB9h", 0x55, 0x61, *COUNTS, 1, 2, 3)
CODECS = pytest.mark.parametrize(
    ("decoder", "sample"), [(codec.SerialDecoder, SERIAL), (codec.BleDecoder, BLE)], ids=["serial", "ble"]
)


def connected(query, signal=swing):
    bench = SensorBench(DRIVER, f"sim:witmotion?{query}", signal).run(2)
    assert bench.device.ready
    return bench


@CODECS
def test_frames_may_be_cut_anywhere(decoder, sample):
    data = sample * 3
    for cut in range(len(data)):
        one = decoder()
        assert one.feed(data[:cut]) + one.feed(data[cut:]) == [COUNTS] * 3


@CODECS
@given(noise=st.lists(st.binary(max_size=50) | st.sampled_from([b"\x55", b"\x55\x61", SERIAL[:15], BLE[:9]])))
def test_decoding_recovers_after_any_noise(decoder, sample, noise):
    one = decoder()
    for chunk in noise:
        one.feed(chunk)
    one.feed(sample * 4)
    assert one.feed(sample * 2) == [COUNTS] * 2


def test_no_damaged_serial_byte_gives_a_false_sample():
    for at in range(22):
        damaged = bytearray(SERIAL)
        damaged[at] ^= 0x10
        assert codec.SerialDecoder().feed(bytes(damaged) + SERIAL) == [codec.Spoiled(), COUNTS]


def test_units_and_commands_follow_the_datasheet():
    expected = [0, -0.5 * 9.80665, 9.80665, 0, math.radians(500), math.radians(-1000)]
    assert codec.to_si([(0, -1024, 2048, 0, 8192, -16384)])[0] == pytest.approx(expected)
    assert codec.UNLOCK + codec.set_rate(200) == bytes.fromhex("ffaa6988b5 ffaa030b00")


def count(arrivals_s):
    """For a nominal 100 Hz: the samples shown as lost, and by how much the count trails the clock."""
    counter, end, lost, lags_s = ArrivalCounter(100), 0, 0, []
    for now_s, rows in zip(*np.unique(arrivals_s, return_counts=True), strict=True):
        first, kept = counter.place([COUNTS] * rows, now_s)
        assert first >= end
        lost, end = lost + first - end, first + len(kept)
        lags_s.append(now_s - end / 100)
    return lost, np.array(lags_s) - np.median(lags_s)


@pytest.mark.parametrize("ratio", [0.97, 1.0, 1.03])
@pytest.mark.parametrize("bunch_s", [0.001, 0.016, 0.045])
def test_bunching_and_drift_are_not_loss(ratio, bunch_s):
    bunches = np.ceil(np.arange(6000) / (100 * ratio) / bunch_s).astype(int)
    jitter_s = np.random.default_rng(1).exponential(0.002, bunches[-1] + 1)
    lost, lags_s = count(np.maximum.accumulate(bunches * bunch_s + jitter_s[bunches]))
    assert lost <= 30
    assert np.abs(lags_s).max() < 0.04


def test_samples_that_catch_up_are_not_lost():
    measured_s = np.arange(300) / 100
    draining_s = np.where(measured_s < 1, 0, 1.18 + (measured_s - 1) / 3)
    assert count(np.maximum(measured_s, draining_s))[0] == 0


@pytest.mark.parametrize("missing", [2, 5, 15, 150])
def test_real_loss_is_a_gap_of_its_size(missing):
    lost, lags_s = count(np.delete(np.arange(500), slice(200, 200 + missing)) / 100)
    assert lost == missing
    assert abs(lags_s[-1]) < 0.001


@LINKS
@pytest.mark.parametrize("options", ["rate=20", "rate=200", "clock_ratio=0.96", "clock_ratio=1.04"])
def test_samples_are_true_to_the_body_and_on_time(link, options):
    bench = connected(f"link={link}&{options}").run(12)
    assert (bench.problems, bench.others, bench.watch.lost) == (set(), [], 0)
    times_s = np.array([block.time_s for block in bench.blocks])
    truth = np.column_stack([swing(name, times_s) for name in bench.device.stream.names])
    two_samples = 3 * 2 / bench.device.stream.rate_hz
    assert np.array([block.values[-1] for block in bench.blocks]) == pytest.approx(truth, abs=two_samples)


def test_a_sensor_at_rest_and_at_the_factory_baud_rate_is_trusted():
    bench = connected("baud=9600", still).run(5)
    assert (bench.device.stream.rate_hz, bench.problems) == (20, set())


@LINKS
@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ("silence", "is silent"),
        ("unplug", "is silent"),
        ("lose_samples", "is losing too many samples"),
        ("corrupt", "is losing too many samples"),
        ("repeat", "is repeating the same samples"),
    ],
)
def test_the_core_sees_each_fault_and_its_end(link, fault, problem):
    bench = connected(f"link={link}")
    bench.inject(fault)
    assert problem in bench.run(1).problems
    bench.inject("clear")
    assert bench.run(2).run(1).problems == set()
    assert bench.device.ready


@pytest.mark.parametrize(("emulator", "found"), [({"baud": 19_200}, 50), ({"clock_ratio": 2}, 200)])
def test_a_wrong_rate_is_named_and_gives_no_samples(emulator, found):
    bench = SensorBench(DRIVER, "sim:witmotion", None, emulator=SerialEmulator(SignalBody(swing), **emulator))
    (fault,) = bench.run(6).others
    assert isinstance(fault, DeviceFault)
    assert f"about {found} samples a second, though it was set to 100" in fault.cause
    assert not bench.device.ready
    assert not bench.blocks


def test_a_rate_that_falls_later_is_a_notice():
    bench = connected("link=ble")
    bench.inject("lose_samples")
    (notice,) = bench.run(5).others
    assert isinstance(notice, Notice)
    assert "about 30 samples a second" in notice.text


def test_a_sensor_that_missed_its_settings_gets_them_again():
    bench = SensorBench(DRIVER, "sim:witmotion", swing)
    bench.inject("silence")
    bench.run(1).emulator = SerialEmulator(SignalBody(swing))
    assert bench.run(4).device.ready
    assert not bench.others


def test_a_low_battery_is_told_once():
    bench = connected("link=ble&rate=20")
    assert 50 < bench.device.battery_percent < 100
    bench.emulator.battery_v = 3.5
    assert [notice.text for notice in bench.run(125).others] == [
        "A WitMotion's battery is at 8 %. Charge it soon."
    ]


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("witmotion:", "port"),
        ("witmotion:COM3?rate=60", "20, 50, 100, 200"),
        ("witmotion:COM3?baud=9600&rate=50", "20 Hz at most"),
        ("witmotion:COM3?baud=7", "9600"),
        ("witmotion:COM3?link=ble", "link"),
        ("witmotion:C0:11:22:33:44:55?baud=9600", "no baud rate"),
        ("witmotion:C0:11:22:33:44", "Bluetooth"),
    ],
)
def test_a_wrong_address_is_refused(uri, words):
    with pytest.raises(BadInput, match=f"devices.crank: .*{words}"):
        DRIVER.device(Address.parse("crank", uri))


def test_over_a_pty():
    pytest.importorskip("tty", reason="needs pseudo-terminals")
    with EmulatorHost(SerialEmulator(SignalBody(still))).start() as host:
        address = Address.parse("crank", f"witmotion:{host.port}")
        pc = Host(DRIVER.device(address), DRIVER.link(address))
        pc.link.open()
        deadline_s = time.perf_counter() + 20
        try:
            while len(pc.events) < 5 and time.perf_counter() < deadline_s:
                pc.turn(select.select(pc.link.filenos(), [], [], 0.01)[0], time.perf_counter())
        finally:
            pc.link.close()
    assert pc.events[-1].values[-1] == pytest.approx(list(LEVELS.values()), abs=0.03)


def test_through_bleak(tmp_path):
    with Radio(tmp_path, mtu=23) as radio:
        address = radio.serve(BleEmulator(SignalBody(still)))
        pc = radio.host(DRIVER.device(Address.parse("crank", f"witmotion:{address}")), address)
        radio.run_until(lambda: pc.device.battery_percent)
        assert pc.events[-1].values[-1] == pytest.approx(list(LEVELS.values()), abs=0.03)
        radio.inject(address, "unplug")
        radio.run_until(lambda: not pc.device.ready)


@pytest.mark.verifies("S11")
@LINKS
@pytest.mark.parametrize(
    ("fault", "within_s"),
    [("silence", 0.25), ("unplug", 0.25), ("repeat", 0.3), ("lose_samples", 0.9), ("corrupt", 0.9)],
)
def test_a_faulty_sensor_ends_stimulation(link, fault, within_s, monkeypatch):
    # The scripted therapy's one sensor role is for EMG. Let it take an IMU.
    monkeypatch.setattr(
        "tests.scripted.Role", lambda name, title, kinds, *rest: Role(name, title, (*kinds, "imu"), *rest)
    )
    needs = Needs(controlling={"emg": tuple(range(6))})
    with scripted_run(emg=f"sim:witmotion?link={link}", needs=needs) as run:
        run.begin()
        run.run(1)
        run.inject("emg", fault)
        run.run(1.5)
    assert between(run.delivered, 0.9, 1)
    assert not between(run.delivered, 1 + within_s)
