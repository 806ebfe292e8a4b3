"""`faradic analyze swimming`: laps from inertial sensors' files, and lap times over the weeks."""

from faradic_core import BadInput, Results
from faradic_swimming.analysis.lap_table import read_lap_times
from faradic_swimming.analysis.options import AnalysisOptions
from faradic_swimming.analysis.progress import progress

__all__ = ["AnalysisOptions", "analyze"]


def analyze(options: AnalysisOptions) -> Results:
    parts = []
    if options.imu:
        from faradic_swimming.analysis.swim import swim  # a session in the bag need not wait for SciPy

        parts.append(swim(options))
    if options.lap_times:
        parts.append(progress(read_lap_times(options.lap_times), options.baseline))
    if not parts:
        raise BadInput("Name a file, as in --imu trunk=lap.csv or --lap-times laps.csv.")
    return Results(
        measures=tuple(measure for part in parts for measure in part.measures),
        views=tuple(view for part in parts for view in part.views),
        warnings=tuple(warning for part in parts for warning in part.warnings),
        details={key: value for part in parts for key, value in part.details.items()},
    )
