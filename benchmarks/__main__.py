"""Measures Faradic against its targets. Exits 1 if something could not be measured; a miss is a result."""

import argparse
import importlib
import json
import os
import pkgutil
import platform
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from types import ModuleType

import psutil

import benchmarks
from benchmarks.kit.figures import Figure, Unmeasured


def discover() -> dict[str, ModuleType]:
    found = pkgutil.iter_modules(benchmarks.__path__)
    names = [module.name for module in found if not (module.ispkg or module.name.startswith("_"))]
    return {name: importlib.import_module(f"benchmarks.{name}") for name in names}


def title(module: ModuleType) -> str:
    return (module.__doc__ or "").partition("\n")[0]


def is_long(module: ModuleType) -> bool:
    return getattr(module, "LONG", False)


def measure(module: ModuleType) -> Iterator[Figure]:
    """Its figures, and then how much time a virtual machine's host took away meanwhile."""
    before = psutil.cpu_times()
    yield from module.run()
    after = psutil.cpu_times()
    stolen_s = getattr(after, "steal", 0.0) - getattr(before, "steal", 0.0)
    yield Figure("Processor time withheld by the host", 100 * stolen_s / (sum(after) - sum(before)), "%")


def parse(modules: dict[str, ModuleType]) -> argparse.Namespace:
    listing = [f"  {name:<12}{title(m)}{' (long)' * is_long(m)}" for name, m in modules.items()]
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog="\n".join(["benchmarks:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="left out: all but the long ones")
    parser.add_argument("--all", action="store_true", help="run the long ones too")
    parser.add_argument("--json", action="store_true", help="write one JSON document to standard output")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in modules:
            parser.error(f"there is no benchmark '{name}'. Choose from: {', '.join(modules)}.")
    return arguments


def main() -> int:
    modules = discover()
    arguments = parse(modules)
    names = arguments.names or [name for name, m in modules.items() if arguments.all or not is_long(m)]
    out = sys.stderr if arguments.json else sys.stdout
    machine = f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(machine, file=out)
    figures: list[tuple[str, Figure]] = []
    failures: dict[str, str] = {}
    for name in names:
        print(f"\n{name}: {title(modules[name])}", file=out, flush=True)
        with tempfile.TemporaryDirectory(prefix="faradic-bench-") as home:
            os.environ["FARADIC_HOME"] = home  # never among the user's records
            try:
                for figure in measure(modules[name]):
                    figures.append((name, figure))
                    print(f"  {figure}", file=out, flush=True)
            except Unmeasured as error:
                failures[name] = str(error)
                print(f"  NOT MEASURED: {error}", file=out)
    verdicts = [figure.met for _, figure in figures]
    print(f"\nTargets: {verdicts.count(True)} met, {verdicts.count(False)} missed.", file=out)
    if arguments.json:
        rows = [{"benchmark": name, **asdict(figure), "met": figure.met} for name, figure in figures]
        print(json.dumps({"machine": machine, "figures": rows, "failures": failures}, indent=2))
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
