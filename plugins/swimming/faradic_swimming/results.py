"""What a session leaves for the report and the trends."""

from statistics import fmean

from faradic_core import Measure, Results, Table
from faradic_swimming.logbook import LEAST_STROKES, Logbook
from faradic_swimming.settings import MODES, Settings


def lap_table(log: Logbook) -> Table:
    rows = tuple((number, lap.time_s, lap.strokes, lap.kicks) for number, lap in enumerate(log.laps, 1))
    return Table(key="laps", title="Laps", columns=("Lap", "Time (s)", "Strokes", "Kicks"), rows=rows)


def summarize(settings: Settings, log: Logbook, percent: float) -> Results:
    times_s = [lap.time_s for lap in log.laps if lap.time_s is not None]
    # Each kind of support has a trend of its own, and dry practice joins none.
    support = settings.mode + "_tscs" * settings.tscs
    label = f"Lap time, {MODES[settings.mode].lower()}" + " with tSCS" * settings.tscs
    mean_s = round(fmean(times_s), 1) if times_s else None
    measures = [
        Measure("laps", "Laps", len(log.laps), trend=settings.in_water),
        Measure(f"lap_time_s.{support}", label, mean_s, "s", trend=settings.in_water),
        Measure("strokes", "Strokes", log.strokes),
        Measure("kicks", "Kicks", log.kicks),
        Measure("charge_mc", "Charge", round(log.charge_mc, 2), "mC", trend=True),
    ]
    if settings.mode != "unassisted":
        measures.append(Measure("intensity_percent", "Last intensity", percent, "%"))
    warnings = []
    if len(times_s) < len(log.laps):
        warnings.append("A lap with a pause in it is counted, but not timed.")
    if log.current and log.current.strokes >= LEAST_STROKES:
        warnings.append("The session ended during a lap, which is not counted.")
    if not log.strokes:
        warnings.append("No stroke was seen. If there were some, check which way the trunk sensor lies.")
    return Results(
        measures=tuple(measures),
        views=(lap_table(log),) if log.laps else (),
        warnings=tuple(warnings),
        details={"support": support, "lap_times_s": [lap.time_s for lap in log.laps]},
    )
