"""`faradic analyze mecfes`: the pulses in a recording, and the voluntary effort under them."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from faradic_core import (
    Array,
    BadInput,
    Measure,
    Model,
    Results,
    Series,
    Span,
    Stream,
    Table,
    TimePlot,
    View,
    option,
    suggest,
)
from faradic_signals import MIN_EMG_RATE_HZ, Recording, naming_flags, read_recording

if TYPE_CHECKING:
    from faradic_mecfes.analysis.channel import Channel

_SHORTEST_S = 1.0
_SHORT_TRAIN = 20  # pulses
_PLOTTED_POINTS = 2000


class AnalysisOptions(Model):
    """Find the stimulation pulses in an EMG recording, and the voluntary contractions under them."""

    file: Annotated[
        Path,
        option(
            "The raw EMG, as delimited text or a MATLAB file.", positional=True, metavar="FILE", fills="file"
        ),
    ]
    rate: Annotated[
        float | None,
        option("The sampling rate, where the file has none.", metavar="HZ", fills="rate"),
        Field(gt=0),
    ] = None
    unit: Annotated[str | None, option("V, mV, uV or nV, where the file has none.", fills="unit")] = None
    channel: Annotated[
        str | None,
        option(
            "The one channel to use, by name or by number from 1. Left out, all are listed, "
            "and the first is given in full.",
            metavar="NAME",
            fills="channel",
        ),
        Field(coerce_numbers_to_str=True),
    ] = None


def analyze(options: AnalysisOptions) -> Results:
    # SciPy is slow to import, and a session needs none of this.
    from faradic_mecfes.analysis.channel import Channel
    from faradic_mecfes.analysis.envelope import STEP_S

    recording, stream = _read(options)
    assert stream.recording is not None
    channels = [
        Channel(index + 1, name, unit, stream.recording[:, index].astype(float), stream.rate_hz)
        for index, (name, unit) in enumerate(zip(stream.names, stream.units, strict=True))
        if unit != "unused"
    ]
    main = next((channel for channel in channels if channel.rest), channels[0])
    return Results(
        measures=(
            Measure("channel", "Channel", main.name),
            Measure("pulse_rate_hz", "Pulse rate", main.pulse_rate_hz, "Hz"),
            Measure("pulse_count", "Pulses", main.pulse_count),
            Measure("train_count", "Trains", len(main.trains)),
            Measure("contraction_count", "Contractions", len(main.contractions)),
        ),
        views=tuple(_views(main, channels, STEP_S)),
        warnings=(*recording.notes, *_warnings(main, channels)),
        details={
            **main.findings(),
            "envelope_step_s": STEP_S,
            "envelope": [None if np.isnan(value) else float(f"{value:.4g}") for value in main.envelope],
            "channels": [channel.findings() for channel in channels],
        },
    )


def _read(options: AnalysisOptions) -> tuple[Recording, Stream]:
    with naming_flags(column="--channel"):
        recording = read_recording(options.file, rate_hz=options.rate)
        columns = None if options.channel is None else [_number(options.channel, recording)]
        stream = recording.as_stream(unit=options.unit, columns=columns)
    assert stream.recording is not None
    if stream.rate_hz < MIN_EMG_RATE_HZ:
        raise BadInput(
            f"{options.file}: {stream.rate_hz:g} Hz is too slow for raw EMG. "
            f"Check the rate, or record at {MIN_EMG_RATE_HZ:g} Hz or more."
        )
    if len(stream.recording) < _SHORTEST_S * stream.rate_hz:
        raise BadInput(
            f"{options.file}: it lasts under {_SHORTEST_S:g} s. Check the rate, or record for longer."
        )
    return recording, stream


def _number(channel: str, recording: Recording) -> int:
    names = [signal.name for signal in recording.signals]
    for keys in (names, [str(number) for number in range(1, len(names) + 1)]):
        if channel in keys:
            return keys.index(channel) + 1
    raise BadInput(
        f"channel: there is no '{channel}', and the numbers run to {len(names)}. {suggest(channel, names)}"
    )


def _warnings(main: "Channel", channels: list["Channel"]) -> Iterator[str]:
    if len(channels) > 1:
        yield f"These figures are for {main.name}, one of {len(channels)} channels. Choose with --channel."
    if clipped := [f"{one.name} ({one.clipped_share:.1%})" for one in channels if one.clipped_share]:
        yield (
            f"The input is clipped in {', '.join(clipped)}. Those samples are left out, and the effort near "
            "them is unreliable. Lower the amplifier's gain, or move the electrodes from the stimulation."
        )
    if dead := [one.name for one in channels if not one.rest]:
        yield f"There is no usable EMG in {', '.join(dead)}. Check the lead and the amplifier's gain."
    if main.rest and not main.trains:
        yield f"No stimulation artefacts were found in {main.name}, so all of it is taken as voluntary EMG."
    if main.rest and not main.contractions:
        yield f"No contraction stands out in {main.name}. The recording needs rests as well as efforts."
    if main.contractions and any(len(train.onsets) < _SHORT_TRAIN for train in main.trains):
        yield "The M-wave changes fast in a short train, so a contraction during one may be evoked."
    if main.faint_trains:
        yield (
            f"Faint trains in {main.name}, perhaps from other electrodes, are removed but not counted: "
            f"{len(main.faint_trains)}."
        )
    if main.weak_activity:
        yield f"Stretches of weak activity that are not counted as contractions: {len(main.weak_activity)}."
    if main.unit == "unknown":
        yield "Sizes are in the file's own numbers, since it states no unit. Give --unit to have mV."


def _outline(values: Array, rate_hz: float) -> Series:
    """The extremes of short stretches, so that thinning loses no artefact."""
    edges = np.arange(0, len(values), -(-2 * len(values) // _PLOTTED_POINTS))
    extremes = np.column_stack([np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)])
    return Series("Raw EMG", np.repeat(edges / rate_hz, 2), extremes.ravel())


def _views(main: "Channel", channels: list["Channel"], step_s: float) -> Iterator[View]:
    unit = "mV" if main.unit == "mV" else "file's unit"
    yield TimePlot(
        key="raw",
        title=f"Raw EMG of {main.name}",
        series=(_outline(main.values, main.rate_hz),),
        y_label=f"EMG ({unit})",
        spans=tuple(Span("Train", train["start_s"], train["end_s"]) for train in main.findings()["trains"]),
    )
    known = np.flatnonzero(~np.isnan(main.envelope))
    yield TimePlot(
        key="envelope",
        title="Voluntary EMG",
        series=(Series("Envelope", (known + 0.5) * step_s, main.envelope[known]),),
        y_label=f"RMS ({unit})",
        spans=tuple(Span(str(n), one.start_s, one.end_s) for n, one in enumerate(main.contractions, 1)),
    )
    if main.contractions:
        yield Table(
            key="contractions",
            title="Contractions",
            columns=("Number", "Start (s)", "End (s)", f"Peak ({unit})"),
            rows=tuple((n, one.start_s, one.end_s, one.peak) for n, one in enumerate(main.contractions, 1)),
        )
    if len(channels) > 1:
        yield Table(
            key="channels",
            title="Channels",
            columns=("Number", "Name", "Pulse rate (Hz)", "Trains", "Clipped (%)", "Contractions"),
            rows=tuple(
                (
                    one.number,
                    one.name,
                    one.pulse_rate_hz,
                    len(one.trains),
                    100 * one.clipped_share,
                    len(one.contractions),
                )
                for one in channels
            ),
        )
