"""The driver against the emulator, judged by what the emulator delivered."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest

from faradic_atc_fes.plugin import faradic_therapy
from faradic_core import BadInput, DeviceFault, Needs, Notice, Plan, Pulse, Train
from faradic_core import messages as m
from faradic_core.data import take
from faradic_core.virtual import VirtualRun
from faradic_hal.rehamove3 import codec
from faradic_hal.rehamove3.codec import Command, Decoder, Frame, TimedChannel
from faradic_hal.rehamove3.driver import RehaMove3
from faradic_hal.rehamove3.emulator import RehaMove3Emulator
from faradic_hal.standalone import BenchBody
from tests.atc_fes.bench import KNEE_FILES, spans
from tests.mecfes import clinic
from tests.scripted import between, scripted_run

SIM = "sim:rehamove3"
KICK, TSCS = Train(40, 300, 25), Train(30.5, 1000, 50)
UPDATE = codec.pack_update([TimedChannel(1, 0, 20, [(300, 20), (300, -20)])])


class Bench:
    def __init__(self):
        self.body = BenchBody()
        self.emulator, self.driver = RehaMove3Emulator(self.body), RehaMove3()
        self.now_s, self.sent, self.pulses = 0.0, [], self.body.pulses

    def start(self, trains=None):
        self.driver.connected(self.now_s)
        self.run(0.2)
        self.driver.prepare([1, 2, 3, 4], varying_frequency=False)
        self.run(0.1)
        self.apply(trains or {}, 0.3)
        return self

    def apply(self, trains, duration_s):
        self.driver.apply(trains, self.now_s)
        self.run(duration_s)

    def run(self, duration_s):
        driver, emulator, end_s = self.driver, self.emulator, self.now_s + duration_s
        while True:
            emulator.advance(self.now_s)
            driver.receive(take(emulator.output), self.now_s)
            if self.now_s >= driver.wake_s:
                driver.advance(self.now_s)
            self.sent += [(self.now_s, frame.command) for frame in Decoder().feed(driver.output)]
            emulator.receive(take(driver.output), self.now_s)
            if self.now_s >= end_s:
                return
            self.now_s = min(end_s, driver.wake_s, emulator.wake_s)

    def tell(self, command, data, duration_s):
        """As another program would."""
        self.emulator.receive(codec.encode(Frame(0, command, data)), self.now_s)
        self.now_s += duration_s
        self.emulator.advance(self.now_s)
        return codec.unpack_answer(Decoder().feed(take(self.emulator.output))[-1])

    def leave_pulsing(self):
        self.tell(Command.ML_INIT, b"\0", 0.1)
        self.tell(Command.ML_UPDATE, UPDATE, 0.1)

    def events(self, kind):
        return [event for event in self.driver.events if isinstance(event, kind)]

    def times_s(self, output):
        return [pulse.time_s for pulse in self.pulses if pulse.output == output]

    def stop_after(self, time_s):
        return next(at for at, command in self.sent if command == Command.LL_STOP and at >= time_s) - time_s


@pytest.mark.parametrize(
    ("trains", "least_share"),
    [
        ({1: KICK, 2: KICK, 3: TSCS}, 0.999),
        ({1: Train(40, 300, 35), 3: TSCS, 4: Train(5, 200, 100)}, 0.9),
        ({4: Train(130, 4000, 100)}, 0.999),
    ],
)
def test_each_output_has_its_own_train_and_every_pulse_is_reported(trains, least_share):
    bench = Bench().start(trains)
    bench.run(3)
    bench.apply({}, 0.012)
    for output, train in trains.items():
        assert least_share < 1 / np.diff(bench.times_s(output)[3:]).mean() / train.frequency_hz < 1 + 1e-9
    for told, pulse in zip(bench.events(Pulse), bench.pulses, strict=True):
        train = trains[pulse.output]
        assert told == Pulse(pytest.approx(pulse.time_s, abs=1e-3), pulse.output, *levels(train))
        assert levels(pulse) == levels(train)
    assert bench.driver.battery_percent == 80


def levels(pulse):
    return pulse.current_ma, pulse.pulse_width_us


def test_a_kick_begins_within_one_turn_and_silent_outputs_get_nothing():
    bench = Bench().start({3: TSCS})
    for step in range(50):
        bench.apply({3: TSCS, 2: Train(0, 300, 25)}, 0.1 + step / 2500)
        asked_s = bench.now_s
        bench.apply({3: TSCS, 1: KICK}, 0.02)
        assert 0 < bench.times_s(1)[-1] - asked_s < 0.005
    assert not bench.times_s(2)


@pytest.mark.verifies("S1")
def test_no_output_pulses_faster_than_granted_across_updates_stops_and_stalls():
    bench, dice, most_hz = Bench().start(), random.Random(1), {1: 25, 2: 40, 3: 50, 4: 100}
    for _ in range(800):
        if dice.random() < 0.03:
            bench.driver.stop(bench.now_s)
            bench.driver.prepare([1, 2, 3, 4], varying_frequency=True)
        bench.now_s += 0.06 * (dice.random() < 0.05)
        bench.run(0)
        trains = {
            n: Train(dice.randint(0, 9), dice.choice([20, 4000]), dice.choice([hz, hz / 2]))
            for n, hz in most_hz.items()
        }
        bench.apply(trains, dice.uniform(0, 0.02))
    for output, hz in most_hz.items():
        assert len(bench.times_s(output)) > 50
        assert min(np.diff(bench.times_s(output))) > 1 / hz - 1e-9
    assert not bench.events(DeviceFault)


def test_pulses_that_do_not_fit_share_the_time_and_the_operator_is_told():
    bench = Bench().start(dict.fromkeys([1, 2, 3, 4], Train(10, 4000, 100)))
    assert len(bench.events(Notice)) == 1
    assert all(len(bench.times_s(output)) >= 7 for output in (1, 2, 3, 4))


@pytest.mark.verifies("S7")
@pytest.mark.parametrize("output", [1, 2, 3, 4])
def test_an_electrode_error_names_its_output_and_stops_all(output):
    bench = Bench().start(dict.fromkeys([1, 2, 3, 4], KICK))
    bench.emulator.inject(f"electrode_{output}", fault_s := bench.now_s)
    bench.run(0.5)
    assert [(fault.kind, fault.output) for fault in bench.events(DeviceFault)] == [("electrode", output)]
    stop_s = fault_s + bench.stop_after(fault_s)
    asked_s = max(at for at, command in bench.sent if command == Command.LL_CHANNEL_CONFIG)
    assert stop_s - asked_s < 0.002 and stop_s - fault_s < 0.042
    assert bench.pulses[-1].time_s < asked_s and bench.emulator.mode == 0 and bench.driver.idle


@pytest.mark.verifies("S12")
@pytest.mark.parametrize("trains", [{}, {1: Train(9, 300, 9.2)}, {1: KICK, 3: TSCS}])
@pytest.mark.parametrize("fault", ["silence", "reset", "drop_ack", "refuse", "corrupt"])
def test_a_failing_link_stops_it_until_it_is_prepared_again(fault, trains):
    bench = Bench().start(trains)
    bench.emulator.inject(fault, fault_s := bench.now_s)
    bench.run(1.5)
    assert bench.stop_after(fault_s) < 0.27
    assert bench.events(DeviceFault)[0].kind == "link" and bench.emulator.mode == 0
    assert ("unconfirmed" in bench.events(DeviceFault)[-1].cause) == (fault in ("silence", "reset"))
    bench.emulator.inject("clear", bench.now_s)
    bench.run(9 if fault == "reset" else 0.3)
    bench.apply({2: KICK}, 0.3)
    assert bench.driver.ready and len(between(bench.pulses, fault_s)) <= 1
    bench.driver.prepare([2], varying_frequency=False)
    bench.apply({2: KICK}, 0.3)
    assert bench.times_s(2)


@pytest.mark.verifies("S13")
def test_a_stop_at_any_moment_is_final_and_raises_no_fault():
    bench = Bench().start()
    for step in range(40):  # through the high voltage's switching, and into the pulses
        bench.driver.prepare([1, 3], varying_frequency=False)
        bench.apply({1: KICK, 3: TSCS}, step * 0.0017)
        bench.driver.stop(stop_s := bench.now_s)
        assert not bench.driver.idle
        bench.apply({1: TSCS}, 0.12)
        assert not between(bench.pulses, stop_s + 0.001)
        assert bench.driver.idle and bench.emulator.mode == 0
    assert len(bench.events(Pulse)) == len(bench.pulses) > 10 and not bench.events(DeviceFault)


@pytest.mark.verifies("S10")
@pytest.mark.parametrize("mode", ["low", "mid"])
def test_a_fresh_driver_stops_either_mode_with_no_handshake(mode):
    bench, fresh = Bench(), RehaMove3()
    bench.start({1: KICK}) if mode == "low" else bench.leave_pulsing()
    fresh.stop(0.0)
    bench.emulator.receive(take(fresh.output), bench.now_s)
    bench.emulator.advance(bench.now_s + 1)
    assert bench.emulator.mode == 0 and bench.pulses[-1].time_s < bench.now_s + 0.001


def test_a_device_that_was_left_pulsing_is_stopped_on_connecting():
    bench = Bench()
    bench.leave_pulsing()
    assert bench.start().driver.ready and bench.pulses[-1].time_s < 0.25


def test_an_unidentified_device_is_only_asked_what_it_is():
    bench = Bench()
    bench.emulator.inject("silence", 0)
    bench.start({1: KICK}).driver.close(bench.now_s)
    bench.run(0.1)
    assert {command for _, command in bench.sent} == {Command.GET_DEVICE_ID} and not bench.driver.ready


def test_the_emulator_times_out_in_mid_level_mode_and_a_late_update_restarts_it():
    bench = Bench()
    bench.leave_pulsing()
    assert bench.tell(Command.ML_GET_CURRENT_DATA, b"\2", 3).values == (2, 16)
    assert bench.pulses[-1].time_s == pytest.approx(2.2, abs=0.021)
    assert bench.tell(Command.ML_GET_CURRENT_DATA, b"\2", 0.1).values == (2, 0)
    assert bench.tell(Command.LL_INIT, b"\0", 0.1).result == 7
    bench.emulator.inject("electrode_2", bench.now_s)
    bench.tell(Command.ML_UPDATE, UPDATE, 0.1)
    assert bench.tell(Command.ML_GET_CURRENT_DATA, b"\2", 0.1).values == (2, 18)


def test_a_train_out_of_range_is_refused():
    bench = Bench().start()
    for train in [(131, 300, 25), (-5, 300, 25), (5, 4001, 25), (5, 300, 101), (math.nan, 300, 25)]:
        with pytest.raises(ValueError, match="RehaMove3"):
            bench.apply({1: Train(*train)}, 0.1)
    assert not bench.pulses


def test_only_a_sealed_one_may_go_in_water():
    with pytest.raises(BadInput, match="water"):
        scripted_run(stimulator=SIM, needs=Needs(in_water=True))
    with scripted_run(stimulator=f"{SIM}?sealed=true", needs=Needs(in_water=True)) as run:
        assert "no emergency switch" in run.opened.notes[0]


@pytest.mark.verifies("S13")
def test_a_session_survives_the_electrode_check_and_a_pulled_cable():
    with scripted_run(stimulator=SIM) as run:
        run.begin(m.CheckElectrodes())
        run.run()
        assert "passed" in run.status.notice
        run.run(0.1)
        assert run.command(m.Start())
        run.run(0.5)
        run.inject("stimulator", "unplug")
        pulled_s = run.elapsed_s
        run.run(0.3)
        run.inject("stimulator", "clear")
        run.run(0.5)
        assert run.status.alarms[0].interlock == "S12" and not between(run.delivered, pulled_s + 0.001)
        assert run.command(m.Acknowledge())
        run.begin()
        run.run(0.2)
        assert between(run.delivered, pulled_s)


def test_it_serves_atc_fes(shared):
    devices = {"emg": f"file:{next(iter(KNEE_FILES))}?rate=1000", "stimulator": SIM}
    settings = {"timing": "classic", "routing": {"quadriceps": [1, 3]}, "current_ma": {"quadriceps": 30}}
    values = faradic_therapy().demo | {"devices": devices, "settings": settings}
    with VirtualRun(Plan(therapy="atc_fes", patient="test", **values), shared / "data/emg_voluntary") as run:
        run.begin()
        run.run()
    assert run.status.state == "completed"
    assert len(spans([pulse.time_s for pulse in run.delivered])) == 4
    assert max(pulse.current_ma for pulse in run.delivered) == 30


def test_it_serves_the_mecfes_host_loop(tmp_path):
    with clinic.session(tmp_path, devices={"emg": "sim:trentadue", "stimulator": SIM}, **clinic.KNOWN) as run:
        hand = clinic.in_the_loop(run)
        hand.effort, start_s = 1.0, run.elapsed_s
        run.run(2)
        hand.effort = 0.0
        run.run(2)
        held = between(run.delivered, start_s + 1, start_s + 2)
        assert np.mean([pulse.current_ma for pulse in held]) > 15
        assert all(b.time_s - a.time_s == pytest.approx(0.06, abs=1e-4) for a, b in pairwise(held))
        assert max(clinic.currents_ma(run, start_s + 3, math.inf), default=0) < 5
        assert run.status.state == "running"
