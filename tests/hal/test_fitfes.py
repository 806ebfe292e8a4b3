"""FITFES's profile and its modes."""

import math

import pytest

from faradic_core import Address, BadInput
from faradic_hal.fitfes.plugin import faradic_driver
from faradic_hal.fitfes.profile import STAND_IN
from tests.hal.self_controlled_bench import working
from tests.scripted import scripted_run

STAND_IN_TEXT = STAND_IN.read_text()
MAKERS = STAND_IN_TEXT.replace("stand_in = true", "").replace("fa7ad1c0", "12345678")


def real(folder, text=None, encoding="utf-8"):
    (folder / "p.toml").write_text(text or "", encoding)
    uri = "fitfes:00:0B:57:00:12:34" + ("?profile=p.toml" if text else "")
    return faradic_driver().device(Address.parse("stimulator", uri, folder))


@pytest.mark.parametrize("text", [None, STAND_IN_TEXT, STAND_IN_TEXT.replace("stand_in = true", "")])
def test_a_real_unit_needs_a_profile_from_its_makers(tmp_path, text):
    with pytest.raises(BadInput, match="needs a device profile from its makers"):
        real(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_profile_gives_the_link_loss_time(tmp_path, encoding):
    assert real(tmp_path, MAKERS, encoding).capabilities([1]).watchdog_s == math.inf
    assert real(tmp_path, MAKERS.replace('"unknown"', "1.5"), encoding).capabilities([1]).watchdog_s == 1.5


def test_the_profile_gives_the_characteristic_and_the_commands(tmp_path):
    device = real(tmp_path, MAKERS.replace("0xFF", "0xAB"))
    device.stop(0.0)
    assert b"12345678-0001-4000-8000-000000000002" in device.output and device.output.endswith(b"\xab\0")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"unknown"', "-1", "link_loss_s"),
        ('"unknown"', "nan", "link_loss_s"),
        ("12345678-0002", "oops", "emg_notify.*not a UUID"),
        ("0x6F", "0x66", "share a byte"),
        ("0x6F", "300", "commands.read"),
        ('gain = "Gain"', "", r"\[variables\] lacks gain"),
        ('"Gain"', '"IMax"', "share a name"),
        ("[27]", "[28]", "each bit once"),
        ("packet_bytes", "packet_byte", "Did you mean 'packet_bytes'"),
        ("[gatt]", "[gatt", "not valid TOML"),
    ],
)
def test_a_wrong_profile_is_explained(tmp_path, old, new, words):
    with pytest.raises(BadInput, match=words):
        real(tmp_path, MAKERS.replace(old, new))


def test_a_device_that_does_not_speak_the_profile_is_refused(tmp_path):
    (tmp_path / "p.toml").write_text(MAKERS.replace("0xE8", "0xE9"))
    with pytest.raises(BadInput, match="no FITFES answered"):
        scripted_run(stimulator="sim:fitfes?profile=p.toml", folder=tmp_path)


@pytest.mark.parametrize("sleeps", [False, True])
def test_it_is_marked_unverified_and_ends_idle_or_asleep(sleeps):
    with working(f"sim:fitfes?sleep_after={sleeps}") as run:
        run.run(0.5)
    run.run(1)
    assert "unverified" in run.opened.notes[1] and "unverified" in run.opened.devices[0].checked_against
    assert run.world.emulators["stimulator"].up != sleeps and 0.4 < run.delivered[-1].time_s < 0.57
