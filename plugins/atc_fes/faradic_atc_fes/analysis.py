"""`faradic analyze atc_fes`: a recording's repetitions and profile, and how two movements compare."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from faradic_atc_fes.first_pass import FirstPass
from faradic_atc_fes.profile import MIN_REPETITIONS, Extraction, extract
from faradic_atc_fes.profile_views import profile_views
from faradic_atc_fes.routing import Routing
from faradic_atc_fes.settings import Settings
from faradic_atc_fes.timing import WINDOW_S
from faradic_core import Array, BadInput, Measure, Model, Results, Stream, Table, option
from faradic_signals import Recording, compare_motion, naming_flags, read_recording

_DEGREES = {"deg": 1.0, "rad": 180 / np.pi}
_MAX_REPETITIONS_SHOWN = 12  # in the similarity table, which has a column for each


class Analysis(Model):
    """Find the repetitions in a driver's EMG, and extract their profile."""

    file: Annotated[
        Path,
        option(
            "The recording, with at least four repetitions and rests between them.",
            positional=True,
            metavar="FILE",
            fills="file",
        ),
    ]
    rate: Annotated[
        float | None,
        option("The sampling rate, if the file does not state it.", metavar="HZ", fills="rate"),
        Field(gt=0),
    ] = None
    unit: Annotated[str | None, option("V, mV, uV or nV, if the file does not state it.", fills="unit")] = (
        None
    )
    inputs: Annotated[
        list[Annotated[int, Field(ge=1)]],
        option(
            "The inputs to use, by number from 1. Left out, all that hold EMG.", metavar="N", fills="channels"
        ),
    ] = []
    group_factor: Annotated[
        float,
        option(
            "A movement needs more than this share of the inputs active: at 0 one, at 1 all.",
            (0, 1),
            metavar="SHARE",
        ),
    ] = 0.0
    end_windows: Annotated[
        int | None,
        option(
            "The quiet windows of 130 ms that end a movement. Left out, 10 if the rests allow.",
            (1, 1000),
            metavar="N",
        ),
    ] = None
    angles: Annotated[
        tuple[str, str] | None,
        option(
            "Two joint angles that start together, to compare. Each is a column of FILE by number, "
            "another file with one angle, or OTHER_FILE:COLUMN.",
            metavar="DRIVER PATIENT",
        ),
    ] = None


def analyze(options: Analysis) -> Results:
    with naming_flags(columns="--inputs"), _without_plan_keys():
        recording = read_recording(options.file, rate_hz=options.rate)
        motion = _motion(options.angles, recording, options.rate) if options.angles else ()
        if motion and not options.inputs and all(signal.unit in _DEGREES for signal in recording.signals):
            return Results(measures=motion, warnings=recording.notes)
        stream = _emg(recording, options)
        inputs: list[int | str] = [n for n, unit in enumerate(stream.units, 1) if unit != "unused"]
        routing = Routing({"emg": inputs}, stream)
        assert stream.recording is not None
        first_pass = FirstPass(Settings.model_construct(), routing, stream.recording, stream.rate_hz)
    thresholds = first_pass.thresholds({})
    counts = first_pass.counts(thresholds)
    found = extract(counts, group_factor=options.group_factor, end_windows=options.end_windows)

    window_s = round(WINDOW_S * stream.rate_hz) / stream.rate_hz
    repetitions = [
        # One window later, since the counts begin with the recording's second.
        {
            "start_s": round((movement.start + 1) * window_s, 3),
            "end_s": round((movement.end + 1) * window_s, 3),
            "rejected": movement.rejected,
        }
        for movement in found.movements
    ]
    profile = None if found.profile is None else routing.to_setting(found.profile.T.tolist())
    calibration = Table(
        key="calibration",
        title="Inputs",
        columns=("Input", "Threshold", "Unit", "ATC_max", "Profile"),
        rows=tuple(
            (label, threshold, stream.units[column], peak, " ".join(map(str, values)))
            for label, threshold, column, peak, values in zip(
                routing.labels,
                thresholds,
                routing.columns,
                found.atc_max,
                profile.values() if profile else [[]] * len(thresholds),
                strict=True,
            )
        ),
    )
    return Results(
        measures=(
            Measure("repetition_count", "Repetitions found", len(found.movements)),
            Measure("kept_count", "Repetitions kept", len(found.kept)),
            Measure("end_windows", "Quiet windows that end a movement", found.end_windows),
            *motion,
        ),
        views=(*profile_views(found, routing.labels), *_similarity_table(found), calibration),
        warnings=(*recording.notes, *_warnings(found, counts, stream, routing)),
        details={
            "repetitions": repetitions,
            "similarity": found.similarity.round(4).tolist(),
            "profile": profile,
            "threshold_mv": routing.to_setting(thresholds),
            "atc_max": routing.to_setting(found.atc_max),
            "window_s": window_s,
        },
    )


@contextmanager
def _without_plan_keys() -> Iterator[None]:
    """The first pass speaks of a plan, and here there is none."""
    try:
        yield
    except BadInput as error:
        raise BadInput(re.sub(r"^(devices\.emg|settings\.routing\.emg): ", "", str(error))) from None


def _emg(recording: Recording, options: Analysis) -> Stream:
    longest = max(len(signal.values) for signal in recording.signals)
    for number, signal in enumerate(recording.signals, 1):
        # The reader gives such a column no rate, and would ask for a --rate that cannot help.
        if number in options.inputs and signal.rate_hz is None and len(signal.values) < longest / 2:
            raise BadInput(f"inputs: input {number} is far shorter than the rest, so not EMG. Leave it out.")
    return recording.as_stream(unit=options.unit, columns=options.inputs)


def _warnings(found: Extraction, counts: Array, stream: Stream, routing: Routing) -> Iterator[str]:
    assert stream.recording is not None
    for label, column, crossings in zip(routing.labels, routing.columns, counts.T, strict=True):
        if not np.ptp(stream.recording[:, column]):
            yield f"The EMG of {label} is flat. Check its lead, or leave it out with --inputs."
        elif not crossings.any():
            yield f"No contraction stands out in {label}, so it adds nothing to the profile."
    if any(stream.units[column] == "unknown" for column in routing.columns):
        yield "The file states no unit, so the thresholds are in its own numbers. Give --unit to have mV."
    if len(found.kept) < MIN_REPETITIONS:
        yield (
            f"Too few repetitions for a reliable profile: {len(found.movements)} found, {len(found.kept)} of "
            f"them regular, and {MIN_REPETITIONS} are needed. Record more, alike and with a rest after each."
        )


def _similarity_table(found: Extraction) -> Iterator[Table]:
    if 1 < len(found.movements) <= _MAX_REPETITIONS_SHOWN:
        rows = tuple((number, *row) for number, row in enumerate(found.similarity.round(2).tolist(), 1))
        columns = ("", *(str(row[0]) for row in rows))
        yield Table(key="similarity", title="Similarity", columns=columns, rows=rows)


def _motion(sources: tuple[str, str], recording: Recording, rate_hz: float | None) -> tuple[Measure, ...]:
    driver, patient = (_angle(source, recording, rate_hz) for source in sources)
    match = compare_motion(*driver, *patient)
    return (
        Measure("correlation", "Correlation of the movements", match.correlation),
        Measure("nrmse", "Normalised RMS error", match.nrmse),
        Measure("onset_delay_s", "Onset delay", match.onset_delay_s, "s"),
    )


def _angle(source: str, recording: Recording, rate_hz: float | None) -> tuple[Array, Array]:
    """The times and the degrees that `COLUMN`, `FILE` or `FILE:COLUMN` names."""
    path, _, column = source.rpartition(":")
    if not column.isdecimal():
        path, column = source, ""
    if path:
        recording = read_recording(Path(path))
        if any(signal.rate_hz is None for signal in recording.signals):
            recording = read_recording(Path(path), rate_hz=rate_hz)
    signals, where = recording.signals, f"angles: {recording.path}"
    if column:
        if not 1 <= int(column) <= len(signals):
            raise BadInput(f"{where} has no column {column}. Give a number from 1 to {len(signals)}.")
        signal = signals[int(column) - 1]
    else:
        angles = [signal for signal in signals if signal.unit in _DEGREES] or signals
        if len(angles) != 1:
            raise BadInput(f"{where} has several columns. Name the angle's, as in {source}:2.")
        signal = angles[0]
    if signal.unit not in (None, *_DEGREES):
        raise BadInput(f"{where}: '{signal.name}' is in {signal.unit}. Choose a column in deg or rad.")
    if signal.flaw:
        raise BadInput(f"{where}: {signal.flaw}. Correct the file.")
    if signal.rate_hz is None:
        raise BadInput(
            f"{where} does not state the rate of '{signal.name}'. Export it with a time column, "
            "or give --rate if it is sampled like the EMG."
        )
    return np.arange(len(signal.values)) / signal.rate_hz, signal.values * _DEGREES.get(signal.unit or "", 1)
