"""Runs a therapy again on a record's inputs, and compares what it asks for."""

from pathlib import Path

import msgspec

from faradic_core import messages as m
from faradic_core.data import Data, encode
from faradic_core.errors import BadInput
from faradic_core.plugins import Plugin
from faradic_core.record_reader import Record
from faradic_core.rig import decode_from_worker, expect
from faradic_core.therapy import Needs, Request
from faradic_core.therapy_host import TherapyHost


class Replay(Data, frozen=True, kw_only=True, omit_defaults=False):
    matches: bool
    requests: int  # how many were compared
    pulses: int  # how many the record holds
    difference: str  # the first, in words
    record_whole: bool
    recorded_version: str
    installed_version: str


def _asked(raw: bytes) -> str:
    """What an answer asks for. Text, so that NaN equals NaN."""
    try:
        answer = decode_from_worker(raw)
    except msgspec.DecodeError as error:
        return f"nonsense ({error})"
    if isinstance(answer, Request):
        return repr(
            (
                dict(sorted(answer.trains.items())),
                answer.done,
                answer.halt,
                answer.triggers,
                answer.limits,
                answer.setpoints,
            )
        )
    return f"a crash ({answer.error})" if isinstance(answer, m.Crashed) else repr(answer)


def replay(path: Path, plugin: Plugin | None = None) -> Replay:
    record, host = Record(path), TherapyHost(plugin)
    if not isinstance(record.header.plan.get("therapy"), str):
        raise BadInput(f"{path} is damaged: its plan names no therapy. Use another copy.")

    def ask(question: bytes) -> bytes:
        try:
            return host.answer(question)
        except msgspec.DecodeError as error:
            raise BadInput(f"{path} is damaged: {error}. Use another copy.") from None

    therapy = expect(m.TherapyDescription, ask, m.Load("therapy", record.header.plan["therapy"]), "therapy: ")
    requests = pulses = 0
    difference = ""
    tick = encode(None)
    for topic, time_s, raw in record.raw("setup", "tick", "request", "pulse"):
        if topic == "setup":
            expect(Needs, ask, msgspec.Raw(raw), name=record.header.plan["therapy"])
        elif topic == "pulse":
            pulses += 1
        elif topic == "tick":
            tick = raw  # run only once its answer turns up: the last tick may be one that hung the therapy
        elif not difference:
            requests += 1
            again = ask(tick)
            if again != raw and _asked(again) != _asked(raw):
                difference = (
                    f"At {time_s:.3f} s the record has {_asked(raw)}, "
                    f"and the replay of '{record.header.plan['therapy']}' {_asked(again)}."
                )
    return Replay(
        matches=not difference,
        requests=requests,
        pulses=pulses,
        difference=difference,
        record_whole=record.whole,
        recorded_version=record.header.opened.therapy_version,
        installed_version=therapy.version,
    )
