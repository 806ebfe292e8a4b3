"""Inputs that once crashed a parser."""

from pathlib import Path

import pytest

from faradic_core import BadInput, Plan, validate
from faradic_hal.ble import frames
from faradic_hal.dot import codec as dot
from faradic_ui.report.digest import read_digest
from tests.fuzz.targets import TARGETS
from tests.fuzz.targets.devices import new_wire


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("op", [0, frames.Op.NOTIFY])
def test_an_emulator_refuses_what_is_no_bluetooth_request(op):
    emulator = new_wire("dot").emulator
    emulator.receive(frames.encode(op, dot.BATTERY), 0.0)
    assert frames.Decoder().feed(bytes(emulator.output)) == [
        (frames.Op.ERROR, dot.BATTERY, b"no such request")
    ]


def test_a_setting_too_large_to_send_is_refused():
    plan = {"therapy": "any", "patient": "P-001", "devices": {}, "settings": {"gain": [10**20]}}
    with pytest.raises(BadInput, match="gain holds too large a number"):
        validate(Plan, plan | {"channels": {"quad": {"output": 1, "max_current_ma": 20}}})


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("licence/grant", b"0.1", b"\xff", "not text"),
        pytest.param("profile", b"0x66", b"0x" + b"9" * 5000, "not valid TOML", id="hex"),
        ("read/options", b"kind=emg&rate=50&columns=1&unit=uV", b"kind=imu&rate=\xff", "rate"),
        ("record/replay", b'"therapy":"mecfes"', b'"x":1', "names no therapy"),
        ("record/replay", b"\xa5Setup", b"\xa5Other", "is damaged"),
        ("record/header", b'"rate_hz":2000.0', b'"rate_hz":0', "rate of 0 Hz"),
        ("record/header", b'"rate_hz":2000.0', b'"rate_hz":4e9', "rate of 4e"),
        ("record/header", b'"emg24",', b"", "one unit a channel"),
        ("record/header", b'"epoch_ns":', b'"epoch_ns":99', "not a Faradic record"),
    ],
)
def test_damage_is_refused_in_words(name, old, new, words):
    seed = TARGETS[name].seeds()[0]
    assert old in seed
    with pytest.raises(BadInput, match=words):
        TARGETS[name].run(seed.replace(old, new))


def test_samples_that_do_not_fit_the_header_count_as_unreadable():
    target = TARGETS["record/report"]
    target.run(target.seeds()[0].replace(b'"emg24",', b""))
    assert read_digest(Path("records/input.mcap")).unreadable > 0
