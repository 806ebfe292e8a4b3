"""`faradic plugins new`, and the packages that it writes, built and installed outside this environment."""

import ast
import importlib
import json
import os
import subprocess
import sys
import tomllib
import zipfile
from contextlib import chdir
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from faradic_ui.scaffold import NewPlugin
from faradic_ui.views.canvas import Canvas
from faradic_ui.views.cartesian import Cartesian
from faradic_ui.views.meter import Gauge
from tests.real import faradic
from tests.ui import driving as d
from tests.ui.conftest import window  # noqa: F401
from tests.ui.visits import until

ROOT = Path(__file__).parents[2]
PLUGINS = {"tremor": "therapy", "A-Stimulator-With-The-Most-Chars": "driver"}


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, "-m", *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new")
    with chdir(folder):
        for name, kind in PLUGINS.items():
            NewPlugin.named(kind, name).write()
    offline = ("--no-index", "--no-deps", "--no-build-isolation")
    python("pip", "install", *offline, "--target", "site", *(f"./{name}" for name in PLUGINS), cwd=folder)
    return folder


@pytest.fixture
def installed(written, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(written / "site"), prepend=os.pathsep)
    monkeypatch.syspath_prepend(written / "site")
    return written


@pytest.mark.parametrize("name", PLUGINS)
def test_its_own_tests_pass_and_it_is_clean(installed, name):
    """Those tests include the conformance suite."""
    python("pytest", "-q", "-p", "no:pytest-qt", name, cwd=installed)
    python("ruff", "check", cwd=installed / name)
    python("ruff", "format", "--check", cwd=installed / name)


def test_it_imports_public_names_only(written):
    sources = [path for name in PLUGINS for path in (written / name).rglob("*.py")]
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level == 0]
    own = ("faradic_therapy_", "faradic_driver_")
    ours = [node for node in imports if node.module.startswith("faradic") and not node.module.startswith(own)]
    assert {node.module for node in ours} == {"faradic_core", "faradic_hal", "faradic_signals", "faradic_sim"}
    for node in ours:
        assert {alias.name for alias in node.names} <= set(importlib.import_module(node.module).__all__)


def test_pip_is_content_with_the_installed_faradic(written):
    python("pip", "install", "--dry-run", "--no-index", "--no-build-isolation", "./tremor", cwd=written)


def test_the_templates_reach_the_wheel(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    templates = {path.relative_to(ROOT / "ui").as_posix() for path in (ROOT / "ui").rglob("*.tmpl")}
    with zipfile.ZipFile(wheel) as archive:
        assert templates and templates <= set(archive.namelist())


def test_the_therapy_checks_runs_and_is_reported(installed, cli, tmp_path):
    assert cli("plugins", "check", "tremor").code == 0
    demo = cli("demo", "tremor")
    assert demo.code == 0 and "Repetitions: 3" in demo.out
    (record,) = (tmp_path / "home").rglob("*.mcap")
    assert faradic("report", record, "-o", tmp_path / "report.pdf").returncode == 0
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


def test_the_shell_shows_its_form_and_plots(installed, qtbot, window):  # noqa: F811
    flow = window.flow
    d.add_patient(qtbot, flow, "P-001")
    d.choose_therapy(qtbot, flow, "tremor")
    d.choose_devices(qtbot, flow)
    d.prescribe(qtbot, flow, {"settings.threshold_uv": 55})
    live = d.arm(qtbot, flow).live
    (screen,) = window.sessions

    def drawn(kind):
        return any(
            each.isVisible() and isinstance(each.drawing, kind) for each in screen.findChildren(Canvas)
        )

    until(qtbot, lambda: drawn(Cartesian) and drawn(Gauge))
    until(qtbot, lambda: live.views and len(live.views[0].series[1].y))
    assert live.views[0].series[1].y[-1] == 55  # from the form, through the therapy, to the plot


@pytest.mark.parametrize(
    ("typed", "name"), [("json", "json"), ("faradic", "faradic"), ("core", "core"), ("My-Grip", "my_grip")]
)
def test_a_name_shadows_nothing(cli, tmp_path, monkeypatch, typed, name):
    monkeypatch.chdir(tmp_path)
    done = cli("plugins", "new", typed)
    assert done.code == 0 and f"./{typed}" in done.out and f"plugins check {name}" in done.out
    project = tomllib.loads((tmp_path / typed / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["name"] == f"faradic-therapy-{name}".replace("_", "-")
    assert project["entry-points"] == {"faradic.therapies": {name: f"faradic_therapy_{name}.plugin"}}
    assert [path.name for path in (tmp_path / typed / "src").iterdir()] == [f"faradic_therapy_{name}"]


def test_json_describes_a_new_driver(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    told = json.loads(cli("plugins", "new", "box", "--driver", "--json").out)
    assert (told["name"], told["kind"]) == ("box", "driver")
    assert (Path(told["folder"]) / "src/faradic_driver_box/emulator.py").is_file()


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        *(([name], "cannot name") for name in ("", "2nd", "a b", "../up", "a.b", "é", "a_", "a\n", "a" * 33)),
        (["class"], "keyword"),
        (["None"], "keyword"),
        (["ATC-FES"], "a therapy named 'atc_fes' is already installed"),
        (["rehastim2"], "a driver named 'rehastim2' is already installed"),
        (["sim", "--driver"], "emulated device"),
        (["mine"], "already exists"),
    ],
)
def test_a_bad_name_is_refused_and_nothing_is_touched(cli, tmp_path, monkeypatch, arguments, why):
    kept = tmp_path / "mine" / "README.md"
    kept.parent.mkdir()
    kept.write_text("kept")
    monkeypatch.chdir(tmp_path)
    done = cli("plugins", "new", *arguments)
    assert done.code == 2 and why in done.err
    assert set(tmp_path.rglob("*")) == {kept.parent, kept} and kept.read_text() == "kept"
