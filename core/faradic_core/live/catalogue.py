"""Describes the installed plugins from worker processes, so that a broken one cannot harm the front."""

import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self

from faradic_core import messages as m
from faradic_core.data import Data
from faradic_core.errors import BadInput
from faradic_core.live.process import Child
from faradic_core.plugins import Kind, admission, bundled, displaced, installed
from faradic_core.rig import T, expect

IMPORT_TIMEOUT_S = 15.0  # for a third party's plugin


class Listing(Data, frozen=True):
    name: str
    kind: Kind
    version: str
    enabled: bool
    reason: str = ""  # why it is not enabled
    therapy: m.TherapyDescription | None = None
    driver: m.DriverDescription | None = None
    pending: bool = False  # it is still loading: ask again


class Catalogue:
    """Its calls block, for seconds on a first import, so an event loop makes them from other threads.

    Each third party's plugin is described once, in a worker of its own. A listing waits `patience_s` for
    those, or with None until each has loaded or failed.
    """

    def __init__(self, patience_s: float | None = None) -> None:
        self.patience_s = patience_s
        self._worker: Child | None = None
        self._lock = threading.RLock()
        self._pool = ThreadPoolExecutor(3)
        self._trials: dict[tuple[Kind, str, str], Future[Listing]] = {}
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def listings(self, kind: Kind) -> list[Listing]:
        found: dict[str, Listing] = {}
        trials: dict[str, Future[Listing]] = {}
        with self._lock:
            self._mind()
            for name, (point, *_) in installed(kind).items():
                key = kind, name, (version := point.dist.version)
                reason = admission.refusal(kind, name)
                found[name] = Listing(
                    name, kind, version, False, reason or "It is still loading.", pending=not reason
                )
                if not reason and not bundled(point):
                    trials[name] = self._trials[key] = self._trials.get(key) or self._pool.submit(
                        self._try, *key
                    )
            for name, listing in found.items():
                if listing.pending and name not in trials:
                    found[name] = self._describe(self._shared(), kind, name, listing.version)
        wait(trials.values(), self.patience_s)
        found |= {name: trial.result() for name, trial in trials.items() if trial.done()}
        return [*found.values(), *(_displaced(kind, point) for point in displaced(kind))]

    def therapy(self, name: str) -> m.TherapyDescription:
        admission.require("therapy", name)
        with self._lock:
            return self._expect(self._shared(), m.TherapyDescription, m.Load("therapy", name), name)

    def check_settings(self, therapy: str, settings: dict[str, Any]) -> None:
        """Raise BadInput, with a `settings.KEY: problem` line for each wrong key."""
        with self._lock:  # the worker checks them against the therapy that it loaded last
            self.therapy(therapy)
            self._expect(self._shared(), m.Accepted, m.CheckSettings(settings), therapy)

    def close(self) -> None:
        """Calls in other threads give up at once."""
        self._closed = True
        with self._lock:
            self._pool.shutdown()
            if self._worker:
                self._worker.end()

    def _shared(self) -> Child:
        self._mind()
        if self._worker is None or not self._worker.channel.open:
            self._worker = Child("worker", leader=True)
        return self._worker

    def _try(self, kind: Kind, name: str, version: str) -> Listing:
        self._mind()
        worker = Child("worker", leader=True)
        try:
            return self._describe(worker, kind, name, version, time.perf_counter() + IMPORT_TIMEOUT_S)
        finally:
            worker.end()

    def _describe(
        self, worker: Child, kind: Kind, name: str, version: str, by_s: float = math.inf
    ) -> Listing:
        load = m.Load(kind, name)
        try:
            if kind == "therapy":
                therapy = self._expect(worker, m.TherapyDescription, load, name, by_s)
                return Listing(name, kind, version, True, therapy=therapy)
            driver = self._expect(worker, m.DriverDescription, load, name, by_s)
            return Listing(name, kind, version, True, driver=driver)
        except BadInput as error:
            return Listing(name, kind, version, False, str(error))

    def _expect(self, worker: Child, kind: type[T], question: object, name: str, by_s: float = math.inf) -> T:
        def meanwhile() -> None:
            self._mind()
            if time.perf_counter() > by_s:
                raise BadInput(
                    f"'{name}' did not load in {IMPORT_TIMEOUT_S:g} s. Update it, or tell its author."
                )

        return expect(kind, lambda raw: worker.ask(raw, meanwhile), question, name=name)

    def _mind(self) -> None:
        if self._closed:
            raise BadInput("Faradic is closing.")


def _displaced(kind: Kind, point: Any) -> Listing:
    reason = (
        f"The package {point.dist.name} offers a {kind} named '{point.name}', which is the name of one of "
        "Faradic's own. Uninstall it, or have its author choose another name."
    )
    return Listing(f"{point.name} ({point.dist.name})", kind, point.dist.version, False, reason)
