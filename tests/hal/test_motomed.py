import numpy as np
import pytest

from faradic_core import Actuator, Address, BadInput, Request, Samples, Source, Train
from faradic_core import messages as commands
from faradic_core.sensors import SensorWatch
from faradic_hal.rehastim2 import messages as m
from faradic_hal.rehastim2.codec import Decoder, encode
from faradic_hal.rehastim2.plugin import faradic_driver
from tests.hal.rehastim2_bench import Bench, Skin
from tests.scripted import STEADY, Resting, between, scripted_run

DRIVER = faradic_driver()
TRAINS = {1: Train(20, 300, 50)}


class Legs(Skin):
    def __init__(self):
        super().__init__()
        self.felt = []
        self.now = {"speed_rpm": 0, "gear": 0}

    def actuate(self, name, value, now_s):
        self.felt.append((name, value))
        self.now[name] = value

    def sense(self, stream, times_s):
        return np.array([[270 * times_s[0] % 360, -3, -1.5]])


class Ride(Bench):
    def __init__(self, options="", pedalling=True):
        address = Address.parse("stimulator", f"sim:rehastim2?motomed=true&{options}")
        self.legs = Legs()
        self.delivered = self.legs.pulses
        self.connect(DRIVER.device(address), DRIVER.emulator(address, self.legs), (1,))
        if pedalling:
            self.start()
            assert self.legs.now == {"speed_rpm": 25, "gear": 3} and self.delivered

    def start(self):
        self.device.prepare((1,), varying_frequency=False)
        self.device.set_running(True, self.now_s)
        self.device.actuate({"speed_rpm": 25, "gear": 3}, self.now_s)
        self.apply(TRAINS, 1.0)

    def halt(self, duration_s):
        self.device.stop(self.now_s)
        self.device.set_running(False, self.now_s)
        self.run(duration_s)

    @property
    def samples(self):
        return [event for _, event in self.events if isinstance(event, Samples)]


def test_without_the_option_it_is_only_a_stimulator():
    device = DRIVER.device(Address.parse("stimulator", "sim:rehastim2"))
    assert not isinstance(device, Source | Actuator)
    for options in ("max_speed_rpm=20", "motomed=true&max_speed_rpm=61"):
        with pytest.raises(BadInput, match="max_speed_rpm"):
            DRIVER.device(Address.parse("stimulator", f"sim:rehastim2?{options}"))


def test_the_crank_is_heard_before_arming_and_the_motor_stays_still():
    ride = Ride(pedalling=False)
    ride.device.actuate({"speed_rpm": 20}, ride.now_s)
    ride.run(1)
    assert not ride.legs.felt and not ride.faults and ride.device.idle and len(ride.samples) > 50
    for block in ride.samples:
        assert block.values[0] == pytest.approx([270 * block.time_s, -3, -1.5], abs=0.51)
    with pytest.raises(ValueError, match="0 to 30"):
        ride.device.actuate({"speed_rpm": 31}, ride.now_s)


def test_the_zero_on_the_wire_is_the_left_crank():
    device = Ride(pedalling=False).device
    device.receive(encode(0, m.ActualValues(10, 40, 1.0)), 0.21)
    assert device.events[-1].values.tolist() == [[190, 40, 1]]


@pytest.mark.parametrize("mode", ["continuous", "one_shot", "single_pulse"])
@pytest.mark.parametrize("ack_ms", [8, 19])
def test_changing_setpoints_share_the_line_with_changing_stimulation(mode, ack_ms):
    ride = Ride(f"mode={mode}&ack_delay_ms={ack_ms}")
    for n in range(200):
        ride.device.actuate({"speed_rpm": min(n // 3, 30), "gear": min(n // 5, 20)}, ride.now_s)
        ride.apply({1: Train(20, 100 + n, 50)}, 0.01)
    assert not ride.faults and ride.legs.now == {"speed_rpm": 30, "gear": 20}
    assert max(ride.gaps_s(1)) < 0.0201 + ack_ms / 1000


@pytest.mark.verifies("S6")
@pytest.mark.parametrize("after_ms", range(0, 60, 7))
def test_stop_waits_for_no_motor_command_and_the_motor_follows(after_ms):
    ride = Ride()
    ride.device.actuate({"speed_rpm": 30}, ride.now_s)
    ride.run(after_ms / 1000)
    stop_s = ride.now_s
    ride.halt(0.11)
    assert ride.times_sent(m.StopChannelListMode) == [stop_s]
    assert ride.delivered[-1].time_s <= stop_s + 0.0101
    assert ride.legs.now == {"speed_rpm": 0, "gear": 0} and ride.device.idle and not ride.faults


@pytest.mark.verifies("S13")
def test_after_a_pause_the_stream_is_sound_and_the_motor_waits_to_be_asked():
    ride = Ride()
    ride.inject("corrupt", 0.007)
    ride.halt(0.5)
    ride.device.set_running(True, ride.now_s)
    ride.run(0.5)
    assert ride.legs.now["speed_rpm"] == 0 and not ride.faults
    watch = SensorWatch(ride.device.stream, (0,))
    for block in ride.samples:
        assert watch.accept(block, block.time_s).time_s == pytest.approx(block.time_s, abs=0.001)
        watch.inspect(block.time_s)
        assert not watch.problem(block.time_s)
    ride.start()
    assert ride.legs.now["speed_rpm"] == 25


@pytest.mark.verifies("S12")
@pytest.mark.parametrize("fault", ["silence", "deaf", "drop_ack", "refuse", "reset"])
@pytest.mark.parametrize("after_ms", [0, 30, 120])
def test_a_failing_link_stops_stimulation_in_time_and_the_motor_too(fault, after_ms):
    ride = Ride()
    fault_s = ride.now_s
    ride.inject(fault, after_ms / 1000)
    ride.device.actuate({"speed_rpm": 10}, ride.now_s)
    ride.run(2.5)
    assert ride.faults and ride.times_sent(m.StopChannelListMode)[0] <= fault_s + 0.2701
    assert ride.legs.now["speed_rpm"] == 0


@pytest.mark.verifies("S7")
def test_a_lost_motomed_is_one_fault_until_it_is_back():
    ride = Ride()
    lost_s = ride.now_s
    ride.inject("motomed_lost", 2)
    assert [fault.cause for fault in ride.faults] == ["The RehaStim2 has no link to the MOTOmed."]
    ride.start()
    assert len(ride.faults) == 2 and ride.delivered[-1].time_s <= lost_s + 0.0101
    ride.inject("clear", 1)
    assert ride.legs.now["speed_rpm"] == 0 and ride.samples[-1].time_s > ride.now_s - 0.021
    ride.start()
    assert ride.legs.now["speed_rpm"] == 25 and len(ride.faults) == 2


@pytest.mark.parametrize(("fault", "count", "rpm"), [("motomed_drop_done", 0, 10), ("motomed_busy", 1, 0)])
def test_a_lost_report_is_harmless_but_a_stuck_motomed_is_a_fault(fault, count, rpm):
    ride = Ride()
    ride.inject(fault)
    ride.device.actuate({"speed_rpm": 10, "gear": 5}, ride.now_s)
    ride.run(3)
    ride.inject("clear", 1)
    assert (len(ride.faults), ride.legs.now["speed_rpm"]) == (count, rpm)


def test_closing_ends_the_training_and_stop_goes_first_while_stimulating():
    ride = Ride()
    ride.halt(0.06)
    ride.device.close(ride.now_s)
    ride.emulator.receive(bytes(ride.device.output), ride.now_s)
    ride.emulator.advance(ride.now_s + 0.1)
    assert ride.emulator.motomed_mode == 0
    ride = Ride()
    ride.device.close(ride.now_s)
    assert next(iter(Decoder().feed(bytes(ride.device.output)))).message == m.StopChannelListMode()


@pytest.mark.verifies("S7", "S11")
def test_a_whole_session_steered_by_the_motomed(monkeypatch):
    speeds = []
    monkeypatch.setattr(Resting, "actuate", lambda *call: speeds.append(call[3]), raising=False)
    request = Request({"quad": STEADY}, setpoints={"stimulator": {"speed_rpm": 20}})
    with scripted_run(lambda tick: request, stimulator="sim:rehastim2?motomed=true") as run:
        assert run.world.emulators["stimulator"].motomed_mode == 2
        run.begin()
        run.run(1)
        assert run.command(commands.Pause())
        run.run(0.3)
        assert run.command(commands.Start())
        run.run(1)
        run.inject("stimulator", "motomed_lost")
        run.run(1)
        assert between(run.delivered, 2.2) and not between(run.delivered, 2.311)
        assert [alarm.interlock for alarm in run.status.alarms] == ["S7"]
    assert speeds == [20, 0, 20, 0]
