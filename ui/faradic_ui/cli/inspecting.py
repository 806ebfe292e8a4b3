"""`faradic inspect`: what a recording holds."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from pydantic import Field

from faradic_core import BadInput, Model, validate
from faradic_signals import Recording, Signal, naming_flags, read_recording
from faradic_signals.readers.content import read_head
from faradic_ui.cli import output
from faradic_ui.cli.progress import progress_bar

_MCAP = b"\x89MCAP"
_MOST_LISTED = 20
_STEPS = 1000


class _Options(Model):
    rate: float | None = Field(gt=0)


def inspect(path: Path, rate: str | None, as_json: bool) -> None:
    rate_hz = validate(_Options, {"rate": rate}, "--").rate
    _refuse_a_record(path)
    with naming_flags(), progress_bar("Reading") as show, output.prints_aside():
        recording = read_recording(
            path, rate_hz=rate_hz, progress=lambda share: show(round(share * _STEPS), _STEPS)
        )
    notes = [
        re.sub(r"\?rate=(?=\w)", "--rate ", note).replace("?rate=", "--rate") for note in recording.notes
    ]
    notes += _missing(recording)
    if as_json:
        output.print_json(
            {
                "format": recording.format,
                "channels": [_channel(signal) for signal in recording.signals],
                "annotations": [asdict(each) for each in recording.annotations],
                "notes": notes,
            }
        )
    else:
        _print(recording, notes)


def _refuse_a_record(path: Path) -> None:
    try:
        head = read_head(path, len(_MCAP))
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if head == _MCAP:
        raise BadInput(
            f"{path} is an MCAP file, as a session's record is. `faradic report` writes what happened in a "
            "session, and `faradic export` writes its signals to a file that `faradic inspect` reads."
        )


def _channel(signal: Signal) -> dict[str, object]:
    return {
        "name": signal.name,
        "unit": signal.unit,
        "rate_hz": signal.rate_hz,
        "samples": len(signal.values),
        "evenly_spaced": signal.times_s is None,
        "gaps": [asdict(gap) for gap in signal.gaps],
        "flaw": signal.flaw,
    }


def _missing(recording: Recording) -> Iterator[str]:
    def lacking(signals: list[Signal]) -> str:
        if len(signals) == len(recording.signals):
            return "any channel"
        more = f" and {len(signals) - 3} more" if len(signals) > 3 else ""
        return ", ".join(f"'{signal.name}'" for signal in signals[:3]) + more

    if signals := [signal for signal in recording.signals if signal.rate_hz is None]:
        # Beside channels that have a rate, one without is of another length, and no option reaches it.
        cure = " Give it with --rate HZ, or with ?rate= in a plan." * (len(signals) == len(recording.signals))
        yield f"The file does not state the sampling rate of {lacking(signals)}.{cure}"
    if signals := [signal for signal in recording.signals if signal.unit is None]:
        yield (
            f"The file does not state the unit of {lacking(signals)}. "
            "For EMG, give it with --unit to `faradic analyze`, or with ?unit= in a plan."
        )


def _row(number: int, signal: Signal) -> list[str]:
    rate, length = "?", "?"
    if signal.rate_hz:
        rate = f"{signal.rate_hz:.7g}" if signal.times_s is None else f"about {signal.rate_hz:.4g}"
        length_s = len(signal.values) / signal.rate_hz + sum(gap.missing_s or 0 for gap in signal.gaps)
        if signal.times_s is not None and len(signal.times_s):
            length_s = signal.times_s[-1] - signal.times_s[0]
        length = f"{length_s:.2f}"
    gaps = str(len(signal.gaps) or "")
    if lost_s := sum(gap.missing_s or 0 for gap in signal.gaps):
        gaps += f" ({lost_s:.3g} s)"
    unit = "?" if signal.unit is None else signal.unit
    return [str(number), signal.name, unit, rate, str(len(signal.values)), length, gaps]


def _print(recording: Recording, notes: list[str]) -> None:
    print(output.printable(f"{recording.path.name}: {recording.format}"))
    output.print_table(
        "Channels",
        ("No.", "Name", "Unit", "Rate (Hz)", "Samples", "Length (s)", "Gaps"),
        (_row(number, signal) for number, signal in enumerate(recording.signals, 1)),
    )
    if events := recording.annotations:
        rows = ((f"{each.time_s:.3f}", f"{each.duration_s:g}", each.text) for each in events[:_MOST_LISTED])
        output.print_table("Annotations", ("Time (s)", "Length (s)", "Text"), rows)
        if len(events) > _MOST_LISTED:
            notes = [*notes, f"There are {len(events)} annotations. --json lists them all."]
    flaws = list(dict.fromkeys(signal.flaw for signal in recording.signals if signal.flaw))
    for flaw in flaws[:_MOST_LISTED]:
        print(output.printable(f"Flaw: {flaw}."))
    for note in notes:
        print(output.printable(f"Note: {note}"))
