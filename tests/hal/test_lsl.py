"""liblsl's outlets listen on every interface, so the real ones run in a namespace that has only loopback."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from faradic_core import Address, BadInput, DeviceFault, Notice, Samples
from faradic_hal.lsl import library
from faradic_hal.lsl.counter import StampCounter
from faradic_hal.lsl.messages import Chunk, Description, Found, encode
from faradic_hal.lsl.plugin import faradic_driver
from faradic_sim import Fault
from tests.real import ALWAYS_ON, PLAN, Emulated, Run, faradic, wait_for

EMG = "lsl:Amp?kind=emg&rate=1000&channels=4&unit=uV"
IMU = "lsl:Amp?kind=imu&rate=1000&channels=4&unit=g,deg/s&columns=-,acc_z,gyr_x,-"
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def device_for(uri):
    return faradic_driver().device(Address.parse("emg", uri))


def offer(**changes):
    usual = {"uid": "1", "source_id": "a", "hostname": "pc", "type": "EMG", "rate_hz": 1000.0, "channels": 4}
    return Description(**usual | changes)


def chunk(last_s, rows=10, age_s=0.0):
    stamps_s = last_s - np.arange(rows)[::-1] / 1000
    return encode(Chunk(stamps_s.tobytes(), np.full((rows, 4), 180, "<f4").tobytes(), last_s + age_s))


def meet(device, *streams):
    device.events.clear()
    device.connected(0.0)
    device.receive(encode(Found(streams)) + chunk(7.0), 0.0)
    return device.events


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("lsl:Amp", "lacks kind, rate, channels"),
        (EMG.replace("Amp", ""), "the stream's name"),
        (EMG.replace("&unit=uV", ""), "state one unit"),
        (EMG + ",g", "fits no column"),
        (EMG.replace("1000", "nan"), "rate"),
        (EMG + "&host=amplifier", "not an IPv4 address"),
        (EMG + "&session=a%0A", "session"),
        (EMG + "&columns=a,a,b,c", "a name of its own"),
        (IMU.replace("acc_z", "acc_w"), "no 'acc_w'"),
    ],
)
def test_a_wrong_address_is_refused(uri, words):
    with pytest.raises(BadInput, match=words):
        device_for(uri)


def test_values_come_in_faradics_units():
    assert meet(device_for(EMG), offer(units=("microvolts",) * 4))[-1].values == pytest.approx(0.18)
    device = device_for(IMU)
    assert meet(device, offer(type="IMU"))[-1].values[0] == pytest.approx([1765.197, np.pi])
    assert (device.stream.names, device.stream.units) == (("acc_z", "gyr_x"), ("m/s2", "rad/s"))


@pytest.mark.parametrize(
    ("uri", "streams", "words"),
    [
        (EMG, [offer(), offer(uid="2")], "offered 2 times"),
        (EMG, [offer(rate_hz=0.0)], "no regular rate"),
        (EMG, [offer(rate_hz=1024.0)], "1024 Hz"),
        (EMG, [offer(channels=5)], "5 channels"),
        (EMG, [offer(type="EEG")], "'EEG'"),
        (EMG, [offer(numeric=False)], "text"),
        (EMG, [offer(units=("uV", "millivolts"))], "emg2 in 'millivolts'"),
        (IMU, [offer(type="IMU", labels=("t", "acc_x"))], "calls channel 2 acc_x"),
    ],
)
def test_a_stream_that_disagrees_gives_no_sample(uri, streams, words):
    device = device_for(uri)
    (fault,) = meet(device, *streams)
    assert words in fault.cause and not device.ready


@pytest.mark.verifies("S18")
def test_a_replacement_is_taken_only_if_pinned_and_never_silently():
    loose, pinned = device_for(EMG), device_for(EMG + "&source_id=a")
    for device in (loose, pinned, loose):
        assert [type(event) for event in meet(device, offer())] == [Notice, Samples]
    (fault,) = meet(loose, offer(uid="2"))
    assert "replaced" in fault.cause
    assert "restarted" in meet(pinned, offer(uid="2"))[0].text and pinned.ready


def test_a_backlog_is_dropped_and_a_foreign_clock_is_named():
    device = device_for(EMG)
    meet(device, offer()).clear()
    device.receive(chunk(7.1, 100, age_s=0.9) + chunk(8.0, 900, age_s=0.0005), 1.0)
    assert [len(samples.values) for samples in device.events] == [200]
    for now_s in (2.0, 5.0):
        device.receive(chunk(7 + now_s, age_s=-60), now_s)
    assert "timestamps" in device.events[1].cause and not device.ready


def test_a_stream_faster_than_it_says_is_refused():
    device = device_for(EMG)
    meet(device, offer())
    for time_s in (step / 100 for step in range(1, 250)):
        device.receive(chunk(7 + time_s, 20), time_s)
    assert isinstance(device.events[-1], DeviceFault) and not device.ready


@pytest.mark.parametrize(("rows", "jitter_s"), [(1, 0), (20, 0), (2, 0.002), (20, 0.01), (50, 0.03)])
@pytest.mark.parametrize("clock_ratio", [0.9998, 1.0002])
def test_jitter_is_no_gap_and_a_loss_is_one(rows, jitter_s, clock_ratio):
    random, counter = np.random.default_rng(rows), StampCounter(1000, 0.0)
    received = stamp_s = 0
    for end in range(rows, 20_001, rows):
        if not 15_000 < end <= 15_100:
            stamp_s = max(stamp_s, end / 1000 * clock_ratio + random.uniform(0, jitter_s))
            lost = counter.place(rows, stamp_s) - received
            received += rows
            assert not counter.too_fast and (lost == 0 or end > 15_000)
    assert lost == pytest.approx(100, abs=1 + 500 * jitter_s)


STRANGER = pytest.param("replace", marks=pytest.mark.verifies("S18"))


@pytest.mark.verifies("S11")
@pytest.mark.parametrize("fault", ["silence", "lose_samples", "repeat", "delay", STRANGER, "unplug"])
def test_a_fault_in_the_stream_ends_output(bench, fault):
    devices, faults = {"emg": "sim:lsl"}, [Fault(15.5, "emg", fault)]
    settings = {"threshold_mv": 0.001, "atc_max": 4}
    run = bench.run("atc_fes", devices=devices, settings=settings, faults=faults, duration_s=18)
    assert run.pulses(after_s=15.4, before_s=15.5) and "S11" in run.interlocks
    assert not run.pulses(after_s=16.5 if fault == "lose_samples" else 15.76)


def test_without_the_extra_a_plan_gets_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(BadInput, match=r"devices.emg: .*pip install 'faradic\[lsl\]'"):
        device_for(EMG)
    assert device_for("sim:lsl?kind=imu").stream.kind == "imu"


def test_listing_does_not_load_the_library(tmp_path):
    (tmp_path / "pylsl.py").write_text(f"open({str(tmp_path / 'loaded')!r}, 'w')")
    paths = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    for command in ("devices", "plugins"):
        assert "lsl" in faradic(command, "--json", env=os.environ | {"PYTHONPATH": paths}).stdout
    assert not (tmp_path / "loaded").exists()


def test_one_process_reaches_one_host(monkeypatch):
    monkeypatch.setattr(library, "_confined_to", ("127.0.0.1", "first"))
    with pytest.raises(BadInput, match="same options host and session"):
        library.load("127.0.0.1", "second")


@contextmanager
def outlets(*source_ids):
    command = [sys.executable, Path(__file__).with_name("lsl_outlet.py"), "Amp", *source_ids]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"ready\n"
        yield


@pytest.mark.verifies("S11", "S18")
def test_a_real_outlet_drives_a_session_until_it_closes(request, tmp_path, monkeypatch):
    if "LSL_TEST_ISOLATED" not in os.environ:
        if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
            pytest.skip("needs a network namespace")
        again = [*ISOLATED, sys.executable, "-m", "pytest", "-q", f"{__file__}::{request.node.name}"]
        monkeypatch.setenv("LSL_TEST_ISOLATED", "1")
        inner = subprocess.run([*again, f"--basetemp={tmp_path / 'in'}"], capture_output=True, text=True)
        assert inner.returncode == 0, inner.stdout + inner.stderr
        return
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    session, plan = secrets.token_hex(8), tmp_path / "plan.toml"
    (tmp_path / "lsl.cfg").write_text(library.configuration("127.0.0.1", session))
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    text = PLAN + ALWAYS_ON
    with Emulated("rehastim2") as stimulator, ExitStack() as sending:
        sending.enter_context(outlets("ours", "stranger"))
        plan.write_text(text.format(emg=f"{EMG}&session={session}", stimulator=stimulator.uri))
        refused = faradic("run", plan, "--arm")
        assert (refused.returncode, stimulator.pulses) == (2, [])
        assert "stranger" in refused.stderr

        plan.write_text(text.format(emg=f"{EMG}&session={session}&source_id=ours", stimulator=stimulator.uri))
        with Run(plan) as run:
            wait_for(lambda: len(stimulator.pulses) > 20)
            assert not stimulator.quiet_for(0.5)
            sending.close()
            closed_s = time.perf_counter()
            code, result = run.finish()
        assert stimulator.pulses[-1].time_s < closed_s + 1.0
    assert (code, result["state"], result["alarms"][0]["interlock"]) == (1, "faulted", "S11")
