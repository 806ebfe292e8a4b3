"""What `faradic analyze hreflex` can be told."""

from pathlib import Path

from pydantic import Field

from faradic_core import Model


class AnalysisOptions(Model):
    """Measure the M-waves and H-reflexes in a recording, and fit their recruitment curve."""

    file: Path = Field(
        description="A sweep table, a Cadwell export, a continuous recording with a trigger, "
        "or a table of amplitudes.",
        json_schema_extra={"positional": True, "metavar": "FILE"},
    )
    m_window: tuple[float, float] | None = Field(
        None,
        description="The M-wave's window, in ms after the stimulus. Left out, 8 to 20, "
        "or 4 to 20 if the wave comes early.",
        json_schema_extra={"metavar": "FROM TO"},
    )
    h_window: tuple[float, float] | None = Field(
        None,
        description="The reflex's window, in ms after the stimulus. Left out, 25 to 50.",
        json_schema_extra={"metavar": "FROM TO"},
    )
    rate: float | None = Field(
        None,
        ge=500,
        le=1e6,
        description="The sampling rate, if the file does not state it.",
        json_schema_extra={"metavar": "HZ"},
    )
    unit: str | None = Field(None, description="V, mV, uV or nV, if the file does not state it.")
    stimulus_at: float | None = Field(
        None,
        description="The stimulus's time in each sweep, on the file's own time axis, or after the trigger. "
        "Left out, it is found from the data.",
        json_schema_extra={"metavar": "MS"},
    )
    emg: str | None = Field(
        None,
        description="A continuous recording's muscle, by name or number. Left out, the first.",
        json_schema_extra={"metavar": "COLUMN"},
    )
    trigger: str | None = Field(
        None,
        description="A continuous recording's trigger, by name or number. Left out, it is found.",
        json_schema_extra={"metavar": "COLUMN"},
    )
    current_scale: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description="The mA in one unit of the file's currents: 0.001 if they are in µA.",
        json_schema_extra={"metavar": "MA"},
    )
