"""Real EMG through the real processes to a RehaStim2 on a pty."""

import csv
import json
import signal
import time
from contextlib import ExitStack

import pytest

from faradic_hal.standalone import BenchBody
from faradic_signals import read_recording
from tests.atc_fes.bench import KNEE_FILES, spans
from tests.real import PLAN, Emulated, Run, faradic, wait_for


def bursts_in(path):
    with path.open() as file:
        return spans([float(row["time_s"]) for row in csv.DictReader(file)])


def assert_same(found, expected, within_s):
    assert len(found) == len(expected) == 4
    for burst, twin in zip(found, expected, strict=True):
        assert burst == pytest.approx(twin, abs=within_s)


@pytest.mark.verifies("S18")
def test_the_same_four_bursts_on_the_virtual_clock_from_a_file_and_through_an_amplifier(shared, tmp_path):
    name = "knee_extension_5N.txt"  # tests/atc_fes plays both recordings on the virtual clock
    recording = shared / "data/emg_voluntary" / name
    (tmp_path / name).symlink_to(recording)

    def plan(label, emg, stimulator, more=""):
        path = tmp_path / f"{label}.toml"
        path.write_text(PLAN.format(emg=emg, stimulator=stimulator) + more)
        return path

    from_file = f"file:{name}?rate=1000"
    fast = faradic(
        "run", plan("fast", from_file, "sim:rehastim2"), "--fast", "--json", "--pulses", tmp_path / "fast.csv"
    )
    expected = bursts_in(tmp_path / "fast.csv")
    assert all(first < at < last for (first, last), at in zip(expected, KNEE_FILES[name], strict=True))
    calibration = "".join(
        f"{key} = {{ {', '.join(f'{k} = {v}' for k, v in table.items())} }}\n"
        for key, table in json.loads(fast.stdout)["results"]["calibration"].items()
        if key in ("threshold_mv", "atc_max")
    )

    played = BenchBody(read_recording(recording, rate_hz=1000).as_stream())
    with ExitStack() as stack:
        direct, relayed = (stack.enter_context(Emulated("rehastim2")) for _ in range(2))
        amplifier = stack.enter_context(Emulated("trentadue", played))
        filed = stack.enter_context(
            Run(plan("file", from_file, direct.uri), "--pulses", tmp_path / "live.csv")
        )
        streamed = stack.enter_context(Run(plan("tcp", amplifier.uri, relayed.uri, calibration)))
        wait_for(lambda: played.started_s and time.perf_counter() > played.started_s + expected[-1][1] + 1)
        listening = [
            connection.laddr
            for process in streamed.find_processes().values()
            for connection in process.net_connections()
            if connection.status == "LISTEN"
        ]
        assert [f"{ip}:{port}" for ip, port in listening] == [amplifier.host.port]
        streamed.front.send_signal(signal.SIGINT)
        (code, result), (_, streamed_result) = filed.finish(), streamed.finish()

    assert (code, result["state"]) == (0, "completed")
    assert result["pulses"] == pytest.approx(len(direct.pulses), abs=4)
    assert_same(bursts_in(tmp_path / "live.csv"), expected, 0.15)
    zero_s = direct.pulses[0].time_s - expected[0][0]
    assert_same(spans([pulse.time_s - zero_s for pulse in direct.pulses]), expected, 0.2)
    # The 130 ms windows fall at another phase of the recording, which moves a burst's edges.
    assert_same(spans([pulse.time_s - played.started_s for pulse in relayed.pulses]), expected, 0.4)
    assert max(pulse.current_ma for pulse in direct.pulses + relayed.pulses) == 30
    for record in (result["record"], streamed_result["record"]):
        again = faradic("replay", record, "--json")
        assert again.returncode == 0 and json.loads(again.stdout)["requests"] > 500
