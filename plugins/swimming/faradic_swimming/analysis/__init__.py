"""`faradic analyze swimming`: laps from inertial sensors' files, and lap times over the weeks."""

from pathlib import Path

from pydantic import Field

from faradic_core import BadInput, Model, Results
from faradic_swimming.analysis.lap_table import read_lap_times
from faradic_swimming.analysis.progress import progress

__all__ = ["AnalysisOptions", "analyze"]


class AnalysisOptions(Model):
    """Find the trend of lap times by mode."""

    lap_times: Path | None = Field(
        None, description="A table of date, mode and seconds.", json_schema_extra={"metavar": "FILE"}
    )
    baseline: str = Field("", description="The mode without support, if its name does not say so.")


def analyze(options: AnalysisOptions) -> Results:
    if not options.lap_times:
        raise BadInput("Name a table of lap times, as in --lap-times laps.csv.")
    return progress(read_lap_times(options.lap_times), options.baseline)
