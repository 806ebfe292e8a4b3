import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faradic_core import Address, BadInput
from faradic_hal.ergometer import codec
from faradic_hal.ergometer.codec import Reading
from faradic_hal.ergometer.driver import CrankCounter, Ergometer
from faradic_hal.ergometer.emulator import ErgometerEmulator
from faradic_hal.ergometer.plugin import faradic_driver
from tests.hal.bumble_rig import Radio
from tests.hal.sensor_bench import SensorBench, SignalBody

DRIVER = faradic_driver()

# Composed from the SIG's field tables.
PACKETS = [
    (codec.INDOOR_BIKE, struct.pack("<HHHh", 0x44, 900, 97, 18), Reading(18, 48.5)),
    (codec.INDOOR_BIKE, struct.pack("<HHh", 0x45, 80, -7), Reading(-7, 40)),
    (codec.INDOOR_BIKE, struct.pack("<HH", 0x00, 900), Reading()),
    (codec.INDOOR_BIKE, struct.pack("<H4xH5xhh13x", 0x1FFE, 80, 4, 21), Reading(21, 40)),
    (codec.CYCLING_POWER, struct.pack("<Hh", 0, 33), Reading(33)),
    (codec.CYCLING_POWER, struct.pack("<Hh9xHH17x", 0x1FFF, 33, 7, 900), Reading(33, crank=(7, 900))),
    (codec.SPEED_AND_CADENCE, struct.pack("<B6xHH", 3, 7, 900), Reading(crank=(7, 900))),
    (codec.SPEED_AND_CADENCE, struct.pack("<B6x", 1), Reading()),
]


def pedalling(from_s=0.0, to_s=np.inf):
    levels = {"power": 23.0, "cadence": 47.0}
    return lambda name, times_s: levels[name] * ((from_s <= times_s) & (times_s < to_s))


def bench_for(query, signal):
    return SensorBench(DRIVER, f"sim:ergometer?{query}", signal, controlling=False)


def newest(bench):
    return list(bench.blocks[-1].values[-1])


@pytest.mark.parametrize(("uuid", "packet", "reading"), PACKETS)
def test_fields_are_found_by_their_flags(uuid, packet, reading):
    assert codec.DECODERS[uuid](packet) == reading
    assert all(codec.DECODERS[uuid](packet[:cut]) is None for cut in range(len(packet) - 1))


def test_a_resistance_of_one_byte_does_not_shift_the_power():
    assert codec.DECODERS[codec.INDOOR_BIKE](struct.pack("<HHBh", 0x65, 80, 4, 300)) == Reading(300, 40)


@given(st.lists(st.tuples(st.sampled_from(list(codec.DECODERS)), st.binary(max_size=12))))
def test_any_packets_leave_finite_values(packets):
    device = Ergometer()
    for uuid in codec.DECODERS:
        device.on_subscribed(uuid, 0.0)
    for uuid, data in packets:
        device.on_notify(uuid, data, 0.1)
    device.advance(0.5)
    assert np.isfinite(device.events[-1].values).all()


def test_cadence_survives_wrapping_and_ignores_what_cannot_be_timed():
    counter = CrankCounter()
    assert counter.cadence_rpm((65535, 65024), 0) is None
    assert counter.cadence_rpm((0, 1024), 1) == 40
    assert counter.cadence_rpm((0, 1024), 2) is None  # no new turn
    assert counter.cadence_rpm((5000, 2048), 3) is None  # the count began again
    assert counter.cadence_rpm((5001, 3072), 68) is None  # the time wrapped during a rest


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("service=fitness_machine", [23, 47]),
        ("service=cycling_power", [23, 47]),
        ("service=speed_and_cadence&power=false", [47]),
    ],
)
def test_a_ride_from_rest_to_rest(query, expected):
    bench = bench_for(query, pedalling(10, 30)).run(10)
    assert bench.device.ready
    assert (bench.problems, newest(bench)) == (set(), [0] * len(expected))
    for block in bench.run(5).run(15).blocks:
        assert block.values[0] == pytest.approx(expected, abs=0.1)
    assert newest(bench.run(6)) == [0] * len(expected)
    assert (bench.problems, bench.others, bench.watch.lost) == (set(), [], 0)


@pytest.mark.parametrize(("fault", "words"), [("silence", "went quiet"), ("corrupt", "cannot be read")])
def test_an_old_value_is_not_held_and_the_operator_is_told(fault, words):
    bench = bench_for("", pedalling()).run(3)
    bench.inject(fault)
    assert newest(bench.run(6)) == [0, 0]
    assert sum(words in notice.text for notice in bench.others) == 1
    bench.inject("clear")
    assert newest(bench.run(2)) == [23, 47]


def test_it_subscribes_again_after_a_lost_connection():
    bench = bench_for("", pedalling()).run(3)
    bench.inject("unplug")
    assert not bench.run(3).blocks
    assert not bench.device.ready
    bench.inject("clear")
    assert newest(bench.run(2)) == [23, 47]


def test_a_device_without_power_or_without_any_service_is_refused():
    bench = bench_for("service=speed_and_cadence", pedalling())
    assert "?power=false" in bench.run(1).others[0].cure
    bench = bench_for("", pedalling())
    bench.emulator.services = {}
    assert "offers no" in bench.run(1).others[0].cause
    assert not bench.device.ready


@pytest.mark.parametrize("uri", ["ergometer:", "ergometer:bike", "sim:ergometer?service=ant"])
def test_a_wrong_address_is_refused(uri):
    with pytest.raises(BadInput, match=r"devices\.ergometer: "):
        DRIVER.device(Address.parse("ergometer", uri))


def test_through_bleak(tmp_path):
    with Radio(tmp_path, mtu=23) as radio:
        addresses = [
            radio.serve(ErgometerEmulator(SignalBody(pedalling()), service))
            for service in ("fitness_machine", "cycling_power")
        ]
        bike, meter = (radio.host(Ergometer(), address) for address in addresses)
        radio.run_until(lambda: all(pc.events and pc.events[-1].values[0, 0] for pc in (bike, meter)))
    assert list(bike.events[-1].values[0]) == [23, 47]
    assert meter.events[-1].values[0, 0] == 23
