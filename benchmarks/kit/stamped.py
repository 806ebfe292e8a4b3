"""ATC-FES as a third party's plugin, which notes the time at which it returns each changed request."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

from faradic_atc_fes import plugin
from faradic_atc_fes.procedure import AtcProcedure
from faradic_atc_fes.settings import Settings
from faradic_core import Procedure, Request, Setup, Tick, Train, home, hookimpl

NAME = "stamped_atc_fes"
faradic_therapy = plugin.faradic_therapy


def stamps() -> Path:
    return home() / "stamps.txt"


@contextmanager
def installed() -> Iterator[None]:
    """For the processes that start meanwhile."""
    package = home() / f"{NAME}-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text(f"Name: {NAME}\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[faradic.therapies]\n{NAME} = {__name__}\n")
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join([str(home()), *sys.path])):
        yield


class _Stamped(AtcProcedure):
    _trains: Mapping[str, Train] = {}
    _returned_s = 0.0

    def step(self, tick: Tick) -> Request:
        if self._returned_s:  # a tick later, when it is in no measured time
            with stamps().open("a") as file:
                print(self._returned_s, file=file)
        request = super().step(tick)
        changed, self._trains = request.trains != self._trains, request.trains
        self._returned_s = perf_counter() if changed else 0.0
        return request


@hookimpl
def faradic_procedure(settings: Settings, setup: Setup) -> Procedure:
    return _Stamped(settings, setup)
