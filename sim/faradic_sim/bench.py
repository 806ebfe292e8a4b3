"""The test bench: a therapy under the real gate and drivers, on emulated devices and the virtual clock."""

import math
import secrets
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from faradic_core import messages as m
from faradic_core.data import decoder, encode
from faradic_core.devices import Stream
from faradic_core.errors import BadInput, suggest
from faradic_core.lifecycle import State
from faradic_core.plugins import Kind, Plugin, installed
from faradic_core.rig import decode_from_worker
from faradic_core.therapy import Input, VirtualPatient
from faradic_core.therapy_host import TherapyHost
from faradic_core.views import View
from faradic_core.virtual import VirtualRun
from faradic_sim.bench_faults import Fault, play, require_playable
from faradic_sim.bench_plan import Recorded, plan_for, player_of, recording_uri
from faradic_sim.bench_run import BenchRun

AFTERMATH_S = 1.0  # the emulators go on after the end, so that a late pulse is seen


class Bench:
    """Keeps its records in `folder`. Under pytest, ask for the fixture `bench`.

    A plugin is given by its installed name, or as the module that holds its hooks.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._folder = Path(folder)

    def run(
        self,
        therapy: str | object,
        *,
        preset: str | None = None,
        settings: Mapping[str, Any] | None = None,
        devices: Mapping[str, str | None] | None = None,
        channels: Mapping[str, Mapping[str, Any] | None] | None = None,
        limits: Mapping[str, Any] | None = None,
        seed: int = 0,
        recordings: Mapping[str, Recorded] | None = None,
        patient: VirtualPatient | None = None,
        faults: Sequence[Fault] = (),
        inputs: Sequence[tuple[float, Input]] = (),
        duration_s: float | None = None,
    ) -> BenchRun:
        """Run the demo or a preset, with these changes, until it ends or `duration_s` is up."""
        plugin = _plugin("therapy", therapy)
        recordings = recordings or {}
        played = {role: recording_uri(plugin.therapy(), role, each) for role, each in recordings.items()}
        plan = plan_for(
            plugin,
            preset,
            seed,
            settings=settings or {},
            devices={**(devices or {}), **played},
            channels=channels or {},
            limits=limits or {},
        )
        end_s = math.inf if duration_s is None else duration_s
        if not end_s > 0:
            raise BadInput(f"duration_s: {duration_s} is no duration. Give seconds above 0, or None.")
        events: list[tuple[float, Fault | Input]] = [*((fault.time_s, fault) for fault in faults), *inputs]
        for time_s, event in events:
            if not 0 <= time_s < end_s:
                raise BadInput(f"{event} is due at {time_s:g} s, outside the run. Change its time.")
        host = TherapyHost(plugin)
        drivers = {role: player_of(role, s) for role, s in recordings.items() if isinstance(s, Stream)}
        record = self._folder / "records" / f"{secrets.token_hex(4)}.mcap"
        with VirtualRun(
            plan, plugin=plugin, record=record, patient=patient, host=host, drivers=drivers
        ) as run:
            for fault in faults:
                require_playable(run, fault)
            run.begin()
            _play(run, sorted(events, key=lambda event: event[0]), end_s)
            views = () if run.session.therapy.failure else _views(host)
        run.run(AFTERMATH_S)
        return BenchRun(run, views)

    def check(self, plugin: str | object) -> None:
        """Run the conformance suite on a therapy or a driver. An AssertionError names each failed check."""
        from faradic_sim.conformance.suite import check

        __tracebackhide__ = True
        kinds = kinds_named(plugin) if isinstance(plugin, str) else [_kind_of(plugin)]
        findings = [finding for kind in kinds for finding in check(kind, _plugin(kind, plugin))]
        if failed := [f"{each.check}: {each.detail}" for each in findings if each.outcome == "failed"]:
            raise AssertionError("\n".join(["The plugin does not conform.", *failed]))


def kinds_named(name: str) -> list[Kind]:
    """What is installed under a name, or BadInput. Imports no plugin."""
    kinds: list[Kind] = ["therapy", "driver"]
    if found := [kind for kind in kinds if name in installed(kind)]:
        return found
    near = suggest(name, [*installed("therapy"), *installed("driver")])
    raise BadInput(f"no therapy or driver named '{name}' is installed. {near}")


def _kind_of(module: object) -> Kind:
    return "driver" if hasattr(module, "faradic_driver") else "therapy"


def _plugin(kind: Kind, given: str | object) -> Plugin:
    if isinstance(given, str):
        return Plugin.load(kind, given)
    if isinstance(given, Plugin):
        return given
    return Plugin.wrap(getattr(given, "__name__", type(given).__name__).partition(".")[0].lower(), "0", given)


def _play(run: VirtualRun, events: Sequence[tuple[float, Fault | Input]], end_s: float) -> None:
    for time_s, event in events:
        run.run(time_s - run.elapsed_s, until=lambda: run.session.closing)
        if run.session.closing:  # a test of a fault that never came would pass, and prove nothing
            raise BadInput(f"The session ended at {run.elapsed_s:.1f} s, before {event}. Make it earlier.")
        if isinstance(event, Fault):
            play(run, event)
        else:
            run.command(m.Operate(event))
    run.run(end_s - run.elapsed_s, until=lambda: run.session.state is not State.RUNNING)
    if not run.session.closing and run.session.state is not State.RUNNING:
        run.run(AFTERMATH_S)  # before finishing, which would itself stop the stimulator


def _views(host: TherapyHost) -> tuple[View, ...]:
    answer = decode_from_worker(host.answer(encode(m.Show(views=True))))
    if not isinstance(answer, m.Display):
        why = answer.traceback if isinstance(answer, m.Crashed) else answer
        raise AssertionError(f"The therapy failed to give its views.\n{why}")
    views: tuple[View, ...] = decoder(tuple[View, ...]).decode(answer.views)
    return views
