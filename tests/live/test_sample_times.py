"""A live engine's dating of samples."""

import signal

from faradic_core import Tick
from faradic_core.record_reader import Record
from tests.plugins.unruly import install
from tests.real import ALWAYS_ON, PLAN, Emulated, Run, wait_for

RATE_HZ = 2000


def test_samples_that_arrive_while_the_engine_is_held_up_are_not_dated_early(tmp_path, home, monkeypatch):
    install(tmp_path / "site", monkeypatch, "held_up")
    with Emulated("rehastim2") as stimulator, Emulated("trentadue") as emg:
        plan = tmp_path / "plan.toml"
        uri = emg.uri.replace("trentadue", "held_up")
        plan.write_text(PLAN.format(emg=uri, stimulator=stimulator.uri) + ALWAYS_ON)
        with Run(plan) as run:
            wait_for(lambda: len(stimulator.pulses) > 80 or run.front.poll() is not None)
            run.find_processes()
            run.front.send_signal(signal.SIGINT)
            run.finish()
    (path,) = (home / "records").iterdir()
    blocks = [block for *_, tick in Record(path).entries(tick=Tick) for block in tick.samples.get("emg", ())]
    first_sample_s = [b.time_s - (b.first_index + len(b.values)) / RATE_HZ for b in blocks]
    assert len(blocks) > 160
    assert min(first_sample_s) > first_sample_s[40] - 0.04
