"""What is fuzzed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from faradic_core import BadInput


@dataclass(frozen=True)
class Target:
    """Both functions run in a child process, in a scratch folder. Neither opens a port or a connection."""

    run: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]  # valid, and the same every time
    may_raise: tuple[type[Exception], ...] = (BadInput,)
    cost: int = 1  # it gets one case for so many that are asked for


def saved(data, name="input"):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def texts(*seeds):
    return lambda: [seed.encode() for seed in seeds]


def contents(*paths):
    return lambda: [path.read_bytes() for path in paths]


def typed(data):
    """As a command line gives it."""
    return data.decode(errors="surrogateescape")
