import math
import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faradic_core import Acknowledged, Address, BadInput, Pulse, Train, TrainStimulator
from faradic_hal.rehastim2 import messages as m
from faradic_hal.rehastim2.codec import Decoder, Packet, encode
from faradic_hal.rehastim2.driver import RehaStim2
from faradic_hal.rehastim2.emulator import FAULTS
from faradic_hal.rehastim2.plugin import faradic_driver
from tests.hal.rehastim2_bench import Bench, Skin

MODES = ["continuous", "one_shot", "single_pulse"]
ON = {1: Train(20, 300, 40)}
every_mode = pytest.mark.parametrize("mode", MODES)


def written(device):
    packets = Decoder().feed(bytes(device.output))
    device.output.clear()
    return packets


@pytest.mark.verifies("S14")
def test_it_writes_nothing_before_init_and_answers_only_the_newest():
    device = RehaStim2()
    assert isinstance(device, TrainStimulator)
    device.connected(0.0)
    device.prepare([1], varying_frequency=False)
    device.receive(b"$GPGGA,noise" + encode(1, m.Ack(10, 0, 2)), 0.1)
    device.apply(ON, 0.2)
    device.advance(5.0)
    device.close(5.0)
    assert not device.output and not device.ready
    device.receive(encode(14, m.Init(1)) + encode(15, m.Init(1)), 5.0)
    assert written(device) == [Packet(15, m.InitAck(0)), Packet(0, m.GetStimulationMode())]


@every_mode
def test_it_makes_the_trains_asked_for(mode):
    bench = Bench(mode, outputs=(6, 2))
    bench.apply({}, 2.0)
    assert {type(message) for _, message in bench.sent} == {m.InitAck, m.GetStimulationMode}
    bench.apply({6: Train(30, 200, 25), 2: Train(10, 400, 25)}, 12.0)  # packet numbers wrap
    assert not bench.device.idle
    bench.stop(0.5)
    assert {(p.output, p.current_ma, p.pulse_width_us) for p in bench.delivered} == {
        (6, 30, 200),
        (2, 10, 400),
    }
    assert len(bench.delivered) >= 600 and {round(gap_s, 5) for gap_s in bench.gaps_s(2)} == {0.04}
    assert bench.reported == bench.delivered and not bench.faults and bench.device.idle
    assert all(0 <= at_s - e.time_s < 0.02 for at_s, e in bench.events[:-3] if isinstance(e, Pulse))
    assert bench.events[-1][1] == Acknowledged("stop")


def test_auto_is_one_shot_only_for_a_varying_frequency():
    for varying, interval_ms in ((False, 25), (True, None)):
        bench = Bench(varying_frequency=varying)
        bench.apply(ON)
        assert bench.sent[-1][1].main_interval_ms == interval_ms


def test_a_change_leaves_at_once_or_the_newest_follows_the_acknowledgement():
    bench = Bench()
    bench.apply(ON, 0.05)
    bench.sent.clear()
    start_s = bench.now_s
    for current_ma in (20, 22, 22, 24, 26):
        bench.apply({1: Train(current_ma, 300, 40)})
    bench.run(0.05)
    assert [(round(at_s - start_s, 6), sent.groups[0].current_ma) for at_s, sent in bench.sent] == [
        (0, 22),
        (0.008, 26),
    ]


def test_between_bursts_the_list_runs_on_at_zero_current():
    bench = Bench()
    bench.apply(ON, 0.5)
    bench.apply({}, 3.0)
    assert bench.delivered[-1].time_s < bench.now_s - 2.98 and bench.emulator.mode == 2
    count = len(bench.delivered)
    bench.apply(ON, 0.036)
    assert len(bench.delivered) > count and len(bench.times_sent(m.InitChannelListMode)) == 1


@every_mode
@pytest.mark.parametrize("delays", [{}, {"ack_delay_s": 0.0}, {"ack_delay_s": 0.03}])
def test_random_requests_never_crowd_pulses_and_are_reported_as_delivered(mode, delays):
    rng = random.Random(1)
    bench = Bench(mode, outputs=(1, 2, 7), **delays)
    frequency_hz = 25
    for _ in range(2000):
        if rng.random() < 0.03:
            frequency_hz = rng.choice([10, 20, 25])
        if rng.random() < 0.01:
            bench.stop()
            bench.device.prepare(rng.choice([(1, 2, 7), (1, 2, 3, 7)]), varying_frequency=False)
        outputs = rng.sample([1, 2, 7], rng.randint(0, 3))
        trains = {
            output: Train(rng.randrange(0, 40, 2), 300 + frequency_hz, frequency_hz) for output in outputs
        }
        bench.apply(trains, rng.choice([0.001, 0.002, 0.005, 0.02]))
    bench.stop(0.5)
    assert not bench.faults and len(bench.delivered) > 100
    assert bench.reported == bench.delivered
    last_s = {}
    for pulse in bench.delivered:  # the width tells which frequency the pulse was granted
        assert pulse.time_s - last_s.get(pulse.output, -9) >= 1 / (pulse.pulse_width_us - 300) - 2e-6
        last_s[pulse.output] = pulse.time_s


@pytest.mark.parametrize("mode", ["continuous", "one_shot"])
def test_pulses_are_reported_promptly_under_a_stream_of_updates(mode):
    bench = Bench(mode, outputs=(1, 2, 3, 4))
    for step in range(500):
        bench.apply({output: Train(20, 20 + step % 400, 100) for output in (1, 4)}, 0.002)
    lags_s = [at_s - event.time_s for at_s, event in bench.events if isinstance(event, Pulse)]
    assert len(lags_s) > 180 and max(lags_s) < 0.025
    assert max(bench.times_sent(m.GetStimulationMode)) < 0.2


@pytest.mark.parametrize("mode", ["one_shot", "single_pulse"])
def test_a_stalled_host_does_not_catch_up(mode):
    bench = Bench(mode)
    bench.apply(ON, 0.31)
    bench.stall(0.4)
    bench.run(0.3)
    assert min(bench.gaps_s(1)) >= 0.025 - 2e-6 and max(bench.gaps_s(1)) > 0.39 and not bench.faults


@pytest.mark.parametrize("mode", ["one_shot", "single_pulse"])
@pytest.mark.parametrize("period_ms", [125, 130, 135, 250, 262])
def test_keep_alives_do_not_delay_host_timed_pulses(mode, period_ms):
    bench = Bench(mode)
    bench.apply({1: Train(20, 300, 1000 / period_ms)}, 2.0)
    assert {round(gap_s * 1000, 2) for gap_s in bench.gaps_s(1)} == {period_ms}


@pytest.mark.parametrize(
    "trains",
    [
        {1: Train(128, 300, 40)},
        {1: Train(21, 300, 40)},
        {1: Train(-2, 300, 40)},
        {1: Train(math.nan, 300, 40)},
        {1: Train(20, 19, 40)},
        {1: Train(20, math.inf, 40)},
        {1: Train(20, 300, 0)},
        {1: Train(20, 300, 30)},
        {1: Train(20, 300, 125)},
        {3: Train(20, 300, 40)},
        {1: Train(20, 300, 40), 2: Train(20, 300, 20)},
    ],
)
def test_a_train_outside_the_capabilities_is_refused(trains):
    bench = Bench(outputs=(1, 2))
    with pytest.raises(ValueError):
        bench.apply(trains)
    bench.run(0.2)
    assert not bench.delivered


@pytest.mark.verifies("S6")
@every_mode
def test_stop_jumps_the_queue_and_drops_what_waits(mode):
    for delay_ms in range(40):
        bench = Bench(mode)
        bench.apply(ON, delay_ms / 1000)
        bench.apply({1: Train(40, 300, 40)})
        bench.device.stop(stop_s := bench.now_s)
        assert bench.device.output and not bench.device.idle
        bench.run(0.5)
        assert bench.times_sent(m.StopChannelListMode) == [stop_s] and bench.device.idle and not bench.faults
        assert all(pulse.time_s <= stop_s + 0.0101 for pulse in bench.delivered)


def test_closing_stops():
    bench = Bench()
    bench.apply(ON, 0.2)
    bench.device.close(bench.now_s)
    bench.run(0.5)
    assert bench.delivered[-1].time_s <= bench.now_s - 0.49


@pytest.mark.verifies("S10")
def test_a_fresh_driver_stops_what_another_host_left_running():
    bench = Bench()
    bench.apply(ON, 0.5)
    bench.device = RehaStim2()
    bench.sent.clear()
    bench.stop(1.0)
    assert bench.delivered[-1].time_s <= bench.now_s - 0.99 and bench.device.idle
    assert [type(message) for _, message in bench.sent] == [m.StopChannelListMode]
    bench.run(0.3)
    assert bench.device.ready and not bench.faults


def test_a_lost_stop_is_repeated():
    bench = Bench()
    bench.apply(ON, 0.5)
    bench.inject("deaf")
    bench.stop(0.05)
    bench.inject("clear", 1.0)
    assert bench.delivered[-1].time_s < bench.now_s - 0.9 and bench.device.idle and not bench.faults


@pytest.mark.verifies("S7", "S12", "S13")
@every_mode
@pytest.mark.parametrize(
    ("fault", "kinds", "within_s"),
    [
        ("electrode", ["electrode"], 0),
        ("electrode_1", ["electrode"], 0.025),
        ("emergency_switch", ["emergency"], 0),
        ("module", ["device"], 0),
        ("reset", ["link"], 0),
        ("refuse", ["link"], 0.14),
        ("drop_ack", ["link"], 0.27),
        ("corrupt", ["link"], 0.27),
        ("silence", ["link", "link"], 0.27),
    ],
)
def test_a_fault_stops_is_reported_once_and_waits_for_a_new_start(mode, fault, kinds, within_s):
    bench = Bench(mode)
    bench.apply(ON, 0.503)
    fault_s = bench.now_s
    bench.inject(fault, 3.0)
    assert bench.times_sent(m.StopChannelListMode)[0] <= fault_s + within_s + 1e-6
    bench.inject("clear", 2.0)
    bench.apply({1: Train(22, 300, 40)}, 0.5)
    assert [found.kind for found in bench.faults] == kinds
    assert bench.delivered[-1].time_s <= fault_s + within_s + 0.011
    assert bench.reported == bench.delivered[: len(bench.reported)]
    assert bench.device.ready and bench.device.idle
    bench.device.prepare([1], varying_frequency=False)
    bench.apply(ON, 0.5)
    assert bench.delivered[-1].time_s > bench.now_s - 0.026 and len(bench.faults) == len(kinds)


@pytest.mark.verifies("S12")
@every_mode
def test_silence_brings_stop_within_270_ms_whenever_it_begins(mode):
    for delay_ms in range(0, 140, 2):
        bench = Bench(mode)
        bench.apply({1: Train(20, 300, 4)}, 0.3 + delay_ms / 1000)
        silent_s = bench.now_s
        bench.inject("silence", 1.2)
        assert bench.times_sent(m.StopChannelListMode)[0] - silent_s <= 0.270001
        assert "unconfirmed" in bench.faults[1].cause and "emergency switch" in bench.faults[1].cure
        assert not bench.device.ready


@pytest.mark.verifies("S12")
@pytest.mark.parametrize("mode", ["one_shot", "single_pulse"])
def test_an_unanswered_pulse_is_never_sent_again(mode):
    bench = Bench(mode)
    bench.apply(ON, 0.515)
    bench.emulator.inject("drop_ack", bench.now_s)
    count = len(bench.times_sent((m.SinglePulse, m.StartChannelListMode)))
    bench.run(2.0)
    assert len(bench.delivered) == count + 1


@pytest.mark.verifies("S12")
def test_the_keep_alive_exposes_a_lost_error():
    bench = Bench()
    bench.apply(ON, 0.5)
    bench.emulator.inject("module", bench.now_s)
    bench.emulator.output.clear()
    bench.run(0.14)
    assert ["mode" in fault.cause for fault in bench.faults] == [True]


@pytest.mark.verifies("S13")
def test_nothing_resumes_after_a_reconnection():
    bench = Bench()
    bench.apply(ON, 0.5)
    bench.device.disconnected(bench.now_s)
    bench.device.connected(bench.now_s)
    bench.run(1.5)
    count = len(bench.delivered)
    bench.apply(ON, 1.0)
    assert bench.device.ready and len(bench.delivered) == count


@every_mode
def test_a_slow_device_and_a_stalling_host_trip_nothing(mode):
    rng = random.Random(2)
    bench = Bench(mode, ack_delay_s=0.035)
    for _ in range(300):
        bench.device.apply({1: Train(rng.randrange(2, 40, 2), 300, 20)}, bench.now_s)
        bench.stall(rng.uniform(0, 0.4))  # between making a command and writing it
        bench.run(rng.uniform(0.04, 0.2))
    assert bench.delivered and not bench.faults
    slowest = Bench(mode, ack_delay_s=0.116)  # the vendor's longest, and an FTDI's default latency
    slowest.apply(ON, 3.0)
    assert slowest.delivered and not slowest.faults


def test_an_error_is_heard_among_other_frames_and_a_stray_answer_is_not():
    bench = Bench()
    bench.apply(ON, 0.05)
    frames = m.ActualValues(10, 40, 1.0), m.StimulationError(-9), m.Ack(32, -2), m.MotomedError(-4)
    bench.device.receive(b"".join(encode(200, message) for message in frames), bench.now_s)
    bench.run(0.5)
    assert [fault.kind for fault in bench.faults] == ["device"]


STEPS = st.sampled_from(["on", "slow", "off", "stop", "prepare", "clear", *FAULTS])


@pytest.mark.verifies("S13")
@settings(max_examples=150)
@given(
    st.sampled_from(MODES),
    st.lists(st.tuples(STEPS, st.sampled_from([0, 0.003, 0.009, 0.05, 0.7])), max_size=25),
)
def test_after_any_history_it_stops_and_recovers(mode, steps):
    bench = Bench(mode)
    for step, duration_s in steps:
        if step in ("on", "slow", "off"):
            bench.apply({"on": ON, "slow": {1: Train(20, 300, 10)}, "off": {}}[step], duration_s)
        elif step in ("stop", "prepare"):
            bench.stop(duration_s)
            if step == "prepare":
                bench.device.prepare([1], varying_frequency=False)
        else:
            bench.inject(step, duration_s)
    bench.inject("clear")
    stop_s = bench.now_s
    bench.stop(3.0)
    assert all(pulse.time_s <= stop_s + 0.0101 for pulse in bench.delivered)
    assert min(bench.gaps_s(1), default=1) >= 0.025 - 2e-6
    assert bench.device.ready and bench.device.idle
    bench.device.prepare([1], varying_frequency=False)
    bench.apply(ON, 0.2)
    assert bench.delivered[-1].time_s > stop_s + 3


def test_the_plugin_builds_each_part_and_opens_nothing():
    driver = faradic_driver()
    simulated = Address.parse("stimulator", "sim:rehastim2?mode=single_pulse&ack_delay_ms=2")
    assert not driver.device(simulated).capabilities([1, 2]).shared_frequency
    assert driver.emulator(simulated, Skin()).up
    for target, port in (("COM3", "COM3"), ("stim", str(Path("plans/stim")))):
        link = driver.link(Address.parse("stimulator", f"rehastim2:{target}", Path("plans")))
        assert link.port == port and not link.up
    with pytest.raises(BadInput, match=r"devices\.stimulator: There is no port"):
        link.open()


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("rehastim2:", "name the port"),
        ("rehastim2:COM3?mode=fast", "option mode.*one_shot"),
        ("rehastim2:COM3?ack_delay_ms=1", "unknown key"),
        ("sim:rehastim2?mod=auto", "Did you mean 'mode'"),
    ],
)
def test_a_wrong_address_is_explained(uri, words):
    with pytest.raises(BadInput, match=words):
        faradic_driver().device(Address.parse("stimulator", uri))
