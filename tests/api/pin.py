"""`python -m tests.api.pin` adds what is new to the files in pins/. It never takes a line out."""

import os
import sys
import tempfile
from pathlib import Path

from tests.api import format_facts, python_facts

FOLDER = Path(__file__).with_name("pins")
SURFACES = {
    "python": python_facts.facts,
    "command_line": format_facts.command_facts,
    "plan": format_facts.plan_facts,
}


def read(path):
    return set(path.read_text("utf-8").splitlines()) if path.exists() else set()


def _listed(lines):
    return "".join(f"\n  {line}" for line in sorted(lines))


def complaint(pinned, facts):
    """What is wrong, or nothing."""
    parts = []
    if lost := pinned - facts:
        parts.append(f"These vanished or changed, and this breaks released programs:{_listed(lost)}")
    if new := facts - pinned:
        parts.append(f"These are new. To keep them for good, run `python -m tests.api.pin`:{_listed(new)}")
    return "\n".join(parts)


def extend(path, facts):
    lines = sorted(read(path) | facts)
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8", newline="\n")


def main():
    broken = False
    with tempfile.TemporaryDirectory() as home:
        os.environ["FARADIC_HOME"] = home  # a user's own exercises would show among the choices
        for surface, list_facts in SURFACES.items():
            path, facts = FOLDER / f"{surface}.txt", set(list_facts())
            print(f"{path.name}: {len(facts - read(path))} lines added")
            extend(path, facts)
            if problem := complaint(read(path), facts):
                print(problem, file=sys.stderr)
                broken = True
    return int(broken)


if __name__ == "__main__":
    sys.exit(main())
