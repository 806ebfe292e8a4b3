"""The options of `faradic analyze swimming`."""

from pathlib import Path

from pydantic import Field

from faradic_core import Model

ROLES = (  # the best for finding laps first
    *("trunk", "lower_back", "left_thigh", "right_thigh"),
    *("left_shank", "right_shank", "left_arm", "right_arm"),
)


class AnalysisOptions(Model):
    """Find laps, strokes, kicks, angles and speed in inertial sensors' files, and the trend of lap times."""

    imu: dict[str, str] = Field(
        {},
        description=f"A file for each sensor. The roles are {', '.join(ROLES)}. What a file does not "
        "state follows its name, as in 'trunk=lap.csv?columns=8-13&gyr_unit=deg/s&axes=-x,-y,z'.",
        json_schema_extra={"metavar": "ROLE=FILE"},
    )
    pool_m: float | None = Field(
        None, ge=5, le=100, description="The length of a lap in metres, which anchors the speed."
    )
    zero: bool = Field(True, description="Take a joint that hangs nearly straight at the wall as 0.")
    share_percent: float = Field(50, gt=0, le=100, description="The share of its usual roll for a kick.")
    rate_deg_s: float = Field(25.0, ge=5, le=200, description="How fast the roll must return for a kick.")
    swap: bool = Field(False, description="Swap the left and the right kick.")
    lap_times: Path | None = Field(
        None, description="A table of date, mode and seconds.", json_schema_extra={"metavar": "FILE"}
    )
    baseline: str | None = Field(None, description="The mode without support, if its name does not say so.")
