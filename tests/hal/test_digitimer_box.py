"""One protocol for the compiled firmware and the emulator, judged by the edges that they made."""

import random

import pytest

from faradic_hal.digitimer.codec import NO_PULSE, Command, Decoder, Status, encode
from tests.hal.digitimer_bench import HZ, PINS, SYNC_PIN, Driven, Emulated, Firmware

pytestmark = pytest.mark.verifies("S15")
CYCLES_PER_US = HZ // 1_000_000


@pytest.fixture
def firmware(tmp_path_factory):
    with Firmware(tmp_path_factory.getbasetemp()) as box:
        yield box


@pytest.fixture(params=["firmware", "emulator"])
def box(request):
    return request.getfixturevalue("firmware") if request.param == "firmware" else Emulated()


def ask(box, command, *values):
    (answer,) = Decoder().feed(
        box.step(encode(7, command, *values), 0.03 if command == Command.FIRE else 0.005)
    )
    assert (answer.sequence, answer.command, answer.version) == (7, command, 1)
    return answer


def arm(box, interval_ms=0):
    assert not ask(box, Command.HELLO).armed
    assert ask(box, Command.ARM, 0, *divmod(interval_ms, 65536)).armed


def fire(box, number, first_us=0, second_us=NO_PULSE):
    return ask(box, Command.FIRE, number, first_us, second_us)


def outputs(box):
    return [pulse.output for pulse in box.fired]


def test_the_transcript_in_the_manual(box):
    hello = bytes.fromhex("b0 a0a1 a0a1 a0a0 a0a0 a0a0 a0a0 a0a0 a0a0 acae a8ac")
    assert box.step(hello, 0.005) == bytes.fromhex("b1 a0a1 a0a1 a0a0 a0a1 a0a0 a0a0 a0a0 a0a0 a6a4 adad")


def test_it_is_silent_at_the_start_and_fires_only_once_greeted_and_armed(box):
    assert box.step(b"", 0.1) == b""
    assert ask(box, Command.ARM).status == fire(box, 0).status == Status.RESTARTED
    ask(box, Command.HELLO)
    assert fire(box, 0).status == Status.NOT_ARMED
    assert not box.fired
    arm(box)
    assert fire(box, 0, 20_000, 0)[2:] == (Status.OK, 1, 1, True, 3)
    assert outputs(box) == [2, 1]


@pytest.mark.parametrize("command", [Command.DISARM, Command.HELLO, 0, 6])
def test_a_stop_a_new_host_or_an_unknown_command_disarms(box, command):
    arm(box)
    assert not ask(box, command).armed
    assert fire(box, 0).status == Status.NOT_ARMED and not box.fired


@pytest.mark.parametrize("delays_us", [(NO_PULSE, NO_PULSE), (20_001, 0), (0, 20_001), (0, 0xFFFE)])
def test_a_stimulus_out_of_range_is_refused_whole(box, delays_us):
    arm(box)
    answer = fire(box, 0, *delays_us)
    assert answer.status == Status.INVALID and not answer.armed and not box.fired


@pytest.mark.verifies("S12")
def test_a_resent_stimulus_never_fires_even_if_the_arming_is_resent_too(box):
    for status in (Status.OK, Status.REPEATED):
        arm(box)
        assert fire(box, 0).status == status
        box.step(b"", 0.2)
    assert outputs(box) == [1]


@pytest.mark.parametrize(("asked_ms", "least_s"), [(0, 0.2), (300, 0.3)])
def test_the_least_interval_has_a_floor_and_outlasts_disarming(box, asked_ms, least_s):
    arm(box, asked_ms)
    fire(box, 0)
    ask(box, Command.DISARM)
    arm(box, 0)
    box.step(b"", box.fired[0].time_s + least_s - 0.005 - box.now_s)
    assert fire(box, 1).status == Status.TOO_SOON
    arm(box, 0)
    assert fire(box, 1).status == Status.OK
    first, second = box.fired
    assert second.time_s - first.time_s > least_s


def test_an_interval_of_over_a_minute_does_not_wrap(box):
    arm(box, 65_536)
    fire(box, 0)
    box.step(b"", 0.25)
    assert fire(box, 1).status == Status.TOO_SOON and outputs(box) == [1]


def test_a_quiet_host_disarms_it_and_noise_is_no_sign_of_life(box):
    arm(box)
    box.step(b"", 0.98)
    assert ask(box, Command.PING).armed
    for _ in range(3):
        box.step(encode(1, Command.PING)[:-1], 0.34)
    assert fire(box, 0).status == Status.NOT_ARMED and not box.fired


def test_noise_and_damaged_frames_do_nothing(box):
    arm(box)
    frame = encode(1, Command.FIRE, 0, 0, 0)
    flipped = [frame[:i] + bytes([frame[i] ^ 1 << b]) + frame[i + 1 :] for i in range(21) for b in (0, 3, 6)]
    cut = [frame[:i] for i in range(21)]
    assert box.step(random.Random(1).randbytes(500) + b"".join(flipped + cut), 0.2) == b""
    assert not box.fired
    for byte in frame:
        box.step(bytes([byte]), 0.001)
    assert sorted(outputs(box)) == [1, 2]


@pytest.mark.verifies("S6")
def test_a_stop_within_a_stimulus_cancels_the_rest_and_says_what_was_given(box):
    bench = Driven(box).arm()
    bench.trigger({2: 0, 1: 15_000}, 0.004)
    bench.driver.stop(box.now_s)
    assert not bench.driver.idle
    bench.run(0.1)
    assert outputs(box) == [pulse.output for pulse in bench.pulses] == [2]
    assert bench.driver.idle and not bench.faults


@pytest.mark.verifies("S12", "S13")
def test_a_reset_within_a_stimulus_is_a_fault_and_nothing_follows(box):
    bench = Driven(box).arm()
    bench.trigger({2: 0, 1: 15_000}, 0.004)
    box.reset()
    bench.run(0.29)
    assert [(fault.kind, "restarted" in fault.cause) for fault in bench.faults] == [("link", True)]
    bench.run(0.1)
    assert bench.driver.ready and bench.driver.idle
    assert fire(box, 0).status == Status.NOT_ARMED and outputs(box) == [2]


def test_the_driver_reports_each_pulse_at_its_time(box):
    bench = Driven(box).arm()
    for delays_us in ({1: 0}, {2: 500}, {2: 0, 1: 3000}):
        bench.trigger(delays_us, 0.22)
    assert outputs(box) == [pulse.output for pulse in bench.pulses] == [1, 2, 2, 1]
    assert [p.time_s for p in bench.pulses] == pytest.approx([p.time_s for p in box.fired], abs=1e-4)
    assert not bench.faults


def test_the_firmware_times_the_interval_within_4_us_by_cycle_count(firmware):
    intervals_us = [1000, 2000, 3000, 4000, 5000, 6000, 1001, 3333, 0, 1, 200, 20_000]
    bench = Driven(firmware).arm()
    for interval_us in intervals_us:
        bench.trigger({2: 0, 1: interval_us}, 0.23)
    assert not bench.faults and {pin for pin, _, _ in firmware.edges} == {*PINS.values(), SYNC_PIN}

    def lags_us(earlier, later):
        pairs = zip(firmware.cycles(*earlier), firmware.cycles(*later), strict=True)
        return [(second - first) / CYCLES_PER_US for first, second in pairs]

    measured_us, sync_us = lags_us([PINS[2]], [PINS[1]]), lags_us([PINS[1]], [SYNC_PIN])
    print(f"intervals {measured_us} us, sync after {sync_us} us")
    assert measured_us == pytest.approx(intervals_us, abs=4)
    assert all(0 <= lag_us < 12 for lag_us in sync_us)
    for pin in PINS.values():
        assert lags_us([pin], [pin, 0]) == pytest.approx([200] * len(intervals_us), abs=4)
    assert all(5000 <= width_us <= 6100 for width_us in lags_us([SYNC_PIN], [SYNC_PIN, 0]))


def test_the_firmware_marks_a_lone_conditioning_pulse_and_leaves_every_pin_low(firmware):
    Driven(firmware).arm().trigger({2: 0}, 0.1)
    assert [edge[:2] for edge in firmware.edges] == [(10, 1), (7, 1), (10, 0), (7, 0)]
