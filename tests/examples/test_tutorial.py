"""Follows docs/plugins/tutorial.md as a reader would, and holds it to examples/drop_foot.

A block under a line that ends in `PATH`: is a file to write. An `sh` block is run.
"""

import ast
import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples/drop_foot"
PAGE = (ROOT / "docs/plugins/tutorial.md").read_text(encoding="utf-8")
BLOCK = re.compile(r"(?:`([\w/.]+)`:\n\n)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PROGRAMS = {"faradic": ["-c", "from faradic_ui.cli import main; main()"], "pytest": ["-m", "pytest"]}


def sources(project):
    paths = [project / "pyproject.toml", *project.glob("src/*/*.py"), *project.glob("tests/*.py")]
    return {path.relative_to(project).as_posix(): path.read_text(encoding="utf-8") for path in paths}


class Reader:
    def __init__(self, folder):
        self.folder, self.site = folder, folder / "site"
        self.environment = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
        self.environment["PYTEST_ADDOPTS"] = "-p no:pytest-qt -p no:hypothesispytest"  # slow to import
        self.printed = {}

    def enter(self, line):
        match shlex.split(line, comments=True):
            case ["cd", folder]:
                self.folder /= folder
            case ["rm", *paths]:
                for path in paths:
                    (self.folder / path).unlink()
            case ["pip", "install", "-e", "." | ".[test]"]:
                self.install()
            case [program, *arguments]:
                command = [sys.executable, *PROGRAMS[program], *arguments]
                done = subprocess.run(
                    command, cwd=self.folder, env=self.environment, capture_output=True, encoding="utf-8"
                )
                assert done.returncode == 0, f"{line}\n{done.stdout}\n{done.stderr}"
                self.printed[shlex.join([program, *arguments])] = done.stdout

    def install(self):
        """As an editable install, but outside the environment that other tests share."""
        shutil.rmtree(self.site, ignore_errors=True)
        [built] = WheelBuilder(str(self.folder)).build(directory=str(self.site), versions=["standard"])
        with zipfile.ZipFile(built) as wheel:
            assert "faradic_therapy_drop_foot/plugin.py" in wheel.namelist()
            wheel.extractall(self.site, [name for name in wheel.namelist() if ".dist-info/" in name])
        self.environment["PYTHONPATH"] = os.pathsep.join([str(self.site), str(self.folder / "src")])


def test_every_step_runs_and_the_last_is_the_example(tmp_path):
    reader = Reader(tmp_path)
    for step in re.split(r"^## (?=\d)", PAGE, flags=re.MULTILINE)[1:]:
        blocks = BLOCK.findall(step)
        assert blocks[-1][1] == "sh", f"nothing runs at the end of step {step.splitlines()[0]}"
        for path, language, text in blocks:
            if language == "sh":
                for line in text.splitlines():
                    reader.enter(line)
            else:
                assert path, f"this block names no file:\n{text}"
                (reader.folder / path).write_text(text, encoding="utf-8")
    assert sources(reader.folder) == sources(EXAMPLE)
    # So the closing `pytest` ran the example's own tests, `bench.check` among them.
    assert re.search(r"test_drop_foot.py \.+ ", reader.printed["pytest"])
    assert "Strides" in reader.printed["faradic demo drop_foot"]


def test_the_example_is_a_distribution_with_one_entry_point():
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["entry-points"] == {"faradic.therapies": {"drop_foot": "faradic_therapy_drop_foot.plugin"}}
    assert "faradic" in project["dependencies"]


def imported(text):
    """Each (module, name) that the code imports, or reaches through an imported module."""
    nodes = list(ast.walk(ast.parse(text)))
    modules = {a.asname or a.name: a.name for n in nodes if isinstance(n, ast.Import) for a in n.names}
    yield from ((module, None) for module in modules.values())
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            yield modules[node.value.id], node.attr


def test_the_example_and_the_tutorial_use_public_names_only():
    texts = [text for path, text in sources(EXAMPLE).items() if path.endswith(".py")]
    texts += [text for _, language, text in BLOCK.findall(PAGE) if language == "python"]
    used = {pair for text in texts for pair in imported(text) if re.match("faradic_(?!therapy_)", pair[0])}
    assert {module for module, _ in used} == {"faradic_core", "faradic_signals", "faradic_sim"}
    assert [(m, name) for m, name in used if name and name not in importlib.import_module(m).__all__] == []
