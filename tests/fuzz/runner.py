"""Runs a target's cases in a child process, so that a hang or a segmentation fault ends only that."""

import contextlib
import faulthandler
import mmap
import os
import random
import resource
import signal
import struct
import sys
import tempfile
import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.fuzz.mutator import mutate

CPU_S = 5  # for one case
BLOCKED_S = 120
MEMORY_BYTES = 500_000_000
FILE_BYTES = 200_000_000
MOST_FAILURES = 20  # of one target
_COUNTS = struct.Struct("qq")  # the case in hand, and how many were accepted
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
_SIGNALS = {
    signal.SIGPROF: f"over {CPU_S} s of CPU time",
    signal.SIGALRM: f"blocked for {BLOCKED_S} s",
    signal.SIGXFSZ: f"a file of over {FILE_BYTES // 10**6} MB",
}


@dataclass(frozen=True)
class Find:
    what: str  # the same for all inputs that fail in one place
    data: bytes
    trace: str


@dataclass(frozen=True)
class Outcome:
    cases: int
    accepted: int
    finds: list[Find]


def fuzz(name, target, cases, seed=0, given=None):
    """Runs the seeds and then `cases` damaged ones, or else only the inputs that are `given`."""

    def inputs(first):
        if given is not None:
            yield from ((number, given[number], target.may_raise) for number in range(first, len(given)))
            return
        seeds = target.seeds()
        for number in range(first, len(seeds) + cases):
            if number < len(seeds):
                yield number, seeds[number], ()
            else:
                yield number, mutate(seeds, random.Random(f"{seed} {name} {number}")), target.may_raise

    finds, first = {}, 0
    with tempfile.TemporaryDirectory(prefix="fuzz-") as scratch, mmap.mmap(-1, _COUNTS.size) as counts:
        for attempt in range(MOST_FAILURES):
            folder = Path(scratch, str(attempt))
            folder.mkdir()
            sys.stdout.flush()
            if not (child := os.fork()):
                _child(target, inputs(first), folder, counts)
            code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            number, accepted = _COUNTS.unpack(counts)
            first = number + 1
            if not code:
                break
            trace, case = (folder / "trace").read_text(errors="replace"), folder / "case"
            what = _SIGNALS.get(-code, f"signal {-code}") if code < 0 else trace.splitlines()[-1]
            finds.setdefault(what, Find(what, case.read_bytes() if case.exists() else b"", trace))
            if not case.exists():  # the seeds could not be made
                break
    return Outcome(first, accepted, list(finds.values()))


def _child(target, inputs, folder, counts):
    try:
        _confine(folder)
        accepted = _COUNTS.unpack(counts)[1]
        signal.alarm(BLOCKED_S)
        with contextlib.ExitStack() as files:
            case = None
            for number, data, may_raise in inputs:
                case = case or files.enter_context((folder / "case").open("wb", buffering=0))
                case.truncate(os.pwrite(case.fileno(), data, 0))
                counts[:] = _COUNTS.pack(number, accepted)
                accepted += _try(target, data, may_raise)
                counts[:] = _COUNTS.pack(number, accepted)
    except BaseException as error:
        traceback.print_exc()
        frames = traceback.extract_tb(error.__traceback__)
        place = ([frame for frame in frames if "faradic_" in frame.filename] or frames)[-1]
        print(f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}", file=sys.stderr)
        sys.stderr.flush()
        os._exit(1)
    os._exit(0)


def _confine(folder):
    os.chdir(folder)
    os.environ["FARADIC_HOME"] = str(folder / "home")
    os.dup2(os.open("trace", os.O_WRONLY | os.O_CREAT), 2)
    warnings.simplefilter("ignore")
    faulthandler.enable(2)
    for each in _SIGNALS:
        signal.signal(each, signal.SIG_DFL)  # which ends the process, even within a library's C code
        faulthandler.register(each, 2, chain=True)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (FILE_BYTES, FILE_BYTES))
    with contextlib.suppress(ValueError):  # a backstop, which not every system allows
        most = psutil.Process().memory_info().vms + 4 * MEMORY_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT


def _try(target, data, may_raise):
    """Whether the input was accepted."""
    before = _peak_bytes()
    signal.alarm(BLOCKED_S)
    signal.setitimer(signal.ITIMER_PROF, CPU_S)
    try:
        target.run(data)
    except may_raise:
        return False
    else:
        return True
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        if _peak_bytes() - before > MEMORY_BYTES:
            raise MemoryError(f"it took over {MEMORY_BYTES // 10**6} MB")
