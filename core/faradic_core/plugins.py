"""The plugin host. It lists plugins from their metadata alone, and imports one only when asked for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from importlib import import_module, metadata
from importlib.metadata import entry_points
from typing import Any, Literal

import pluggy

from faradic_core import hooks
from faradic_core.devices import Driver
from faradic_core.errors import BadInput, suggest
from faradic_core.folders import managed
from faradic_core.therapy import API_VERSION, Therapy

Kind = Literal["therapy", "driver"]
GROUPS: dict[Kind, str] = {"therapy": "faradic.therapies", "driver": "faradic.drivers"}
DUMMY_LOAD = "faradic.dummy_load"  # the procedure of `faradic acceptance`: no therapy, so never listed
HOOKS = [name for name in vars(hooks) if name.startswith("faradic_")]


@lru_cache(maxsize=32)
def _is_ours(distribution: Any) -> bool:
    return bool(distribution.name == "faradic")  # which parses its metadata each time


def bundled(point: Any) -> bool:
    return _is_ours(point.dist)


def installed(kind: Kind) -> dict[str, list[Any]]:
    """Entry points by name. A bundled plugin keeps its name; others that share one are a clash."""
    found: dict[str, list[Any]] = {}
    for point in entry_points(group=GROUPS[kind]):
        found.setdefault(point.name, []).append(point)
    return {name: [*filter(bundled, points)] or points for name, points in sorted(found.items())}


def displaced(kind: Kind) -> list[Any]:
    """Entry points that took a bundled plugin's name. They are never imported."""
    points = entry_points(group=GROUPS[kind])
    taken = {point.name for point in points if bundled(point)}
    return [point for point in points if point.name in taken and not bundled(point)]


class Admission:
    """Which plugins a managed installation may import. Until the clinic has spoken, only our own drivers."""

    def __init__(self) -> None:
        self.verdicts: Mapping[tuple[Kind, str], str] = {}  # why not, or "" for one that may run
        self.delegated = False  # in a helper process, which imports only what its front has admitted

    def refusal(self, kind: Kind, name: str) -> str:
        if self.delegated or not managed():
            return ""
        if (kind, name) in self.verdicts:
            return self.verdicts[kind, name]
        points = installed(kind).get(name, ())  # one that is not installed gets a better message on loading
        ours = all(kind == "driver" and bundled(point) for point in points)
        return "" if ours else "Its licence has not been checked."

    def require(self, kind: Kind, name: str) -> None:
        if reason := self.refusal(kind, name):
            raise BadInput(f"the {kind} '{name}' is not enabled in this clinic. {reason}")


admission = Admission()


def describe_error(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:500]


@dataclass(frozen=True)
class Plugin:
    """One plugin behind a manager of its own, so that no other plugin's failure can reach its hooks."""

    name: str
    version: str
    hook: pluggy.HookRelay

    @classmethod
    def wrap(cls, name: str, version: str, namespace: object) -> "Plugin":
        manager = pluggy.PluginManager("faradic")
        manager.add_hookspecs(hooks)
        manager.register(namespace, name)
        for word in dir(namespace):
            meant = get_close_matches(word, HOOKS, n=1, cutoff=0.8)
            if meant and callable(getattr(namespace, word)):
                marked = manager.parse_hookimpl_opts(namespace, word)
                if marked is None or (marked.get("specname") or word) not in HOOKS:
                    raise BadInput(f"{word} is no hook. Name it {meant[0]}, and mark it with @hookimpl")
        manager.check_pending()  # refuses any other unknown hook
        return cls(name, version, manager.hook)

    @classmethod
    def load(cls, kind: Kind, name: str, *, admitted: bool = False) -> "Plugin":
        """The only place that imports a plugin. `admitted` is for a session that has been launched."""
        if (kind, name) == ("therapy", DUMMY_LOAD):
            return cls.wrap(name, metadata.version("faradic"), import_module("faradic_core.dummy_load"))
        if not admitted:
            admission.require(kind, name)
        found = installed(kind)
        if name not in found:
            raise BadInput(f"no {kind} named '{name}' is installed. {suggest(name, found)}")
        point, *rivals = found[name]
        if rivals:
            owners = " and ".join(sorted(p.dist.name for p in found[name]))
            raise BadInput(f"the packages {owners} both offer a {kind} named '{name}'. Uninstall one.")
        try:
            plugin = cls.wrap(name, point.dist.version, point.load())
        except (Exception, SystemExit) as error:
            raise BadInput(
                f"the {kind} '{name}' failed to load ({describe_error(error)}). "
                f"Reinstall or update {point.dist.name}."
            ) from error
        if kind == "therapy" and not plugin.hook.faradic_procedure.get_hookimpls():
            plugin.therapy()  # another API version may have other hooks, and is the better reason
            raise BadInput(f"the therapy '{name}' has no hook faradic_procedure. Update {point.dist.name}.")
        return plugin

    def therapy(self) -> Therapy:
        therapy: Therapy = self._identity("faradic_therapy", Therapy)
        return therapy

    def driver(self) -> Driver:
        driver: Driver = self._identity("faradic_driver", Driver)
        return driver

    def _identity(self, hook: str, expected: type[Any]) -> Any:
        try:
            found = getattr(self.hook, hook)()
        except (Exception, SystemExit) as error:
            raise BadInput(f"'{self.name}' failed in {hook} ({describe_error(error)}). Update it.") from error
        if not isinstance(found, expected):
            raise BadInput(f"'{self.name}' must return a {expected.__name__} from {hook}. Update it.")
        if found.api_version not in range(1, API_VERSION + 1):
            raise BadInput(
                f"'{self.name}' needs plugin API {found.api_version!r}, and this Faradic has {API_VERSION}. "
                "Install versions that match."
            )
        return found
