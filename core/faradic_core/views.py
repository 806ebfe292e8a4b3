"""What a therapy shows, as data. The shell draws it live, and the report draws it again."""

from typing import Any, Literal, Self

from faradic_core.data import Array, Data


class Series(Data, frozen=True):
    label: str
    x: Array
    y: Array
    style: Literal["line", "dashed", "steps", "points", "bars"] = "line"
    muted: bool = False  # context or rejected data, drawn faintly


class Span(Data, frozen=True):
    """A range on the x axis, or an arc in degrees. With a `key` it can be dragged, which sends an Input."""

    label: str
    start: float
    end: float
    key: str = ""


class _View(Data, frozen=True, kw_only=True, tag_field="type"):
    key: str  # stays the same from one update to the next
    title: str
    for_patient: bool = False  # also shown on the patient's monitor


class SignalPlot(_View, frozen=True, kw_only=True, tag="signal"):
    """A sensor's own samples, which the front already has."""

    role: str
    columns: tuple[int, ...] = ()  # from 0; all when empty
    labels: tuple[str, ...] = ()
    window_s: float = 10.0


class _Plot(_View, frozen=True, kw_only=True):
    series: tuple[Series, ...]
    y_label: str
    y_range: tuple[float, float] | None = None
    spans: tuple[Span, ...] = ()


class TimePlot(_Plot, frozen=True, kw_only=True, tag="time"):
    """Series against seconds."""


class XYPlot(_Plot, frozen=True, kw_only=True, tag="xy"):
    x_label: str
    fit: Series | None = None


class SweepOverlay(_Plot, frozen=True, kw_only=True, tag="sweeps"):
    """Sweeps against ms from the stimulus. The last is the newest, and the spans are measuring windows."""


class PolarPlot(_View, frozen=True, kw_only=True, tag="polar"):
    """Degrees run clockwise from the top. Each arc has a ring of its own."""

    arcs: tuple[Span, ...] = ()
    needle_deg: float | None = None


class Meter(_View, frozen=True, kw_only=True, tag="meter"):
    value: float
    maximum: float  # the scale runs from 0
    unit: str = ""
    target: tuple[float, float] | None = None


class Table(_View, frozen=True, kw_only=True, tag="table"):
    columns: tuple[str, ...]
    rows: tuple[tuple[str | float | None, ...], ...]


class Figure(_View, frozen=True, kw_only=True, tag="figure"):
    svg: str
    caption: str = ""


View = SignalPlot | TimePlot | XYPlot | SweepOverlay | PolarPlot | Meter | Table | Figure


class Action(Data, frozen=True):
    """A button. Pressing it sends `Input(key)`."""

    key: str
    label: str
    primary: bool = False


class Control(Data, frozen=True, kw_only=True):
    """A number that the operator sets, which sends `Input(key, value)`. + and - move an intensity."""

    key: str
    label: str
    value: float | None  # None until it is answered
    minimum: float
    maximum: float
    step: float = 1.0
    unit: str = ""
    intensity: bool = False

    @classmethod
    def for_intensity(
        cls,
        percent: float,
        *,
        key: str = "intensity",
        label: str = "Intensity",
        step: float = 5.0,
        unit: str = "%",
    ) -> Self:
        """An intensity from 0 to 100."""
        return cls(
            key=key,
            label=label,
            value=percent,
            minimum=0.0,
            maximum=100.0,
            step=step,
            unit=unit,
            intensity=True,
        )


class Screen(Data, frozen=True, kw_only=True):
    """Where the procedure stands, and what the operator can do."""

    step: str
    instruction: str
    steps: tuple[str, ...] = ()  # all steps in order, `step` among them
    cue: str = ""  # a word or two for whoever is moving
    warning: str = ""
    progress: float | None = None  # through this step, from 0 to 1
    countdown_s: float | None = None
    actions: tuple[Action, ...] = ()
    controls: tuple[Control, ...] = ()


class Measure(Data, frozen=True):
    """One result. With `trend` it is plotted across a patient's visits, by `key`."""

    key: str
    label: str
    value: float | str | None
    unit: str = ""
    trend: bool = False


class Results(Data, frozen=True, kw_only=True):
    """The summary of a session, or of an offline analysis."""

    measures: tuple[Measure, ...] = ()
    views: tuple[View, ...] = ()
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = {}  # for `--json`: lists, dicts and scalars
    next_settings: dict[str, Any] = {}  # settings, such as a calibration, for the next visit to start from
