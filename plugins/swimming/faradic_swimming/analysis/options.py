"""The options of `faradic analyze swimming`."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from faradic_core import Model, option

ROLES = (  # the best for finding laps first
    *("trunk", "lower_back", "left_thigh", "right_thigh"),
    *("left_shank", "right_shank", "left_arm", "right_arm"),
)


class AnalysisOptions(Model):
    """Find laps, strokes, kicks, angles and speed in inertial sensors' files, and the trend of lap times."""

    imu: Annotated[
        dict[str, str],
        option(
            f"A file for each sensor. The roles are {', '.join(ROLES)}. What a file does not "
            "state follows its name, as in 'trunk=lap.csv?columns=5-10&gyr_unit=deg/s&axes=-x,-y,z'.",
            metavar="ROLE=FILE",
            title="Sensors",
            fills="files",
            roles=ROLES,
        ),
    ] = {}
    pool_m: Annotated[
        float | None,
        option("The length of a lap in metres, which anchors the speed.", (5, 100), title="Pool length"),
    ] = None
    zero: Annotated[
        bool, option("Take a joint that hangs nearly straight at the wall as 0.", title="Zero the joints")
    ] = True
    share_percent: Annotated[
        float,
        option("The share of its usual roll for a kick.", title="Share of the roll (%)"),
        Field(gt=0, le=100),
    ] = 50
    rate_deg_s: Annotated[
        float, option("How fast the roll must return for a kick.", (5, 200), title="Roll rate (deg/s)")
    ] = 25.0
    swap: Annotated[bool, option("Swap the left and the right kick.", title="Swap sides")] = False
    lap_times: Annotated[
        Path | None, option("A table of date, mode and seconds.", metavar="FILE", title="Lap times")
    ] = None
    baseline: Annotated[str | None, option("The mode without support, if its name does not say so.")] = None
