import math
from dataclasses import replace

import numpy as np
import pytest

from faradic_core import Address, BadInput, Ended, Notice, Samples, Source
from faradic_hal.recording.kinds import crank_stream
from faradic_hal.recording.plugin import faradic_driver
from faradic_signals import Gap, Recording, Signal


@pytest.fixture
def player(tmp_path):
    (tmp_path / "my emg.txt").write_text("".join(f"{n % 7}\t{-n}\n" for n in range(105)))

    def player(uri="file:my emg.txt?rate=1000"):
        device = faradic_driver().device(Address.parse("emg", uri, tmp_path))
        assert not device.ready
        device.connected(0.0)
        return device

    return player


def play(device, until_s=math.inf):
    while device.wake_s < until_s:
        device.advance(device.wake_s)
    return [event for event in device.events if isinstance(event, Samples)]


def test_it_plays_once_from_the_start_of_running(player):
    device = player()
    assert isinstance(device, Source) and device.ready
    device.advance(4.0)
    assert not play(device)
    device.set_running(True, 5.0)
    blocks = play(device)
    assert [block.first_index for block in blocks] == list(range(0, 105, 10))
    assert [block.time_s for block in blocks] == pytest.approx([*np.arange(5.009, 5.1, 0.01), 5.104])
    values = np.vstack([block.values for block in blocks])
    assert values.dtype == np.float32
    assert values[:, 1].tolist() == device.stream.recording[:, 1].tolist() == [-n for n in range(105)]
    device.set_running(True, 9.0)
    device.advance(10.0)
    assert device.events.count(Ended()) == 1 and device.events[-1] == Ended()


def test_a_pause_holds_the_place_and_a_late_call_catches_up(player):
    device = player()
    device.set_running(True, 0.0)
    play(device, 0.025)
    device.set_running(False, 0.025)
    device.advance(3.0)
    device.set_running(True, 7.0)
    device.advance(7.0505)
    assert [(block.first_index, len(block.values)) for block in play(device, 0)] == [
        (0, 10),
        (10, 10),
        (20, 51),
    ]


def test_an_unknown_unit_is_said_and_can_be_given(player):
    assert any(isinstance(event, Notice) and "?unit=" in event.text for event in player().events)
    device = player("file:my emg.txt?rate=1000&unit=uV&columns=2")
    assert not device.events and device.stream.units == ("unused", "mV")
    assert device.stream.recording[100].tolist() == pytest.approx([0, -0.1])


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("file:", "name the recording"),
        ("file:my emg.txt", r"\?rate=1000"),
        ("file:my emg.txt?rate=0", "option rate"),
        ("file:my emg.txt?rte=1000", "Did you mean 'rate'"),
        ("file:my emg.txt?rate=1000&columns=a", "no signal has that name"),
        ("file:other.txt?rate=1000", "no such file"),
    ],
)
def test_a_wrong_address_names_the_key(player, uri, message):
    with pytest.raises(BadInput, match=r"devices\.emg: .*" + message):
        player(uri)


def opened(folder, uri):
    return faradic_driver().device(Address.parse("emg", uri, folder))


@pytest.mark.parametrize(
    ("text", "options", "period_s"),
    [
        ("a,b\n0,1\n3,4\n7,2\n", "", 0.13),
        ("a,b\n0,1\n3,4\n7,2\n", "&rate=10", 0.1),
        ("time [s],a,b\n0,0,1\n0.05,3,4\n0.1,7,2\n", "", 0.05),
    ],
)
def test_counts_play_a_row_at_a_time(tmp_path, text, options, period_s):
    (tmp_path / "counts.csv").write_text(text)
    device = opened(tmp_path, "file:counts.csv?kind=atc" + options)
    device.set_running(True, 0.0)
    blocks = play(device)
    assert device.stream.kind == "atc"
    assert [block.values.tolist() for block in blocks] == [[[0, 1]], [[3, 4]], [[7, 2]]]
    assert [block.time_s for block in blocks] == pytest.approx([0, period_s, 2 * period_s])


def test_an_angle_plays_in_degrees(tmp_path, shared):
    (tmp_path / "arm.csv").write_text("time [s],biceps [mV],elbow [rad]\n0,1,0\n0.01,2,1.5708\n0.02,1,0\n")
    stream = opened(tmp_path, "file:arm.csv?kind=angle").stream
    assert (stream.kind, stream.names, stream.units) == ("angle", ("elbow",), ("deg",))
    assert stream.recording[:, 0] == pytest.approx([0, 90, 0], abs=0.01)
    knee = opened(shared / "data/emg_voluntary", "file:knee_extension_1N.txt?kind=angle&columns=5&rate=1000")
    assert knee.stream.recording.shape[1] == 1
    assert 45 < np.ptp(knee.stream.recording) < 120


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("kind=atc", "sample 2 of 'b' is 0.5"),
        ("kind=atc&unit=mV", "no unit"),
        ("kind=atc&columns=1", "holds no counts. Choose from: 2"),
        ("kind=angle&columns=1&rate=50", "holds no angles"),
        ("kind=angle&unit=mV", "not a unit of angle"),
        ("kind=angle", "sampling rate"),
        ("kind=force", "option kind"),
    ],
)
def test_the_wrong_kind_is_refused(tmp_path, options, message):
    (tmp_path / "mixed.csv").write_text("a [mV],b\n1,2\n2,0.5\n3,1\n")
    with pytest.raises(BadInput, match=message):
        opened(tmp_path, "file:mixed.csv?" + options)


def test_columns_go_by_name_and_options_by_any_case(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/leg.csv").write_text("Left calf,Right calf\n1000,2000\n5000,3000\n2000,7000\n")
    stream = opened(tmp_path, "FILE:data\\leg.csv?Kind=EMG&RATE=999,5&Unit=µv&columns=right CALF").stream
    assert (stream.rate_hz, stream.units) == (999.5, ("unused", "mV"))
    assert stream.recording[:, 1].tolist() == [2, 3, 7]


def test_of_several_rates_one_is_played_and_a_gap_never_is(tmp_path):
    fast, slow = Signal("sound", "V", 8000.0, np.ones(80)), Signal("EMG calf", "mV", 1000.0, np.ones(10))
    assert Recording(tmp_path, (fast, slow)).as_stream().units == ("unused", "mV")
    assert Recording(tmp_path, (fast, slow)).as_stream(columns=["sound"]).rate_hz == 8000
    with pytest.raises(BadInput, match="gap after sample 4"):
        Recording(tmp_path, (replace(slow, gaps=(Gap(4, 1.0),)),)).as_stream()
    with pytest.raises(BadInput, match="16,000 s of this file"):
        Recording(tmp_path, (replace(slow, values=np.broadcast_to(1.0, 17_000_000)),)).as_stream()


def test_uneven_angles_are_interpolated_the_short_way_round(tmp_path):
    crank = Signal("crank", "deg", 10.0, np.array([340.0, 10, 20]), times_s=np.array([0, 0.3, 0.4]))
    stream = crank_stream(Recording(tmp_path, (crank,)), unit=None, columns=None)
    assert stream.recording[:, 0] == pytest.approx([340, 350, 0, 10, 20], abs=1e-3)
