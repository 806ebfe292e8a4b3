"""A large clinic: searches, and verifying a million audit entries.

It uses SQLite, unless FARADIC_BENCH_DATABASE is the URL of an empty PostgreSQL database, which it fills.
"""

import os
import pty
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sized
from contextlib import closing, suppress
from datetime import date
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from typing import NamedTuple

from benchmarks.kit.big_clinic import SESSIONS, add_patients, add_sessions, patient_id, session_id
from benchmarks.kit.figures import Figure, Unmeasured
from faradic_clinic import Clinic, founding
from faradic_clinic.audit.trail import Trail
from faradic_clinic.operators import Operators
from faradic_core import BadInput, home

LONG = True

_PASSWORD = "for the benchmark"
_LOGIN = ("--operator", "admin", "--password-stdin")


class Usage(NamedTuple):
    peak_mb: float
    cpu_s: float
    percentages: int  # how many different ones the bar showed


def _searches(clinic: Clinic) -> dict[str, tuple[Callable[[], Sized], bool]]:
    """Each with whether it must find something."""
    audit, patients = Trail(clinic.desk).search, clinic.find_patients
    found: dict[str, Callable[[], Sized]] = {
        "Patients: all": patients,
        "Patients: a rare word": partial(patients, "P-4999"),
        "Sessions: a usual patient's": partial(clinic.sessions, patient_id(2500)),
        "Sessions: the busiest patient's": partial(clinic.sessions, patient_id(0)),
        "Sessions: trends of the busiest": partial(clinic.trends, patient_id(0), "cycling", simulated=False),
        "Audit: the newest": audit,
        "Audit: an old page": partial(audit, before_number=1000),
        "Audit: a common word": partial(audit, "session"),
        "Audit: a rare operator": partial(audit, "locum"),
        "Audit: a rare action": partial(audit, "revoked"),
        "Audit: one patient": partial(audit, "P-0100"),
        "Audit: a name that many share": partial(audit, "groupc"),
        "Audit: a name that all share": partial(audit, "case"),
        "Audit: one letter": partial(audit, "c"),
        "Audit: one session": partial(audit, session_id(7)),
        "Audit: an old month": partial(audit, "2015-06"),
        "Audit: operator, action and month": partial(audit, "therapist03 interlock 2016-02"),
        "Audit: six years": partial(audit, until=date(2021, 6, 30)),
        "Audit: nine years of one operator": partial(audit, who="therapist03", until=date(2023, 12, 31)),
        "Audit: nine years": partial(audit, since=date(2015, 1, 1), until=date(2023, 12, 31)),
    }
    absent: dict[str, Callable[[], Sized]] = {
        "Patients: no hit": partial(patients, "zzz"),
        "Audit: no hit": partial(audit, "zzz"),
        "Audit: no hit, two rare words": partial(audit, "locum revoked"),
        "Audit: no hit, two common words": partial(audit, "login case"),
    }
    return {label: (search, label in found) for label, search in (found | absent).items()}


def time_searches(clinic: Clinic) -> Iterator[Figure]:
    for label, (search, finds) in _searches(clinic).items():
        times_ms, before_s = [], process_time()
        for _ in range(5):
            began_s = perf_counter()
            rows = len(search())
            times_ms.append(1e3 * (perf_counter() - began_s))
        if bool(rows) != finds:
            raise Unmeasured(f"'{label}' gave {rows} rows.")
        cpu_ms = 1e3 * (process_time() - before_s) / len(times_ms)  # without a server's share
        yield Figure(label, median(times_ms), "ms", at_most=200, note=f"{rows} rows, {cpu_ms:.0f} ms of CPU")


def _audit(*arguments: str) -> Usage:
    """Runs the real command on a pty. Memory is read as the bar moves, after the login's own peak."""
    ours, theirs = pty.openpty()
    command = [str(Path(sys.executable).with_name("faradic")), "audit", *arguments]
    environment = os.environ | {"TERM": "xterm"}
    before, shown, peak_kb = os.times(), b"", 0
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=theirs, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        assert process.stdin
        os.write(process.stdin.fileno(), f"{_PASSWORD}\n".encode())
        with os.fdopen(ours, "rb", buffering=0) as screen, suppress(OSError):  # how a pty ends
            while chunk := screen.read(1 << 16):
                shown += chunk
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak_kb = max([peak_kb, *map(int, re.findall(r"VmRSS:\s*(\d+)", status))])
    if process.returncode or not peak_kb:
        raise Unmeasured(f"`audit {arguments[0]}` failed: {shown[-300:].decode(errors='replace')}")
    after = os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Usage(peak_kb / 1024, cpu_s, len(set(re.findall(rb"(\d+)%", shown))))


def _commands() -> dict[str, Usage]:
    file = str(home() / "trail.jsonl")
    return {
        "Verify the database": _audit("verify", *_LOGIN),
        "Export": _audit("export", "-o", file, *_LOGIN),
        "Verify the file": _audit("verify", file),
    }


def run() -> Iterator[Figure]:
    database = os.environ.get("FARADIC_BENCH_DATABASE", "")
    try:
        founding.found(home(), "Benchmark", "admin", _PASSWORD, database=database)
    except BadInput as error:
        raise Unmeasured(str(error)) from None
    with closing(Clinic()) as clinic:
        Operators(clinic.desk).log_in("admin", _PASSWORD)
        add_patients(clinic.desk)
        add_sessions(clinic.desk, range(SESSIONS // 10))
        tenth = _commands()
        add_sessions(clinic.desk, range(SESSIONS // 10, SESSIONS))
        if database:  # as a server does by itself over the years
            with clinic.desk.database.engine.connect() as connection:
                connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql("VACUUM ANALYZE")
        yield Figure("Audit entries", Trail(clinic.desk).search(limit=1)[0].number, "", at_least=1_000_000)
        yield from time_searches(clinic)
    for label, whole in _commands().items():
        sizes = f"{tenth[label].peak_mb:.0f} MB, then {whole.peak_mb:.0f} MB"
        growth = whole.peak_mb / tenth[label].peak_mb
        yield Figure(f"{label}: memory for 10x entries", growth, "x", at_most=1.1, note=sizes)
        yield Figure(f"{label}: CPU time", whole.cpu_s, "s", note=f"load average {os.getloadavg()[0]:.1f}")
        yield Figure(f"{label}: steps of the bar", whole.percentages, "", at_least=10)
