"""What `faradic analyze hreflex` can be told."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from faradic_core import Model, option


class AnalysisOptions(Model):
    """Measure the M-waves and H-reflexes in a recording, and fit their recruitment curve."""

    file: Annotated[
        Path,
        option(
            "A sweep table, a Cadwell export, a continuous recording with a trigger, "
            "or a table of amplitudes.",
            positional=True,
            metavar="FILE",
            fills="file",
        ),
    ]
    m_window: Annotated[
        tuple[float, float] | None,
        option(
            "The M-wave's window, in ms after the stimulus. Left out, 8 to 20, "
            "or 4 to 20 if the wave comes early.",
            metavar="FROM TO",
            title="M window",
        ),
    ] = None
    h_window: Annotated[
        tuple[float, float] | None,
        option(
            "The reflex's window, in ms after the stimulus. Left out, 25 to 50.",
            metavar="FROM TO",
            title="H window",
        ),
    ] = None
    rate: Annotated[
        float | None,
        option("The sampling rate, if the file does not state it.", (500, 1e6), metavar="HZ", fills="rate"),
    ] = None
    unit: Annotated[str | None, option("V, mV, uV or nV, if the file does not state it.", fills="unit")] = (
        None
    )
    stimulus_at: Annotated[
        float | None,
        option(
            "The stimulus's time in each sweep, on the file's own time axis, or after the trigger. "
            "Left out, it is found from the data.",
            metavar="MS",
        ),
    ] = None
    emg: Annotated[
        str | None,
        option(
            "A continuous recording's muscle, by name or number. Left out, the first.",
            metavar="COLUMN",
            fills="channel",
        ),
    ] = None
    trigger: Annotated[
        str | None,
        option(
            "A continuous recording's trigger, by name or number. Left out, it is found.", metavar="COLUMN"
        ),
    ] = None
    current_scale: Annotated[
        float | None,
        option("The mA in one unit of the file's currents: 0.001 if they are in µA.", metavar="MA"),
        Field(gt=0, le=1e6),
    ] = None
