"""A pytest plugin: a full run fails unless every safety control has a passing test."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pytest

CONTROLS = tuple(f"S{number}" for number in range(1, 19))
NARROWING = ("keyword", "markexpr", "deselect", "ignore", "ignore_glob", "lf", "stepwise")
NOT_RUNNING = ("collectonly", "setuponly", "setupplan", "showfixtures", "show_fixtures_per_test", "cacheshow")


@dataclass
class Result:
    controls: list = field(default_factory=list)
    outcome: str = "unfinished"
    reason: str = ""


def is_full(config):
    """Whether every test was asked for."""
    if any(config.getoption(name, None) for name in NARROWING + NOT_RUNNING):
        return False
    if config.args_source is pytest.Config.ArgsSource.TESTPATHS:
        return True
    asked = [(config.invocation_params.dir / argument).resolve() for argument in config.args]
    suite = [(config.rootpath / path).resolve() for path in config.getini("testpaths") or ["."]]
    return all(any(folder.is_relative_to(path) for path in asked) for folder in suite)


def gaps(results):
    passed = {name for result in results.values() if result.outcome == "passed" for name in result.controls}
    return [f"{control} has no passing test" for control in CONTROLS if control not in passed] + [
        f"{test} names an unknown control: {control!r}"
        for test, result in sorted(results.items())
        for control in result.controls
        if control not in CONTROLS
    ]


class Tally:
    """Lives in the main process, which under xdist sees only the workers' reports."""

    def __init__(self):
        self.results, self.gaps, self.judged = {}, [], False

    def pytest_collectreport(self, report):
        if not report.passed:
            self.note(report, self.results.setdefault(report.nodeid, Result()))

    def pytest_runtest_logreport(self, report):
        controls = [value for name, value in report.user_properties if name == "verifies"]
        self.note(report, self.results.setdefault(report.nodeid, Result(controls)))

    @staticmethod
    def note(report, result):
        if report.failed or result.outcome == "failed":
            result.outcome = "failed"
        elif hasattr(report, "wasxfail"):
            result.outcome, result.reason = "skipped", f"expected to fail: {report.wasxfail}"
        elif report.skipped:
            result.outcome, result.reason = "skipped", report.longrepr[2].removeprefix("Skipped: ")
        elif report.when == "call":
            result.outcome = "passed"

    def pytest_sessionfinish(self, session, exitstatus):
        full = is_full(session.config)
        cut_short = session.shouldfail or session.shouldstop or exitstatus == pytest.ExitCode.INTERRUPTED
        self.judged = full and not cut_short
        if self.judged:
            self.gaps = gaps(self.results)
        if self.gaps and exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
        if path := session.config.getoption("outcomes"):
            results = {test: asdict(result) for test, result in sorted(self.results.items())}
            Path(path).write_text(json.dumps({"full": self.judged, "gaps": self.gaps, "results": results}))

    def pytest_terminal_summary(self, terminalreporter):
        if self.judged:
            terminalreporter.section("traceability", red=bool(self.gaps))
            for line in self.gaps or [f"Each of the {len(CONTROLS)} controls has a passing test."]:
                terminalreporter.line(line)


def pytest_addoption(parser):
    parser.addoption("--outcomes", metavar="PATH", help="write each test's controls and outcome as JSON")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(Tally())


def pytest_itemcollected(item):
    # Properties travel with the reports, to the main process and into the JUnit file. Markers do not.
    named = (str(name) for marker in item.iter_markers("verifies") for name in marker.args or [""])
    item.user_properties.extend(("verifies", name) for name in dict.fromkeys(named))
