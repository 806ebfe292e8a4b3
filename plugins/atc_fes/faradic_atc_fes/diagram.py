"""Where an exercise's electrodes go, as a drawing and as a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from string import ascii_uppercase

import numpy as np

from faradic_atc_fes.library import Exercise, Outline, Spot
from faradic_core import Figure, Table

Point = tuple[float, float]

_WIDTH, _HEIGHT = 450, 300
_TOP, _BOTTOM = 42, 246  # of the outlines
_BADGE = 8.0
# The drawing brings its own paper, so it reads the same on any background.
_PAPER, _INK, _FAINT, _RULE = "#ffffff", "#1c2630", "#56626e", "#d5dbe1"
_SKIN, _EDGE = "#f3ede6", "#9a8f84"
_EMG = "#1560a8"
_PADS = ("#b8480f", "#0b7567", "#7a3fa0", "#a3245c")


@dataclass(frozen=True)
class _Shape:
    """A limb's outline in cm: a segment is `segment_cm` long, and x grows outwards or forwards."""

    title: str
    segment_cm: float
    edges: tuple[tuple[float, float, float], ...]  # along, then the x of either edge
    landmarks: tuple[tuple[str, float, float], ...]  # name, along, across
    creases: tuple[tuple[float, float, float], ...] = ()  # along, then from and to across


# fmt: off
_LEG = (
    (-0.2, -11, 7.5), (0, -11.5, 9.5), (0.2, -10.5, 10.8), (0.32, -9.6, 10.6), (0.55, -8.8, 9.2),
    (0.82, -7.6, 6.2), (1.0, -6.6, 4.8), (1.14, -5.8, 4.6), (1.38, -6.8, 6.0), (1.62, -5.2, 4.2),
    (1.88, -3.6, 2.2), (2.0, -4.0, 2.6),
)
_SHAPES: dict[Outline, _Shape] = {
    "leg_front": _Shape(
        "Front", 42, (*_LEG, (2.1, -4.4, 3.8), (2.18, -4.6, 5.4), (2.22, -2.6, 3.6)),
        (("ASIS", -0.02, 0.6), ("Kneecap", 1.03, 0), ("Ankle", 1.98, 0.9)),
        ((1.09, -0.5, 0.5),),
    ),
    "leg_back": _Shape(
        "Back", 42, (*_LEG, (2.08, -3.7, 2.4), (2.17, -4.0, 2.8), (2.22, -2.4, 1.2)),
        (("Sacrum", -0.12, -0.85), ("Ischium", 0.29, -0.5), ("Knee", 1.06, 0), ("Heel", 2.14, 0)),
        ((0.31, -0.95, 0.55), (1.05, -0.7, 0.7)),
    ),
    "leg_side": _Shape(
        "Side", 42,
        ((-0.2, -8, 8), (-0.03, -11, 8.4), (0.14, -12.4, 8.4), (0.33, -8.6, 9.2), (0.56, -7, 9),
         (0.85, -4.8, 7), (1.03, -4.4, 6.6), (1.16, -5.4, 4.8), (1.38, -7.8, 3.6), (1.64, -6, 2.4),
         (1.9, -4.4, 1.8), (2.04, -4.8, 4), (2.14, -5.8, 11), (2.19, -5.6, 16), (2.22, -3.5, 15)),
        (("Crest", -0.15, 0), ("Troch.", 0.2, -0.2), ("Kneecap", 1.03, 0.85), ("Ankle", 1.98, -0.2)),
    ),
    "arm_front": _Shape(
        "Front", 31,
        ((-0.2, -11, -9.5), (-0.1, -11, -3), (-0.02, -11, 3), (0.14, -10, 6), (0.32, -5, 6.2),
         (0.46, -4.2, 5.4), (0.68, -4.2, 5.6), (0.98, -2.8, 5), (1.22, -2.6, 6.2), (1.55, -0.6, 5.6),
         (1.8, 0.8, 5.2), (1.92, 0.2, 8), (2.02, 0.2, 8.8), (2.08, 0.5, 6.8), (2.22, 1.8, 5.2)),
        (("Acromion", -0.01, 0.85), ("Elbow", 1.0, 0), ("Wrist", 1.8, 0)),
        ((0.99, -0.7, 0.7), (1.8, -0.7, 0.7)),
    ),
}
# fmt: on


@dataclass(frozen=True)
class _Mark:
    """An input's electrodes or a channel's pads."""

    label: str
    legend: str
    colour: str
    spots: tuple[Spot, ...]
    pad_cm: Point | None = None


def _text(
    x: float, y: float, words: str, size: float, fill: str, anchor: str = "start", bold: int = 400
) -> str:
    shown = escape("".join(filter(str.isprintable, words)))  # XML has no way to hold a control character
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size}" font-weight="{bold}" fill="{fill}" '
        f'text-anchor="{anchor}">{shown}</text>'
    )


def _line(start: Point, end: Point, colour: str, width: float = 0.9) -> str:
    path = f"M{start[0]:.1f} {start[1]:.1f}L{end[0]:.1f} {end[1]:.1f}"
    return f'<path d="{path}" stroke="{colour}" stroke-width="{width}"/>'


def _box(centre: Point, width: float, height: float, radius: float, fill: str) -> str:
    return (
        f'<rect x="{centre[0] - width / 2:.1f}" y="{centre[1] - height / 2:.1f}" width="{width:.1f}" '
        f'height="{height:.1f}" rx="{radius}" fill="{fill}" stroke="{_PAPER}" stroke-width="0.7"/>'
    )


def _badge(x: float, y: float, mark: _Mark) -> str:
    """Round for an input and square for a channel, so that colour is not the only signal."""
    box = _box((x, y), 2 * _BADGE, 2 * _BADGE, 3 if mark.pad_cm else _BADGE, mark.colour)
    return box + _text(x, y + 4, mark.label, 11, _PAPER, "middle", 700)


class _Drawing:
    """One outline at its place on the sheet: badges to its left, landmarks to its right."""

    def __init__(self, view: Outline, x: float, room: float) -> None:
        self._view, self._shape, self._x = view, _SHAPES[view], x
        self._edges = np.array(self._shape.edges).T
        self._segment = (_BOTTOM - _TOP) / float(np.ptp(self._edges[0]))
        self._per_cm = self._segment / self._shape.segment_cm
        self._named = room > 95  # a clinic's exercise may need more outlines than leave room for names

    def _at(self, along: float, across: float) -> Point:
        left, right = (float(np.interp(along, self._edges[0], edge)) for edge in self._edges[1:])
        x_cm = left + (right - left) * (across + 1) / 2
        return self._x + x_cm * self._per_cm, _TOP + (along - self._edges[0, 0]) * self._segment

    def _outline(self) -> str:
        """A Catmull-Rom curve down one edge and up the other."""
        alongs = self._edges[0].tolist()
        points = np.array([self._at(a, -1) for a in alongs] + [self._at(a, 1) for a in reversed(alongs)])
        slopes = np.gradient(points, axis=0) / 3
        curves = np.hstack([(points + slopes)[:-1], (points - slopes)[1:], points[1:]])
        path = "".join("C" + " ".join(f"{value:.1f}" for value in curve) for curve in curves)
        start = f"M{points[0, 0]:.1f} {points[0, 1]:.1f}"
        return f'<path d="{start}{path}" fill="{_SKIN}" stroke="{_EDGE}" stroke-width="1.1"/>'

    def body(self) -> list[str]:
        parts = [self._outline(), _text(self._x, _TOP - 5, self._shape.title, 11, _FAINT, "middle")]
        for along, first, last in self._shape.creases:
            (x0, y), (x1, _) = self._at(along, first), self._at(along, last)
            path = f"M{x0:.1f} {y:.1f}q{(x1 - x0) / 2:.1f} 5 {x1 - x0:.1f} 0"
            parts.append(f'<path d="{path}" fill="none" stroke="{_EDGE}" stroke-width="0.7"/>')
        for name, along, across in self._shape.landmarks:
            (x, y), (edge, _) = self._at(along, across), self._at(along, 1)
            if self._named:
                parts += [
                    _line((x, y), (edge + 2, y), _FAINT, 0.5),
                    _text(edge + 4, y + 3.5, name, 10, _FAINT),
                ]
            parts.append(f'<path d="M{x - 2.6:.1f} {y:.1f}l2.6 -2.6 2.6 2.6 -2.6 2.6z" fill="{_INK}"/>')
        return parts

    def electrodes(self, marks: Sequence[_Mark]) -> list[str]:
        placed = []
        for mark in marks:
            if points := [self._at(s.along, s.across) for s in mark.spots if s.view == self._view]:
                placed.append((sum(y for _, y in points) / len(points), mark, points))
        leads, tops = [], []
        x, y = self._x - 12 * self._per_cm - _BADGE - 2, 0.0
        drawn: set[Point] = set()
        for wanted_y, mark, points in sorted(placed, key=lambda each: each[0]):
            y = max(wanted_y, y + 2 * _BADGE + 2)
            tops.append(_badge(x, y, mark))
            for point in points:
                leads.append(_line((x, y), point, mark.colour))
                if point not in drawn:  # the same site on the other limb shares the drawing
                    tops.append(self._electrode(point, mark))
                drawn.add(point)
        return leads + tops

    def _electrode(self, point: Point, mark: _Mark) -> str:
        if mark.pad_cm is None:
            return "".join(_box((point[0], point[1] + dy), 7, 7, 3.5, mark.colour) for dy in (-3.5, 3.5))
        short, long = (side * self._per_cm for side in sorted(mark.pad_cm))
        # A pad lies across a limb, so that the pair stays apart. On the thigh's front it follows one muscle.
        width, height = (short, long) if self._view == "leg_front" else (long, short)
        return _box(point, width, height, 2, mark.colour)


def _views(marks: Sequence[_Mark]) -> list[Outline]:
    return [view for view in _SHAPES if any(spot.view == view for mark in marks for spot in mark.spots)]


def _half(left: float, title: str, marks: Sequence[_Mark]) -> list[str]:
    width, views = _WIDTH / 2, _views(marks)
    parts = [_text(left + 10, 19, title, 13, _INK, bold=700)]
    room = (width - 12) / len(views)
    for index, view in enumerate(views):
        drawing = _Drawing(view, left + (index + 0.5) * room - 2, room)
        parts += drawing.body() + drawing.electrodes(marks)
    return parts + _legend(left + 18, width - 12, marks)


def _legend(x: float, width: float, marks: Sequence[_Mark]) -> list[str]:
    """Two rows. The columns share the width by their longest names, which are cut if they must be."""
    columns = [marks[first : first + 2] for first in range(0, len(marks), 2)]
    longest = [max(len(mark.legend) for mark in column) for column in columns]
    size = 11 if len(columns) == 1 else 10
    parts = []
    for column, letters in zip(columns, longest, strict=True):
        room = (width - 22 * len(columns)) * letters / sum(longest)
        fits = max(1, int(room / (0.58 * size)))
        for row, mark in enumerate(column, 1):
            words = mark.legend if len(mark.legend) <= fits else mark.legend[: fits - 1] + "…"
            y = _BOTTOM + 20 * row
            parts += [_badge(x, y, mark), _text(x + 12, y + 4, words, size, _INK)]
        x += room + 22
    return parts


def _words(name: str) -> str:
    return name[0].upper() + name[1:].replace("_", " ")


def _marks(exercise: Exercise) -> tuple[list[_Mark], list[_Mark]]:
    inputs = [
        _Mark(str(number), _words(muscle), _EMG, (exercise.muscles[muscle],))
        for number, muscle in enumerate(exercise.inputs, 1)
    ]
    sites = [channel.site for channel in exercise.channels.values()]
    pads = [
        _Mark(letter, _words(name), _PADS[sites.index(site) % len(_PADS)], site.pads, site.pad_cm)
        for letter, name, site in zip(ascii_uppercase, exercise.channels, sites, strict=False)
    ]
    return inputs, pads


def electrode_figure(exercise: Exercise) -> Figure:
    """The driver's EMG electrodes, numbered by input, beside the patient's pads, lettered by channel."""
    inputs, pads = _marks(exercise)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{2 * _WIDTH}" height="{2 * _HEIGHT}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif">',
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" rx="6" fill="{_PAPER}"/>',
        _line((_WIDTH / 2, 8), (_WIDTH / 2, _HEIGHT - 8), _RULE),
        *_half(0, "Driver: EMG electrodes", inputs),
        *_half(_WIDTH / 2, "Patient: stimulation pads", pads),
        "</svg>",
    ]
    caption = "A sketch: measure from the landmarks. In front and back views, the outer side is on the right."
    channels = zip(pads, exercise.channels.values(), strict=True)
    if others := [mark.label for mark, channel in channels if channel.other_side]:
        caption += f" On the other limb: {' and '.join(others)}."
    return Figure(
        key="electrodes", title=f"Electrodes: {exercise.title}", svg="".join(parts), caption=caption
    )


def landmark_table(exercise: Exercise) -> Table:
    """Every electrode's place in words, under the labels of the figure."""
    inputs, pads = _marks(exercise)
    rows = [(f"Driver, input {mark.label}", mark.legend, mark.spots[0].landmark) for mark in inputs]
    for mark, channel in zip(pads, exercise.channels.values(), strict=True):
        size = "{:g} by {:g} cm".format(*channel.site.pad_cm)
        side = "Other limb. " if channel.other_side else ""
        rows += [(f"Patient, {mark.label} ({size})", mark.legend, side + pad.landmark) for pad in mark.spots]
    return Table(
        key="landmarks", title="Landmarks", columns=("Electrode", "Muscle", "Place"), rows=tuple(rows)
    )
