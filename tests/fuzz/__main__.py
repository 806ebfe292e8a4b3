"""Fuzzes parsers, and saves each input that crashes one, hangs it or exhausts its memory."""

import argparse
import hashlib
import math
import os
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle pools spin, and do not survive a fork

from tests.fuzz.runner import fuzz
from tests.fuzz.targets import TARGETS


def main():
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="a name, or how names begin")
    parser.add_argument("--cases", type=int, default=4000, help="for each target; slow ones get a share")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--input", type=Path, help="run this saved input, and nothing else")
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"), help="where inputs are saved")
    options = parser.parse_args()
    for word in options.targets:
        if not any(name.startswith(word) for name in TARGETS):
            parser.error(f"no target begins with '{word}'. Choose from: {', '.join(TARGETS)}.")
    if options.input and not options.input.is_file():
        parser.error(f"{options.input} is not a file.")
    names = [name for name in TARGETS if name.startswith(tuple(options.targets) or "")]
    given = [options.input.read_bytes()] if options.input else None
    cases = finds = 0
    for name in names:
        target, began_s = TARGETS[name], time.monotonic()
        outcome = fuzz(name, target, math.ceil(options.cases / target.cost), options.seed, given)
        took_s = time.monotonic() - began_s
        print(f"{name:42} {outcome.cases:7} cases {outcome.accepted:7} accepted {took_s:6.1f} s")
        for find in outcome.finds:
            path = options.out / name / hashlib.sha256(find.data).hexdigest()[:8]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(find.data)
            path.with_suffix(".txt").write_text(find.trace, encoding="utf-8")
            print(f"  FOUND {find.what}: {path}")
        cases, finds = cases + outcome.cases, finds + len(outcome.finds)
    print(f"{len(names)} targets, {cases} cases, {finds} finds")
    return bool(finds)


sys.exit(main())
