"""Branch coverage. Tracing slows code severalfold, so only tests on the virtual clock are traced."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
GATE = [f"core/faradic_core/{name}.py" for name in ("gate", "lifecycle", "dials")]
GATE_TESTS = ("tests/core/test_gate*.py", "tests/core/test_lifecycle*.py")
VIRTUAL_CLOCK = ("tests/core/", "tests/formats/", "tests/sim/")


def found(*patterns):
    return sorted(path.relative_to(ROOT).as_posix() for pattern in patterns for path in ROOT.glob(pattern))


def measure(sources, tests, least_percent=0):
    """Whether the tests passed and reached that much of the sources, and the report."""
    if not tests:  # pytest would take that for the whole suite
        return False, "There are no tests to trace.\n"
    with tempfile.TemporaryDirectory() as folder:
        coverage = [sys.executable, "-m", "coverage"]
        options = {"cwd": ROOT, "env": os.environ | {"COVERAGE_FILE": f"{folder}/data"}, "text": True}
        options |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        pytest = ["-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *tests]
        run = subprocess.run([*coverage, "run", f"--include={','.join(sources)}", *pytest], **options)
        report = subprocess.run([*coverage, "report", f"--fail-under={least_percent}", *sources], **options)
    text = f"{report.stdout}\nTraced: {', '.join(tests)}\n{run.stdout}"
    return run.returncode == report.returncode == 0, text


def of_the_gate():
    return measure(GATE, found(*GATE_TESTS), least_percent=100)


def of_the_core(tests):
    return measure(found("core/faradic_core/**/*.py"), tests)


if __name__ == "__main__":
    complete, text = of_the_gate()
    print(text)
    sys.exit(0 if complete else "The gate's own tests must pass and take every branch.")
