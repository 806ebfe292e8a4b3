"""Responsive timing against classic, the signal path's bookkeeping, and modulation."""

import numpy as np
import pytest

from benchmarks.kit.replay import Comparison, abrupt_delays_s
from faradic_atc_fes.drive import Drive
from faradic_atc_fes.modulation import make_modulators
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_core import Channel, Samples, Setup, Stream, Train
from faradic_sim import SurfaceEmg
from tests.atc_fes.bench import KNEE_FILES, STIMULATOR

TIMINGS = ("responsive", "classic")


@pytest.mark.parametrize("name", KNEE_FILES)
def test_the_same_four_bursts_start_sooner_and_hold_as_steadily(shared, name):
    both = Comparison(shared / "data/emg_voluntary" / name, [1, 3])
    for (first_s, last_s), extended_s in zip(both.responsive.bursts_s, KNEE_FILES[name], strict=True):
        assert first_s < extended_s < last_s
    assert both.leads_s().mean() >= 0.15
    assert both.leads_s().min() >= 0.1
    assert np.less_equal(*both.shakiness()).all()


def test_a_long_hold_is_no_shakier(shared):
    both = Comparison(shared / "data/emg_voluntary/biceps_hold.txt", [1])
    assert both.responsive.bursts_s[0, 1] > 64
    assert np.less_equal(*both.shakiness((8, 62))).all()


def test_an_abrupt_contraction_is_answered_within_100_ms(tmp_path):
    delays_s = abrupt_delays_s(tmp_path, "responsive")
    assert 0 < delays_s.min() <= delays_s.max() <= 0.1


def make_drive(timing, kind="emg", rate_hz=1000):
    settings = Settings(routing={"quadriceps": [1, 2]}, timing=timing)
    stream = Stream(kind, rate_hz, ("a", "b"), ("mV", "mV"))
    return Drive(settings, Routing(settings.routing, stream), stream)


def effort(rows):
    return SurfaceEmg(1000, 2, 0).sample(np.arange(rows) / 1000, 0.3)


@pytest.mark.parametrize("timing", TIMINGS)
def test_block_size_changes_nothing(timing):
    values, outcomes = effort(1400), []
    for block in (1, 7, 1400):
        drive = make_drive(timing)
        drive.set_thresholds([0.03, 0.03])
        blocks = [Samples(row, 0, values[row : row + block]) for row in range(0, 1400, block)]
        outcomes.append(([w.counts for samples in blocks for w in drive.feed(samples)], drive.levels))
    assert outcomes[0] == outcomes[1] == outcomes[2]
    assert len(outcomes[0][0]) == 9 and outcomes[0][1]["quadriceps"] > 5


@pytest.mark.parametrize("timing", TIMINGS)
def test_there_is_no_level_without_thresholds_or_after_a_gap(timing):
    drive, values = make_drive(timing), effort(1040)
    assert [window.counts for window in drive.feed(Samples(0, 0, values))] == [None] * 7
    assert drive.levels == {"quadriceps": 0}
    drive.set_thresholds([0.03, 0.03])
    drive.feed(Samples(1040, 0, values))
    drive.feed(Samples(2090, 0, values[:10]))
    assert drive.levels["quadriceps"] > 5
    drive.feed(Samples(2300, 0, values[:10]))
    assert drive.levels == {"quadriceps": 0}


@pytest.mark.parametrize("rows_a_window", [1, 2, 13])
@pytest.mark.parametrize("timing", TIMINGS)
def test_ready_counts_need_no_thresholds(timing, rows_a_window):
    drive = make_drive(timing, "atc", rows_a_window / 0.13)
    assert not drive.needs_thresholds
    windows = drive.feed(Samples(0, 0, np.tile([4.0, 7.0], (30 * rows_a_window, 1))))
    assert [(window.emg, window.counts) for window in windows] == [(None, [4, 7])] * 30
    assert drive.levels == {"quadriceps": 6}
    drive.feed(Samples(30 * rows_a_window, 0, np.zeros((3 * rows_a_window, 2))))
    assert drive.levels == {"quadriceps": 0}


def modulator(max_hz=50, names="a", **settings):
    channels = {name: Channel(output, 60, 500, max_hz, 20) for output, name in enumerate(names, 1)}
    setup = Setup({}, channels, {}, STIMULATOR, 0)
    return make_modulators(Settings(routing={name: [1] for name in names}, **settings), setup)["a"]


def test_there_is_no_train_until_the_current_is_calibrated():
    found = modulator()
    assert found.train(5, 10, 1) is None
    found.current_ma = 30
    assert found.train(5, 10, 1) == Train(14, 500, 40)
    found.current_ma = 50
    assert found.train(99, 10, 1) == Train(50, 400, 40)  # 20 µC


@pytest.mark.parametrize("modulation", ["current", "pulse_width"])
@pytest.mark.parametrize(("max_hz", "expected"), [(50, [22, 30, 40]), (30, [21, 25, 30]), (15, [15] * 3)])
def test_frequency_follows_effort_within_the_prescription(modulation, max_hz, expected):
    found = modulator(max_hz, current_ma={"a": 30}, modulation=modulation, frequency_modulation=True)
    assert [found.train(level, 10, 1).frequency_hz for level in (1, 5, 12)] == expected


def test_a_stimulated_driver_gets_room_between_the_pulses():
    for names, hz in (("a", 40), ("ab", 40), ("abcd", 35)):
        found = modulator(names=names, current_ma={"a": 30}, mode="self", frequency_hz=50)
        assert found.train(10, 10, 1).frequency_hz == hz
