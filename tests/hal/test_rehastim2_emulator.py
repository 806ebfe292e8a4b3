import pytest

from faradic_core import BadInput
from faradic_hal.rehastim2 import messages as m
from faradic_hal.rehastim2.codec import Decoder, encode
from faradic_hal.rehastim2.emulator import RehaStim2Emulator
from tests.hal.rehastim2_bench import Skin

LIST = m.InitChannelListMode(0, (1,), (), 8, 25)
START = m.StartChannelListMode((m.Group("single", 300, 20),))


class Host:
    """Speaks to the emulator with no driver between."""

    def __init__(self, greet=True):
        self.skin = Skin()
        self.emulator = RehaStim2Emulator(self.skin)
        self.now_s = 0.0
        if greet:
            assert self.wait(0) == [m.Init(1)]
            self.send(m.InitAck(0), wait_s=0)

    def send(self, *messages, wait_s=0.009):
        for message in messages:
            self.emulator.receive(message if isinstance(message, bytes) else encode(0, message), self.now_s)
        return self.wait(wait_s)

    def wait(self, duration_s):
        self.now_s += duration_s
        self.emulator.advance(self.now_s)
        packets = Decoder().feed(bytes(self.emulator.output))
        self.emulator.output.clear()
        return [packet.message for packet in packets]

    def pulses_ms(self):
        first_s = self.skin.pulses[0].time_s
        return [(round((pulse.time_s - first_s) * 1000, 3), pulse.output) for pulse in self.skin.pulses]


def test_it_repeats_init_and_obeys_nothing_until_the_newest_is_answered():
    host = Host(greet=False)
    assert host.emulator.wake_s == 0
    assert host.wait(0) + host.wait(1.2) == [m.Init(1)] * 3
    assert host.send(m.InitAck(0), encode(2, m.InitAck(-5)), m.SinglePulse(1, 300, 20), wait_s=0.1) == []
    assert host.send(encode(2, m.InitAck(0)), m.GetStimulationMode()) == [m.Ack(10, 0, 0)]
    assert not host.skin.pulses


@pytest.mark.verifies("S10")
def test_the_watchdog_ends_output_and_only_good_frames_feed_it():
    host = Host()
    host.send(LIST)
    host.send(START, wait_s=1.0)
    assert host.send(m.Watchdog(), wait_s=1.0) == []
    damaged = encode(0, m.GetStimulationMode()).replace(b"\x00", b"\x01")
    assert host.send(damaged, wait_s=0.5) == [m.Ack(10, -1), m.Init(1)]
    assert host.skin.pulses[-1].time_s == pytest.approx(0.009 + 1.0 + 1.2, abs=0.025)


@pytest.mark.parametrize(
    ("before", "command", "result"),
    [
        ([], START, -3),
        ([LIST], LIST, -3),
        ([LIST], m.SinglePulse(1, 300, 20), -3),
        ([], m.StopChannelListMode(), 0),
        ([LIST], m.StartChannelListMode(START.groups * 2), -2),
        ([LIST], m.Unreadable(32, bytes([3, 1, 0, 20])), -2),
        ([LIST], m.Unreadable(32, bytes([0, 1, 245, 20])), -2),
        ([], m.Unreadable(36, bytes([0, 1, 0, 131])), -2),
        ([], m.Unreadable(36, bytes([8, 1, 0, 20])), -2),
        ([], m.Unreadable(30, bytes([0, 1, 0, 1, 0, 48, 0])), -2),
        ([], m.InitChannelListMode(0, (), (), 8, 25), -2),
        ([], m.InitChannelListMode(0, (1,), (), 30, 25), -2),
        (
            [m.InitChannelListMode(0, (1,), (), 8, 20)],
            m.StartChannelListMode((m.Group("triplet", 99, 2),)),
            -2,
        ),
        ([], m.SetGear(3), -4),
    ],
)
def test_it_refuses_what_the_device_would(before, command, result):
    host = Host()
    for message in before:
        assert host.send(message)[0].result == 0
    assert [ack.result for ack in host.send(command, wait_s=0.1)] == [result]
    assert not host.skin.pulses


def test_an_unknown_command_is_echoed():
    assert Host().send(m.Unreadable(0x5F, b"")) == [m.UnknownCommand(0x5F)]


def test_it_is_busy_for_all_but_stop():
    assert [ack.result for ack in Host().send(LIST, START, m.StopChannelListMode())] == [0, -8, 0]


def test_slots_doublets_and_low_frequency_channels():
    host = Host()
    host.send(m.InitChannelListMode(1, (1, 2, 5), (5,), 10, 50))
    groups = m.Group("doublet", 300, 20), m.Group("single", 300, 0), m.Group("single", 300, 20)
    host.send(m.StartChannelListMode(groups), wait_s=0.14)
    assert host.skin.pulses[0].time_s == pytest.approx(0.009 + 0.010)
    assert host.pulses_ms() == [(0, 1), (3, 5), (10, 1), (50, 1), (60, 1), (100, 1), (103, 5), (110, 1)]


def test_one_shot_plays_once_and_width_zero_is_not_off():
    host = Host()
    host.send(m.InitChannelListMode(0, (3,), (), 8, None))
    host.send(m.StartChannelListMode((m.Group("single", 0, 5),)), wait_s=1.0)
    assert [(p.output, p.current_ma, p.pulse_width_us) for p in host.skin.pulses] == [(3, 4, 20)]


def test_one_loose_electrode_fails_only_its_own_output_until_cleared():
    host = Host()
    host.emulator.inject("electrode_2", 0.0)
    assert host.send(m.SinglePulse(1, 300, 20), wait_s=0.1) == [m.Ack(36, 0)]
    for _ in range(2):
        assert host.send(m.SinglePulse(2, 300, 20), wait_s=0.1) == [m.Ack(36, 0), m.StimulationError(-2)]
    host.emulator.inject("clear", host.now_s)
    host.send(m.SinglePulse(2, 300, 20), wait_s=0.1)
    assert host.pulses_ms() == [(0, 1), (300, 2)]


def test_unplugged_it_pulses_on_until_its_watchdog():
    host = Host()
    host.send(LIST)
    host.send(START)
    host.emulator.inject("unplug", host.now_s)
    assert not host.emulator.up
    assert host.send(m.StopChannelListMode(), wait_s=2.0) == []
    assert 1.15 < host.skin.pulses[-1].time_s < 1.21
    host.emulator.inject("clear", host.now_s)
    assert host.emulator.up and host.wait(0.5) == [m.Init(1)]


def test_an_unknown_fault_is_bad_input():
    with pytest.raises(BadInput, match="Did you mean 'silence'"):
        Host().emulator.inject("silense", 0.0)
