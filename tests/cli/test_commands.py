import csv
import json
import subprocess

import numpy as np
import pytest

from tests.real import ALWAYS_ON, FARADIC, PLAN, Emulated, faradic, wait_for

GOOD = PLAN.format(emg="file:emg.csv?rate=1000", stimulator="sim:rehastim2")


@pytest.fixture
def plan(tmp_path):
    """Writes a plan beside a recording with four contractions."""
    effort = 1 + 30 * (np.arange(12_000) % 3000 > 1500)
    noise = np.random.default_rng(0).normal(0, 0.002, (12_000, 3))
    np.savetxt(
        tmp_path / "emg.csv", noise * effort[:, None], "%.5f", ",", header="a [mV],b [mV],c [mV]", comments=""
    )

    def write(text=GOOD, encoding="utf-8"):
        (tmp_path / "plan.toml").write_text(text, encoding)
        return tmp_path / "plan.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_run_writes_one_json_document_its_pulses_and_a_record_that_replays(cli, plan, tmp_path, encoding):
    done = cli(
        "run",
        plan(GOOD.replace("quadriceps", '"=quad"'), encoding),
        "--fast",
        "--json",
        "--pulses",
        tmp_path / "p.csv",
    )
    result = json.loads(done.out)
    assert (done.code, result["state"]) == (0, "completed") and result["duration_s"] == pytest.approx(
        12, abs=0.1
    )
    header, *rows = csv.reader((tmp_path / "p.csv").read_text().splitlines())
    assert header == ["time_s", "channel", "current_ma", "pulse_width_us"]
    assert len(rows) == result["pulses"] > 100 and {row[1] for row in rows} == {"'=quad"}
    assert cli("replay", result["record"]).code == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"atc_fes"', '"atcfes"', ["therapy:", "Did you mean 'atc_fes'"]),
        ('patient = "demo"', "", ["patient: missing"]),
        ("[settings]", "[setings]", ["setings: unknown key", "'settings'"]),
        (
            "max_current_ma = 40",
            "max_curent_ma = 40",
            ["channels.quadriceps.max_curent_ma", "'max_current_ma'"],
        ),
        ("max_current_ma = 40", "max_current_ma = nan", ["channels.quadriceps.max_current_ma"]),
        ("max_current_ma = 40", "max_current_ma = true", ["channels.quadriceps.max_current_ma"]),
        ("max_current_ma = 40", "max_current_ma = 40,5", ["not valid TOML", "line 11"]),
        ("output = 1", "output = 9", ["channels.quadriceps.output", "1 to 8"]),
        (
            "[settings]",
            "[channels.calf]\noutput = 1\nmax_current_ma = 9\n[settings]",
            ["channels.calf.output"],
        ),
        ("quadriceps = 30", "quadriceps = 42", ["settings.current_ma", "42 is above the 40"]),
        ("quadriceps = [1, 3]", "calf = [1, 3]", ["settings.", "calf"]),
        ("[1, 3]", "[1, 7]", ["settings.routing", "7"]),
        ("timing =", "timming =", ["settings.timming: unknown key"]),
        ("emg =", "egm =", ["devices.egm", "'emg'"]),
        ("emg.csv", "absent.csv", ["devices.emg", "absent.csv"]),
        ("?rate=1000", "", ["devices.emg", "rate="]),
        ("?rate=1000", "?rat=1000", ["devices.emg", "rat"]),
        ("sim:rehastim2", "rehastim2", ["devices.stimulator", "DRIVER:TARGET"]),
        ("sim:rehastim2", "sim:rehastim", ["devices.stimulator", "'rehastim2'"]),
        ("sim:rehastim2", "sim:trentadue", ["devices.stimulator", "cannot serve"]),
        ("sim:rehastim2", "rehastim2:/dev/null", ["devices.stimulator", "--fast"]),
    ],
)
def test_a_wrong_plan_is_refused_with_its_key_and_nothing_is_recorded(cli, plan, home, old, new, words):
    assert old in GOOD
    done = cli("run", plan(GOOD.replace(old, new)), "--fast", "--json")
    assert done.code == 2 and not done.out and all(word in done.err for word in words), done.err
    assert not list(home.rglob("*.mcap"))


def test_wrong_files_are_refused(cli, plan, tmp_path):
    for arguments, words in [
        (("run", tmp_path / "absent.toml"), "absent.toml"),
        (("run", plan(), "--pulses", tmp_path / "no/p.csv"), "--pulses"),
        (("replay", plan()), "not a Faradic record"),
        (("demo", "nothing"), "no therapy named"),
        (("emulate", "file"), "no emulator"),
        (("emulate", "rehastim2", "--fault", "electrod@1"), "'electrode'"),
        (("emulate", "trentadue", "--connect", "45454"), "ADDRESS:PORT"),
    ]:
        done = cli(*arguments)
        assert done.code == 2 and words in done.err, done.err


def test_a_missing_port_is_refused(cli, plan, home, tmp_path):
    done = cli("run", plan(GOOD.replace("sim:rehastim2", f"rehastim2:{tmp_path}/ttyUSB9")), "--arm")
    assert done.code == 2 and "devices.stimulator" in done.err and "ttyUSB9" in done.err
    assert not list(home.rglob("*.mcap"))


@pytest.mark.verifies("S16")
@pytest.mark.parametrize(("answer", "code"), [("", 2), ("no\n", 1), ("yes\n", 1)])
def test_a_real_stimulator_is_armed_only_on_a_yes(plan, answer, code):
    with Emulated("rehastim2") as stimulator:
        text = GOOD.replace("sim:rehastim2", stimulator.uri) + ALWAYS_ON + "[limits]\nmax_duration_s = 1.5\n"
        done = faradic("run", plan(text), input=answer)
    assert done.returncode == code and bool(stimulator.pulses) == (answer == "yes\n")
    assert all(words in done.stderr for words in ("Patient: demo", "40 mA", "Pregnancy"))


def test_plugins_and_devices_list_what_is_installed(cli):
    listed = {(p["name"], p["kind"], p["enabled"]) for p in json.loads(cli("plugins", "--json").out)}
    assert listed >= {("atc_fes", "therapy", True), ("rehastim2", "driver", True)}
    with Emulated("rehastim2") as stimulator:
        found = json.loads(cli("devices", stimulator.host.port, "--json").out)
    assert stimulator.host.port in [port["port"] for port in found["ports"]]
    assert all(driver["checked_against"] for driver in found["drivers"])


def test_emulate_serves_a_session_and_injects_a_fault(plan, tmp_path):
    table = tmp_path / "delivered.csv"
    command = [*FARADIC, "emulate", "rehastim2", "--pulses", table, "--fault", "electrode_2@0"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            text = GOOD.replace("sim:rehastim2", emulator.stdout.readline().strip())
            text = text.replace("[settings]", "[channels.calf]\noutput = 2\nmax_current_ma = 9\n[settings]")
            done = faradic("run", plan(text), "--arm", "--check-electrodes")
            wait_for(lambda: len(table.read_text().splitlines()) > 3)
        finally:
            emulator.terminate()
    assert emulator.returncode == 0
    assert done.returncode == 1 and "calf (output 2)" in done.stderr
    assert {row["channel"] for row in csv.DictReader(table.read_text().splitlines())} == {"1"}
