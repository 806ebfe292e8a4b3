"""Runs the gate's direct tests against each mutant, in a fork of one process that has collected them."""

import argparse
import ast
import contextlib
import json
import os
import signal
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from tests.mutation.mutants import mutants

HERE = Path(__file__).parent
MODULES = ("lifecycle", "gate", "dials")  # each imports only those before it
TESTS = ("test_lifecycle*.py", "test_gate*.py")
CPU_LIMIT_S = 3  # many times what the tests need
# By the fork's exit code. Any other code is the runner's own failure, and never counts as a kill.
OUTCOMES = {10: "survived", 11: "failed a test", 12: "failed to load", -signal.SIGPROF: "hung"}


class Run:
    """A pytest plugin that takes the place of its loop over the tests."""

    def __init__(self, jobs):
        self.jobs = jobs
        self.outcomes = {}

    def pytest_runtestloop(self, session):
        if session.testsfailed or not session.items:
            return True
        self.items = session.items
        self.modules = {name: sys.modules[f"faradic_core.{name}"] for name in MODULES}
        self.trees = {name: ast.parse(Path(m.__file__).read_bytes()) for name, m in self.modules.items()}
        self.code = {name: self._compile(name) for name in MODULES}
        if self._judge_all([None]) == {None: "survived"}:
            self.outcomes = self._judge_all([m for name in MODULES for m in mutants(name, self.trees[name])])
        return True

    def pytest_runtest_makereport(self, call):
        """Only a fork runs tests. Its first failure settles the matter."""
        if call.excinfo:
            os._exit(11)

    def _compile(self, name):
        return compile(ast.fix_missing_locations(self.trees[name]), f"<{name}>", "exec")

    def _judge_all(self, candidates):
        waiting, running, outcomes = candidates[::-1], {}, {}
        while waiting or running:
            if waiting and len(running) < self.jobs:
                mutant = waiting.pop()
                running[os.fork() or self._judge(mutant)] = mutant
            else:
                pid, status = os.wait()
                mutant = running.pop(pid)
                outcomes[mutant and (mutant.module, mutant.line, mutant.key)] = OUTCOMES[
                    os.waitstatus_to_exitcode(status)
                ]
        return outcomes

    def _judge(self, mutant):
        """In the fork, which never returns."""
        try:
            signal.setitimer(signal.ITIMER_PROF, CPU_LIMIT_S)
            if mutant:
                mutant.apply()
                self.code[mutant.module] = self._compile(mutant.module)
            try:
                self._load()
            except Exception:
                os._exit(12)
            # The tests that are named after the module are the likeliest to fail, so they go first.
            items = sorted(self.items, key=lambda item: not (mutant and mutant.module in item.path.name))
            for item, following in zip(items, [*items[1:], None], strict=True):
                item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
            os._exit(10)
        except Exception:
            sys.excepthook(*sys.exc_info())
        finally:
            os._exit(1)

    def _load(self):
        """Run the three modules again, and point the tests' imported names at what they now define."""
        users = [vars(module) for name, module in sys.modules.items() if name.startswith("tests.core.")]
        for name, module in self.modules.items():
            before = dict(vars(module))
            exec(self.code[name], vars(module))
            for names in users:
                names.update(
                    {
                        key: getattr(module, key)
                        for key in before
                        if names.get(key, users) is before[key] and not key.startswith("__")
                    }
                )


def report(outcomes, explained):
    survivors = {
        key: f"{module}.py:{line}"
        for (module, line, key), outcome in outcomes.items()
        if outcome == "survived"
    }
    counts = {name: Counter() for name in MODULES}
    for (module, _, _), outcome in outcomes.items():
        counts[module].update(("mutants", outcome))
    return {
        "counts": counts,
        "unexplained": {key: where for key, where in survivors.items() if not explained.get(key, "").strip()},
        "stale": [key for key in explained if key not in survivors],
    }


def main():
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="mutants to try at once")
    parser.add_argument("--json", action="store_true", help="write the result as one JSON document")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be 1 or more")
    try:
        explained = tomllib.loads((HERE / "survivors.toml").read_text("utf-8"))
    except (OSError, tomllib.TOMLDecodeError) as error:
        parser.error(f"cannot read tests/mutation/survivors.toml: {error}")

    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    os.environ.pop("PYTEST_ADDOPTS", None)
    files = [str(path) for pattern in TESTS for path in sorted((HERE.parent / "core").glob(pattern))]
    bare = ["--noconftest", "--assert=plain", "-s", "-o", "addopts=--import-mode=importlib"]
    bare += [
        f"-pno:{name}" for name in ("terminal", "cacheprovider", "logging", "warnings", "unraisableexception")
    ]
    with contextlib.redirect_stdout(sys.stderr):
        pytest.main([*bare, *files], plugins=[run := Run(options.jobs)])
    if not run.outcomes:
        print(f"The run did not finish. Check that these pass unmutated: {' '.join(files)}", file=sys.stderr)
        return 2

    result = report(run.outcomes, explained)
    if options.json:
        print(json.dumps(result))
    else:
        for name, counts in result["counts"].items():
            print(f"{name}.py: " + ", ".join(f"{counts[w]} {w}" for w in ("mutants", *OUTCOMES.values())))
        for key, where in result["unexplained"].items():
            print(f"Kill with a test, or explain in survivors.toml ({where}): {key}")
        for key in result["stale"]:
            print(f"Explained in survivors.toml, but no longer a survivor: {key}")
        print(
            f"{len(result['unexplained'])} unexplained survivors, {len(result['stale'])} stale explanations"
        )
    return 1 if result["unexplained"] or result["stale"] else 0


if __name__ == "__main__":
    sys.exit(main())
