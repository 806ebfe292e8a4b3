"""`faradic analyze cycling`: cadence, ranges of motion and symmetry from inertial sensors' files."""

from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np

from faradic_core import (
    Array,
    BadInput,
    Measure,
    Model,
    Results,
    Series,
    Table,
    TimePlot,
    XYPlot,
    option,
    suggest,
)
from faradic_cycling.analysis.motion import Motion, find_motion, over_each, without_drift
from faradic_signals import read_imu

__all__ = ["AnalysisOptions", "analyze"]

_ROLES = ("crank", "right_thigh", "left_thigh", "right_shank", "left_shank")  # the best for cadence first
_AGREE_RPM = 3.0
_MAX_SWING_DEG = 120.0


class AnalysisOptions(Model):
    """Find the cadence, the ranges of motion and their symmetry in inertial sensors' recordings."""

    imu: Annotated[
        dict[str, str],
        option(
            f"A file for each sensor. The roles are {', '.join(_ROLES)}. What a file does not "
            "state follows its name, as in 'right_thigh=ride.csv?columns=28-33&rate=25&gyr_unit=rad/s'.",
            metavar="ROLE=FILE",
            title="Sensors",
            fills="files",
            roles=_ROLES,
        ),
    ] = {}


def analyze(options: AnalysisOptions) -> Results:
    warnings: list[str] = []
    motions = _motions(options.imu, warnings)
    longest = max(len(motion.revolutions_s) for motion in motions.values())
    role, lead = next(item for item in motions.items() if len(item[1].revolutions_s) >= 0.8 * longest)
    warnings += _doubts(motions, role)
    cycles = {
        name: without_drift(motion.at(over_each(motion.revolutions_s)))
        for name, motion in motions.items()
        if name != "crank" and not motion.goes_round
    }
    for side in ("right", "left"):
        if f"{side}_thigh" in cycles and f"{side}_shank" in cycles:
            if (knee := _knee(motions[f"{side}_thigh"], motions[f"{side}_shank"])) is not None:
                cycles[f"{side}_knee"] = knee
            else:
                warnings.append(f"The {side} thigh and shank share no revolution on their files' clocks.")
    ranges_deg = {name: round(_range_deg(rows), 1) for name, rows in cycles.items()}
    starts_s, ends_s = (lead.revolutions_s - lead.times_s[0]).T
    return Results(
        measures=(
            Measure("cadence_rpm", "Median cadence", round(lead.cadence_rpm, 2), "rpm"),
            Measure(
                "cadence_sd_rpm",
                "Spread of the cadence (SD)",
                round(float(lead.cadences_rpm.std()), 2),
                "rpm",
            ),
            Measure("revolution_count", "Whole revolutions", len(starts_s)),
            Measure("pedalling_s", "Pedalling time", round(float((ends_s - starts_s).sum()), 1), "s"),
            *(
                Measure(f"{name}_range_deg", f"{_label(name)}, range of motion", value, "deg")
                for name, value in ranges_deg.items()
            ),
            *_symmetry(ranges_deg),
        ),
        views=(_cadence_plot(motions, role), *_cycle_plot(cycles), _sensor_table(motions, ranges_deg)),
        warnings=tuple(warnings),
        details={
            "cadence_from": role,
            "sensor_cadence_rpm": {name: round(motion.cadence_rpm, 2) for name, motion in motions.items()},
            "revolutions": [
                {"start_s": start_s, "end_s": end_s, "cadence_rpm": rpm}
                for start_s, end_s, rpm in np.c_[starts_s, ends_s, lead.cadences_rpm].round(3).tolist()
            ],
        },
    )


def _motions(specs: Mapping[str, str], warnings: list[str]) -> dict[str, Motion]:
    """A file that cannot be read is an error. One without pedalling is left out, if another has some."""
    if not specs:
        raise BadInput("imu: name at least one sensor's file, as in --imu right_thigh=thigh.csv.")
    for role, spec in specs.items():
        if role not in _ROLES:
            raise BadInput(f"imu: '{role}' is not a role. {suggest(role, _ROLES)}")
        if not spec:
            raise BadInput(f"imu: {role}= needs a file, as in {role}=ride.csv.")
    motions, failures = {}, []
    for role in sorted(specs, key=_ROLES.index):
        recording = read_imu(specs[role], role=role)
        warnings += (f"{role}: {note}" for note in recording.notes)
        try:
            motions[role] = find_motion(recording)
        except BadInput as error:
            failures.append(f"{role}: {error}")
    if not motions:
        raise BadInput("\n".join(failures))
    warnings += (f"Left out {failure}" for failure in failures)
    return motions


def _doubts(motions: Mapping[str, Motion], lead: str) -> Iterator[str]:
    for role, motion in motions.items():
        if motion.goes_round and role != "crank":
            yield f"{role} goes round like a crank, so it has no range of motion. Give it the role crank."
        elif role == "crank" and not motion.goes_round:
            yield "crank swings like a leg and does not go round. Check its role."
        elif role != "crank" and _range_deg(motion.at(over_each(motion.revolutions_s))) > _MAX_SWING_DEG:
            yield f"{role} swings further than a leg does in pedalling. Check its unit."
        if abs(motion.cadence_rpm - motions[lead].cadence_rpm) > _AGREE_RPM:
            yield (
                f"{role} shows {motion.cadence_rpm:.0f} rpm and {lead} {motions[lead].cadence_rpm:.0f} rpm. "
                "Check that the files are of one ride, and their rates."
            )


def _range_deg(cycles_deg: Array) -> float:
    return float(np.median(np.ptp(cycles_deg, axis=1)))


def _knee(thigh: Motion, shank: Motion) -> Array | None:
    """The knee's angle over each revolution that both sensors saw.

    Either sensor may be mounted mirror-wise, so the knee is the difference of the angles or their sum. The
    other of the two is twice the swing of the line from hip to pedal, which is the smaller while the knee
    is bent by less than a right angle on average.
    """
    times_s = over_each(thigh.revolutions_s[shank.covers(thigh.revolutions_s)])
    if not len(times_s):
        return None
    return max(
        (without_drift(thigh.at(times_s) + sign * shank.at(times_s)) for sign in (1, -1)), key=_range_deg
    )


def _symmetry(ranges_deg: Mapping[str, float]) -> Iterator[Measure]:
    for part in ("thigh", "shank", "knee"):
        right, left = ranges_deg.get(f"right_{part}"), ranges_deg.get(f"left_{part}")
        if right and left:
            percent = round(100 * min(right, left) / max(right, left), 1)
            yield Measure(f"{part}_symmetry_percent", f"Symmetry of the {part}s' ranges", percent, "%")


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _cadence_plot(motions: Mapping[str, Motion], lead: str) -> TimePlot:
    series = []
    for role, motion in motions.items():
        # A file on a clock of its own is drawn from its own start.
        shared = motions[lead].covers(motion.revolutions_s).any()
        middles_s = motion.revolutions_s.mean(axis=1) - (motions[lead] if shared else motion).times_s[0]
        series.append(Series(_label(role), middles_s, motion.cadences_rpm, "points", muted=role != lead))
    return TimePlot(
        key="cadence", title="Cadence of each revolution", series=tuple(series), y_label="Cadence (rpm)"
    )


def _cycle_plot(cycles: Mapping[str, Array]) -> Iterator[XYPlot]:
    if cycles:
        yield XYPlot(
            key="mean_revolution",
            title="The mean revolution, each curve from its own mid-swing",
            series=tuple(
                Series(_label(name), np.linspace(0, 100, rows.shape[1]), rows.mean(axis=0))
                for name, rows in cycles.items()
                if not name.endswith("knee")
            ),
            x_label="Revolution (%)",
            y_label="From the mean (deg)",
        )


def _sensor_table(motions: Mapping[str, Motion], ranges_deg: Mapping[str, float]) -> Table:
    return Table(
        key="sensors",
        title="Sensors",
        columns=("Sensor", "Revolutions", "Cadence (rpm)", "Range (deg)"),
        rows=tuple(
            (_label(role), len(motion.revolutions_s), round(motion.cadence_rpm, 1), ranges_deg.get(role))
            for role, motion in motions.items()
        ),
    )
