"""Runs the fault campaign. Exits 1 if a session failed, or if none had pulses flowing at its fault."""

import argparse
import json
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

from tests.campaign.outcome import Outcome, describe, summarise


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _virtual(seeds: range, jobs: int) -> list[Outcome]:
    virtual = import_module("tests.campaign.virtual")
    with ProcessPoolExecutor(jobs) as pool:
        return [outcome for block in pool.map(virtual.run_block, virtual.blocks(seeds)) for outcome in block]


def _real(seeds: range, jobs: int) -> list[Outcome]:
    """Its deadlines are on the real clock, so more jobs than cores make for noise."""
    with ProcessPoolExecutor(jobs) as pool:
        return list(pool.map(import_module("tests.campaign.real").run_one, seeds))


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/campaign", description=__doc__)
    parser.add_argument("--virtual", type=_whole, metavar="N", help="sessions on the virtual clock")
    parser.add_argument("--real", type=_whole, metavar="N", help="sessions with real processes")
    parser.add_argument("--seed", type=_whole, default=0, help="the first seed (0)")
    parser.add_argument("--jobs", type=_whole, default=1, help="sessions side by side (1)")
    parser.add_argument("--json", action="store_true", help="write the report as JSON")
    options = parser.parse_args()
    if options.virtual is None and options.real is None:
        options.virtual, options.real = 10_000, 200
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    report = {}
    with tempfile.TemporaryDirectory(prefix="faradic-campaign-") as home:
        os.environ["FARADIC_HOME"] = home
        for kind, count, run in (("virtual", options.virtual, _virtual), ("real", options.real, _real)):
            if count:
                began_s = time.monotonic()
                outcomes = run(range(options.seed, options.seed + count), max(1, options.jobs))
                report[kind] = summarise(outcomes) | {"took_s": round(time.monotonic() - began_s, 1)}
                print(
                    describe(kind, report[kind]), file=sys.stderr if options.json else sys.stdout, flush=True
                )
    if options.json:
        print(json.dumps(report, indent=2))
    idle = any(part["sessions"] >= 100 and not part["flowing_at_a_fault"] for part in report.values())
    return int(idle or any(part["failed"] for part in report.values()))


if __name__ == "__main__":
    sys.exit(main())
