"""Describes the installed plugins from a worker process, so that a broken one cannot harm the front."""

from typing import Any, Self

from faradic_core import messages as m
from faradic_core.data import Data
from faradic_core.errors import BadInput
from faradic_core.live.process import Child
from faradic_core.plugins import Kind, admission, installed
from faradic_core.rig import T, expect


class Listing(Data, frozen=True):
    name: str
    kind: Kind
    version: str
    enabled: bool
    reason: str = ""  # why it is not enabled
    therapy: m.TherapyDescription | None = None
    driver: m.DriverDescription | None = None


class Catalogue:
    """Its calls block, for seconds on a first import: an event loop makes them from one other thread."""

    def __init__(self) -> None:
        self._worker: Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def listings(self, kind: Kind) -> list[Listing]:
        return [
            self._describe(kind, name, points[0].dist.version) for name, points in installed(kind).items()
        ]

    def therapy(self, name: str) -> m.TherapyDescription:
        admission.require("therapy", name)
        return self._expect(m.TherapyDescription, m.Load("therapy", name))

    def check_settings(self, therapy: str, settings: dict[str, Any]) -> None:
        """Raise BadInput, with a `settings.KEY: problem` line for each wrong key."""
        self.therapy(therapy)
        self._expect(m.Accepted, m.CheckSettings(settings))

    def close(self) -> None:
        if self._worker:
            self._worker.end()

    def _describe(self, kind: Kind, name: str, version: str) -> Listing:
        if reason := admission.refusal(kind, name):
            return Listing(name, kind, version, False, reason)
        try:
            if kind == "therapy":
                return Listing(name, kind, version, True, therapy=self.therapy(name))
            return Listing(
                name, kind, version, True, driver=self._expect(m.DriverDescription, m.Load(kind, name))
            )
        except BadInput as error:
            return Listing(name, kind, version, False, str(error))

    def _expect(self, kind: type[T], question: object) -> T:
        if self._worker is None or not self._worker.channel.open:
            self._worker = Child("worker", leader=True)
        return expect(kind, self._worker.ask, question)
