"""Which muscle is on where in the cycle, as arcs on one dial. The default ranges are Wiesener's (2021)."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from faradic_core import BadInput, Span, suggest
from faradic_cycling.settings import Settings

Side = Literal["right", "left"]
SIDES: tuple[Side, Side] = ("right", "left")
KEY_PREFIX = "range:"
SWEEP_DEG = (10.0, 200.0)  # a longer burst would push against the returning pedal

_PERCENT = {"quadriceps": (0, 35), "gluteus": (40, 50), "hamstrings": (55, 85)}
# The same ranges with the hip level with the axle, where the right knee starts to extend at 270 degrees.
_CRANK_DEG = {"quadriceps": (270, 33), "gluteus": (46, 90), "hamstrings": (120, 197)}
CHANNELS = tuple(f"{side}_{muscle}" for muscle in _PERCENT for side in SIDES)


def side_of(channel: str) -> Side:
    return "left" if channel.startswith("left_") else "right"


def spoken(name: str) -> str:
    return name.replace("_", " ")


def _objection(start_deg: float, end_deg: float) -> str:
    least, most = SWEEP_DEG
    if least <= (end_deg - start_deg) % 360 <= most:
        return ""
    return f"a range must cover {least:g} to {most:g} degrees ({least / 3.6:.0f} to {most / 3.6:.0f} %)."


class Pattern:
    """In joint-angle mode the dial is the right leg's cycle, and the left leg's starts half-way round."""

    def __init__(self, settings: Settings, channels: Iterable[str]) -> None:
        self._by_joints = settings.mode == "joint_angle"
        self._key = "ranges_percent" if self._by_joints else "ranges_deg"
        self._kept: dict[str, tuple[float, float]] = dict(getattr(settings, self._key))
        self._arcs: dict[str, tuple[float, float]] = {}
        for name in self._kept:
            if name not in CHANNELS:
                raise BadInput(f"settings.{self._key}: '{name}' is no muscle. {suggest(name, CHANNELS)}")
        for name in channels:
            if name not in CHANNELS:
                raise BadInput(
                    f"channels.{name}: cycling goes by the muscle's name. Rename the channel. "
                    f"{suggest(name, CHANNELS)}"
                )
            start, end = self._kept.get(name) or self._default(name)
            scale, offset = self._to_dial(name)
            self._arcs[name] = ((start * scale + offset) % 360, (end * scale + offset) % 360)
            if objection := _objection(*self._arcs[name]):
                raise BadInput(f"settings.{self._key}.{name}: {objection} Move its start or its end.")

    def active(self, dial_deg: Mapping[Side, float]) -> list[str]:
        """The channels that are on when each leg stands at its place on the dial."""
        return [
            name
            for name, (start, end) in self._arcs.items()
            if (side := side_of(name)) in dial_deg and (dial_deg[side] - start) % 360 < (end - start) % 360
        ]

    def move(self, name: str, start_deg: float, end_deg: float) -> str:
        """Take a dragged arc. Returns why not, if it is refused."""
        if name not in self._arcs:
            return "That range belongs to no prescribed channel."
        if objection := _objection(start_deg, end_deg):
            return f"The {spoken(name)} range stays as it was: {objection}"
        self._arcs[name] = (start_deg % 360, end_deg % 360)
        scale, offset = self._to_dial(name)
        self._kept[name] = ((start_deg - offset) % 360 / scale, (end_deg - offset) % 360 / scale)
        return ""

    def spans(self) -> tuple[Span, ...]:
        return tuple(
            Span(spoken(name).capitalize(), *arc, KEY_PREFIX + name) for name, arc in self._arcs.items()
        )

    def next_settings(self) -> dict[str, Any]:
        return {self._key: self._kept} if self._kept else {}

    def _default(self, name: str) -> tuple[float, float]:
        side, muscle = name.split("_")
        if self._by_joints:
            return _PERCENT[muscle]
        start, end = _CRANK_DEG[muscle]
        return (start, end) if side == "right" else (start + 180, end + 180)

    def _to_dial(self, name: str) -> tuple[float, float]:
        """The scale and the offset from a setting's unit to the dial's degrees."""
        return (3.6, 180.0 * (side_of(name) == "left")) if self._by_joints else (1.0, 0.0)
