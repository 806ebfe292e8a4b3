import stat
from itertools import count

import pytest
from mcap.reader import make_reader

from faradic_core import BadInput, Request, Train
from faradic_core import messages as m
from faradic_core.lifecycle import Alarm
from faradic_core.record_reader import Record, seal
from faradic_core.replay import replay
from tests.scripted import plugin_for, scripted_run


def following(tick):
    level = sum(float(abs(block.values[:, 0]).mean()) for block in tick.samples.get("emg", ()))
    return Request({"quad": Train(2000 * level, 300, 40)})


@pytest.fixture
def run():
    with scripted_run(following, emg="sim:trentadue") as run:
        run.begin()
        run.run(2)
        run.command(m.Note("<b>=1+1</b>"))
    return run


def topics(path):
    with path.open("rb") as file:
        return {channel.topic for _, channel, _ in make_reader(file).iter_messages()}


@pytest.mark.verifies("S17")
def test_the_record_holds_the_whole_session_and_is_private(run):
    assert topics(run.record) >= {
        "session",
        "setup",
        "tick",
        "request",
        "grant",
        "device",
        "pulse",
        "state",
        "end",
    }
    record = Record(run.record)
    assert (
        record.header.plan["channels"]["quad"]["max_current_ma"] == 40 and "faradic" in record.header.versions
    )
    assert m.Note("<b>=1+1</b>") in [command for _, _, command in record.entries(command=m.Command)]
    assert len(list(record.pulses())) == run.status.pulses == pytest.approx(len(run.delivered), abs=1)
    assert stat.S_IMODE(run.record.stat().st_mode) == 0o600


def test_replay_matches_the_same_therapy_and_names_the_first_difference_of_another(run):
    same = replay(run.record, plugin_for(following))
    assert same.matches and same.requests > 200 and same.record_whole
    ticks = count()
    other = replay(run.record, plugin_for(lambda tick: following(tick) if next(ticks) < 100 else Request()))
    assert not other.matches and other.requests == 101 and "quad" in other.difference


@pytest.mark.verifies("S17")
@pytest.mark.parametrize("share", [0.3, 0.61, 0.9])
def test_a_record_cut_anywhere_opens_replays_and_can_be_sealed(run, share):
    whole = run.record.read_bytes()
    run.record.write_bytes(whole[: int(share * len(whole))])
    cut = replay(run.record, plugin_for(following))
    assert cut.matches and not cut.record_whole and cut.requests > 250 * (2 * share - 0.5) / 2
    seal(run.record, m.Status(alarms=(Alarm("S10", "Ended.", "Start again."),)))
    assert "alarm" in topics(run.record)
    assert replay(run.record, plugin_for(following)).requests == cut.requests


@pytest.mark.parametrize("content", [b"", b"hello", b"\x89MCAP0\r\n\x01\xff\xff\xff\xff\xff\xff\xff\x7f"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(BadInput, match="not a Faradic record"):
        Record(tmp_path / "x")


@pytest.mark.verifies("S10", "S17")
@pytest.mark.parametrize("acknowledged", [False, True])
def test_sealing_adds_the_alarms_that_the_engine_had_yet_to_write(acknowledged):
    with scripted_run() as run:
        run.begin()
        run.command(m.Stop())
        run.run(0.5)
        (stop,) = run.status.alarms
        if acknowledged:  # so the same alarm in the front's hands is a second one
            assert run.command(m.Acknowledge())
    unwritten = (Alarm("S7", "An electrode is off.", "Refit it."), Alarm("S10", "Ended.", "Start again."))
    seal(run.record, m.Status(alarms=(stop, *unwritten)))
    alarms = [alarm for _, _, alarm in Record(run.record).entries(alarm=Alarm)]
    assert alarms == [stop] * (1 + acknowledged) + list(unwritten)
