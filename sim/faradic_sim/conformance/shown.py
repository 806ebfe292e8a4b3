"""Whether screens, views and results can be drawn. Decoding has checked their types already."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from faradic_core.devices import Stream
from faradic_core.views import Meter, Results, Screen, SignalPlot, Table, View


def screen_problems(screen: Screen) -> Iterator[str]:
    yield from _repeated(
        "actions or controls", [e.key for e in screen.actions] + [e.key for e in screen.controls]
    )
    if screen.steps and screen.step not in screen.steps:
        yield f"The screen's step '{screen.step}' is not among its `steps`. Add it."
    if screen.progress is not None and not 0 <= screen.progress <= 1:
        yield f"The progress of the step '{screen.step}' is not from 0 to 1. Keep it within them."
    if not math.isfinite(screen.countdown_s or 0):
        yield f"The countdown of the step '{screen.step}' is not a number. Give None when there is none."
    for control in screen.controls:
        if not (
            control.minimum <= control.maximum and control.step > 0 and math.isfinite(control.value or 0)
        ):
            yield f"The control '{control.key}' cannot be set. Give it a range, a step above 0 and a number."


def view_problems(views: Sequence[View], streams: Mapping[str, Stream]) -> Iterator[str]:
    yield from _repeated("views", (view.key for view in views))
    for view in views:
        name = f"The view '{view.key}'"
        for series in filter(None, (*getattr(view, "series", ()), getattr(view, "fit", None))):
            if series.x.ndim != 1 or series.x.shape != series.y.shape:
                yield f"{name} has unequal x and y in '{series.label}'. Make them flat, and of one length."
        if isinstance(view, SignalPlot):
            if view.role not in streams:
                yield f"{name} plots '{view.role}', which is no sensor's role in this session. Name one."
            elif not all(0 <= column < len(streams[view.role].names) for column in view.columns):
                yield f"{name} plots a column that '{view.role}' lacks. Count them from 0."
        elif isinstance(view, Table) and any(len(row) != len(view.columns) for row in view.rows):
            yield f"{name} has a row that does not fit its columns. Give each row one cell for each."
        elif isinstance(view, Meter) and not 0 < view.maximum < math.inf:
            yield f"{name} has no range. Give it a maximum above 0."


def result_problems(results: Results, streams: Mapping[str, Stream]) -> Iterator[str]:
    yield from _repeated("measures", (measure.key for measure in results.measures))
    for measure in results.measures:
        if isinstance(measure.value, float) and not math.isfinite(measure.value):
            yield f"The measure '{measure.key}' is {measure.value}. Give None for what is unknown."
    yield from view_problems(results.views, streams)


def _repeated(what: str, keys: Iterable[str]) -> Iterator[str]:
    for key, count in Counter(keys).items():
        if count > 1:
            yield f"Two {what} share the key '{key}'. Give each its own."
