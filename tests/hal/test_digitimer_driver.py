"""The trigger box's driver when things go wrong."""

import math
from binascii import crc_hqx

import pytest

from faradic_core import Address, BadInput, TriggeredStimulator
from faradic_core.data import take
from faradic_hal.digitimer.codec import Command, Decoder, encode
from faradic_hal.digitimer.driver import TriggerBox
from faradic_hal.digitimer.plugin import faradic_driver
from tests.hal.digitimer_bench import Driven, Emulated

pytestmark = pytest.mark.verifies("S12")


@pytest.fixture
def bench():
    return Driven(Emulated()).arm(4)


def commands(written):
    return [Command(written[start + 4] & 15) for start in range(0, len(written), 21)]


def altered(answer, index, value):
    body = bytearray.fromhex(answer[1:17].hex()[1::2])
    body[index] = value
    body += crc_hqx(body, 0xFFFF).to_bytes(2)
    return b"\xb1" + bytes.fromhex("".join(f"a{digit}" for digit in body.hex()))


@pytest.mark.verifies("S14")
def test_it_waits_for_the_bootloader_and_writes_nothing_that_other_boxes_act_on():
    bench = Driven(Emulated(boot_s=2))
    bench.run(1.9)
    assert isinstance(bench.driver, TriggeredStimulator) and not bench.driver.ready
    assert set(commands(bench.written)) == {Command.HELLO}
    bench.run(0.4)
    bench.arm().trigger({1: 0x3131, 2: 0x3131}, 0.1)
    assert len(bench.box.fired) == 2 and not bench.faults
    assert set(bench.written) <= set(range(0xA0, 0xB1))


def test_an_echo_or_another_version_is_not_the_box():
    driver = TriggerBox()
    driver.connected(0)
    driver.receive(hello := take(driver.output), 0)
    assert not driver.ready and not driver.events
    driver.receive(altered(Emulated().step(hello, 0.01), 3, 2), 0)
    assert not driver.ready and "Flash" in driver.events[0].cure


@pytest.mark.parametrize("cut", range(43))
def test_answers_are_read_once_wherever_the_read_splits(cut):
    data = Emulated().step(encode(1, Command.HELLO) + encode(2, Command.PING), 0.01)
    decoder = Decoder()
    answers = decoder.feed(b"\xb1\xa0" + data[:cut]) + decoder.feed(data[cut:]) + decoder.feed(b"")
    assert [answer.sequence for answer in answers] == [1, 2]


@pytest.mark.parametrize(
    ("fault", "given"),
    [("silence", 1), ("drop_ack", 1), ("corrupt", 1), ("refuse", 0), ("reset", 0), ("unplug", 0)],
)
def test_a_stimulus_in_doubt_is_a_fault_and_is_never_sent_again(bench, fault, given):
    bench.box.inject(fault)
    bench.trigger({1: 0}, 0.29)
    assert [each.kind for each in bench.faults] == ["link"] and not bench.pulses
    bench.box.inject("clear")
    bench.run(5)
    assert commands(bench.written).count(Command.FIRE) == 1 and len(bench.box.fired) == given
    assert bench.driver.ready and bench.driver.idle
    bench.arm(4).trigger({2: 0}, 0.1)
    assert len(bench.box.fired) == given + 1 and len(bench.faults) == 1


@pytest.mark.parametrize("fault", ["silence", "reset", "corrupt", "unplug"])
@pytest.mark.parametrize("after_s", [0, 0.05, 0.085, 0.09, 0.095, 0.1])
def test_a_failure_between_stimuli_is_seen_within_300_ms(bench, fault, after_s):
    bench.run(after_s)
    bench.box.inject(fault)
    bench.run(0.29)
    assert [each.kind for each in bench.faults] == ["link"]


def test_a_dead_stimulator_cannot_be_seen_from_the_box(bench):
    bench.box.inject("no_pulse")
    bench.trigger({1: 0}, 0.5)
    assert len(bench.pulses) == 1 and not bench.box.fired and not bench.faults


def test_an_output_that_stayed_low_is_a_fault(bench):
    bench.driver.trigger({2: 0, 1: 2000}, bench.box.now_s)
    bench.driver.receive(altered(bench.box.step(take(bench.driver.output), 0.01), 7, 2), bench.box.now_s)
    assert [p.output for p in bench.pulses] == [2] and [f.output for f in bench.faults] == [1]


def test_stimuli_at_the_least_interval_go_on_while_the_sequence_wraps(bench):
    for _ in range(10):
        bench.trigger({1: 0}, 4)
    assert len(bench.box.fired) == len(bench.pulses) == 10 and not bench.faults


@pytest.mark.verifies("S15")
def test_a_stimulus_too_soon_or_unarmed_is_not_sent(bench):
    bench.trigger({1: 0}, 3.98)
    bench.trigger({1: 0}, 5)
    bench.trigger({1: 0}, 1)
    assert commands(bench.written).count(Command.FIRE) == len(bench.box.fired) == 1
    assert "too soon" in bench.faults[0].cause and "not armed" in bench.faults[1].cause


@pytest.mark.parametrize("delays_us", [{}, {3: 0}, {1: -1}, {1: math.nan}, {1: 0, 2: 20_001}])
def test_nonsense_is_not_sent(bench, delays_us):
    with pytest.raises(ValueError, match="cannot fire"):
        bench.driver.trigger(delays_us, 1)
    assert not bench.driver.output


@pytest.mark.parametrize(("stall_s", "faults"), [(0.4, 0), (1.2, 1)])
def test_a_stalled_host_is_excused_until_the_box_disarms_itself(bench, stall_s, faults):
    bench.driver.trigger({1: 0}, bench.box.now_s)
    unread = bench.box.step(take(bench.driver.output), stall_s)
    bench.driver.advance(bench.box.now_s)
    bench.driver.receive(unread, bench.box.now_s)
    bench.run(0.5)
    assert len(bench.pulses) == 1 and len(bench.faults) == faults


@pytest.mark.verifies("S10")
def test_a_fresh_driver_disarms_with_no_handshake(bench):
    rescuer = TriggerBox()
    rescuer.stop(0.0)
    bench.box.step(b"\xb0\xa1" + rescuer.output, 0.01)
    bench.trigger({1: 0}, 0.1)
    assert not bench.box.fired and "not armed" in bench.faults[0].cause


@pytest.mark.parametrize(
    ("uri", "words"), [("digitimer:", "name the port"), ("digitimer:COM3?boot_s=1", "boot_s")]
)
def test_a_wrong_address_is_refused(uri, words):
    with pytest.raises(BadInput, match=words):
        faradic_driver().device(Address.parse("stimulator", uri))
