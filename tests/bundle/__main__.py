"""Writes the auditor's bundle. Usage: scripts/bundle [OUT] [PYTEST ARGUMENT ...]"""

import hashlib
import json
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import psutil

from tests.bundle import branches, matrix
from tests.bundle.branches import ROOT
from tests.bundle.scrub import scrubbed
from tests.bundle.software import software


def git(*arguments):
    if not shutil.which("git") or not (ROOT / ".git").exists():
        return None
    run = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True)
    return None if run.returncode else run.stdout.strip()


def provenance():
    changes = git("status", "--porcelain")
    memory_gib = psutil.virtual_memory().total / 2**30
    return {
        "Commit": git("rev-parse", "HEAD") or "unknown",
        "Tree": "unknown" if changes is None else "dirty: it differs from the commit" if changes else "clean",
        "Started": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "Machine": f"{platform.platform()}, {os.cpu_count()} processors, {memory_gib:.0f} GiB",
        "Python": f"{platform.python_implementation()} {platform.python_version()}",
        "Reference material": "present" if (ROOT.parent / "shared/data").is_dir() else "absent",
    }


def kept_apart(pairs):
    """Two tests that differ only in an address have one name once scrubbed. Neither may hide the other."""
    seen, named = Counter(), {}
    for name, value in pairs:
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = value
    return named


def run_tests(arguments):
    """The traceability plugin's outcomes, the JUnit text, and pytest's exit code."""
    with tempfile.TemporaryDirectory() as folder:
        outcomes, junit = Path(folder, "outcomes.json"), Path(folder, "junit.xml")
        command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-n", "3", "--dist", "worksteal"]
        command += [*arguments, f"--outcomes={outcomes}", f"--junitxml={junit}"]
        code = subprocess.run(command, cwd=ROOT).returncode
        if not (outcomes.exists() and junit.exists()):
            return {"full": False, "gaps": [], "results": {}}, "", code or 1
        run = json.loads(scrubbed(outcomes.read_text(), ROOT), object_pairs_hook=kept_apart)
        return run, junit.read_text("utf-8"), code


def gather(arguments):
    """The bundle's own files by name, and what an auditor must be told."""
    facts = provenance()
    run, junit, code = run_tests(arguments)
    results = run["results"]
    failed = [test for test, result in results.items() if result["outcome"] in ("failed", "unfinished")]
    problems = [f"Failed: {test}" for test in failed] + run["gaps"]
    if code and not problems:
        problems.append(f"pytest ended with exit code {code}")

    print("Tracing the gate and the core, then listing the software", flush=True)
    complete, gate = branches.of_the_gate()
    if not complete:
        problems.append("The gate's own tests failed or missed a branch: see coverage-gate.txt")
    virtual = sorted({test.split("::")[0] for test in results if test.startswith(branches.VIRTUAL_CLOCK)})
    passed, core = branches.of_the_core(virtual)
    if virtual and not passed:
        problems.append("A traced test failed: see coverage-core.txt")
    bom, faults = software(ROOT)
    problems += faults

    count = Counter(result["outcome"] for result in results.values())
    facts["Run"] = "the whole suite" if run["full"] else "PARTIAL: not evidence for every control"
    facts["Arguments to pytest"] = scrubbed(shlex.join(arguments), ROOT) or "none"
    facts["Tests"] = ", ".join(f"{number} {outcome}" for outcome, number in sorted(count.items())) or "none"
    facts["Result"] = "failed" if problems else "passed"
    summary = [f"{name}: {value}" for name, value in facts.items()] + problems
    summary += [
        f"Skipped: {test} ({one['reason']})" for test, one in results.items() if one["outcome"] == "skipped"
    ]
    guards = matrix.hazards((ROOT / "docs/safety.md").read_text("utf-8"))
    return problems, {
        "summary.txt": "\n".join(summary) + "\n",
        "matrix.html": matrix.as_html(results, guards, facts, problems),
        "matrix.csv": matrix.as_csv(results, guards),
        "junit.xml": scrubbed(junit, ROOT),
        "coverage-gate.txt": scrubbed(gate, ROOT),
        "coverage-core.txt": scrubbed(core, ROOT),
        "software.cdx.json": bom,
    }


def write(out, files):
    for name, text in files.items():
        if text:
            (out / name).write_text(text, "utf-8")
    shutil.copytree(ROOT / "docs", out / "docs")  # the safety case links to the rest of the manual
    sums = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(out).as_posix()}\n"
        for path in sorted(out.rglob("*"))
        if path.is_file()
    ]
    (out / "SHA256SUMS").write_text("".join(sums), "utf-8")


def main(arguments):
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    out = ROOT / f"dist/bundle-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    if arguments and not arguments[0].startswith("-"):
        out, arguments = Path(arguments[0]).resolve(), arguments[1:]
    try:
        if out.is_relative_to(ROOT / "docs"):
            raise OSError("the bundle holds a copy of docs/")
        if out.exists() and (out.is_file() or any(out.iterdir())):
            raise OSError("OUT comes first, and must be a new or empty folder")
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()  # better to learn it now than after the tests
    except OSError as error:
        print(f"Cannot write the bundle to {out}: {error.strerror or error}.", file=sys.stderr)
        return 2
    os.environ.pop("CI", None)  # in CI a test fails, rather than skips, for lack of the reference material
    os.environ.pop("PYTHONPATH", None)  # scripts/bundle set it only to find this module
    problems, files = gather([argument for argument in arguments if argument != "--"])
    write(out, files)
    print(f"\n{files['summary.txt']}\nThe bundle is in {out}")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
