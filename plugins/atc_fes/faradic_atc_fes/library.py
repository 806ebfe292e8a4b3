"""The exercises, ours and a clinic's own, and the hip and knee protocols of Bonoli (2022)."""

import re
from collections.abc import Collection, Mapping
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, field_validator, model_validator

from faradic_core import BadInput, Model, Preset, Table, home, parse_toml, suggest, validate

Protocol = Literal["hip", "knee", "none"]
Outline = Literal["leg_front", "leg_back", "leg_side", "arm_front"]

_FOLDER = Path(__file__).with_name("exercises")
_SITES = _FOLDER / "sites.toml"
_FIRST = "knee_extension_seated"
_MAX_BYTES = 100_000


def _one_word(name: str) -> str:
    if not re.fullmatch(r"[\w-]{1,40}", name):
        raise ValueError(
            f"{name!r:.60} cannot be a name. Use 1 to 40 letters, digits, _ or -, with no spaces."
        )
    return name


_Name = Annotated[str, StringConstraints(strip_whitespace=True), AfterValidator(_one_word)]
_Title = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=60)]
_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]
_Phase = Annotated[int, Field(ge=1, le=3, strict=True)]
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Length = Annotated[float, Field(ge=1, le=20, strict=True)]


class Spot(Model):
    """Where an electrode goes, in words and on an outline."""

    landmark: _Text
    view: Outline
    along: Annotated[float, Field(ge=-0.15, le=2.1, strict=True)]  # hip or shoulder 0, knee or elbow 1
    across: Annotated[float, Field(ge=-1, le=1, strict=True)] = 0.0  # 1 is the outer edge, or the front


class Site(Model):
    """A pair of stimulation pads."""

    pad_cm: tuple[_Length, _Length]
    max_current_ma: Annotated[float, Field(gt=0, le=150, strict=True)] = 20
    pads: tuple[Spot, Spot]

    @property
    def electrode_area_cm2(self) -> float:
        return self.pad_cm[0] * self.pad_cm[1]


class Placement(Model):
    """One channel: its pads, and the inputs whose mean drives it."""

    inputs: Annotated[tuple[Annotated[int, Field(strict=True)], ...], Field(min_length=1)]
    site: Site
    other_side: bool = False  # on the limb that is not being treated
    antagonist: bool = False  # it turns a simulated joint the other way

    @property
    def electrode_area_cm2(self) -> float:
        return self.site.electrode_area_cm2


class _Anatomy(Model):
    muscles: dict[_Title, Spot] = {}
    sites: dict[_Name, Site] = {}


class Exercise(Model):
    """One movement: whose EMG is read, and which muscles it stimulates."""

    name: _Name
    title: _Title
    instruction: _Text
    inputs: Annotated[tuple[_Title, ...], Field(min_length=1, max_length=8)]  # amplifier input 1, 2, ...
    channels: Annotated[dict[_Name, Placement], Field(min_length=1, max_length=8)]
    modulation: Literal["current", "pulse_width"] = "pulse_width"
    hip_phase: _Phase | None = None
    knee_phase: _Phase | None = None
    forbidden_in: tuple[Literal["hip", "knee"], ...] = ()
    risk: _Text = "It is not safe after that operation."
    bursts: Annotated[int, Field(ge=1, le=4, strict=True)] = 1  # on one channel, in one repetition
    activity: dict[str, tuple[tuple[_Share, _Share], ...]] = {}  # when a simulated driver uses each muscle
    muscles: dict[str, Spot] = {}
    sites: dict[str, Site] = {}

    @property
    def routing(self) -> dict[str, list[int]]:
        """The input numbers, from 1, that drive each channel."""
        return {name: list(channel.inputs) for name, channel in self.channels.items()}

    def phase(self, protocol: str) -> int | None:
        return {"hip": self.hip_phase, "knee": self.knee_phase}.get(protocol)

    @field_validator("modulation", mode="before")
    @classmethod
    def _width_for_short(cls, value: object) -> object:
        return "pulse_width" if value == "width" else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for muscle in self.inputs:
            if muscle not in self.muscles:
                raise ValueError(f"inputs: there is no muscle '{muscle}'. {suggest(muscle, self.muscles)}")
            if self.inputs.count(muscle) > 1:
                raise ValueError(f"inputs: '{muscle}' is listed twice. List it once.")
        numbers = set(range(1, len(self.inputs) + 1))
        for name, channel in self.channels.items():
            if len(numbers.intersection(channel.inputs)) < len(channel.inputs):
                raise ValueError(f"channels.{name}.inputs: give numbers from 1 to {len(numbers)}, each once.")
        for protocol in filter(self.phase, self.forbidden_in):
            raise ValueError(f"forbidden_in: '{protocol}' contradicts {protocol}_phase. Remove one of them.")
        for muscle, spans in self.activity.items():
            if muscle not in self.inputs:
                raise ValueError(f"activity: '{muscle}' is not an input. {suggest(muscle, self.inputs)}")
            if not spans or any(a >= b for a, b in pairwise(edge for span in spans for edge in span)):
                raise ValueError(f"activity.{muscle}: give spans in rising order, as [[0, 0.4], [0.7, 1]].")
        return self


def _decode(content: bytes) -> dict[str, Any]:
    if len(content) > _MAX_BYTES:
        raise BadInput("It is over 100 kB, too large for an exercise. Check that it is the right file.")
    return parse_toml(content, "It")


@cache
def _anatomy() -> _Anatomy:
    return validate(_Anatomy, _decode(_SITES.read_bytes()))


def _with_site(name: str, channel: object, sites: Mapping[str, Site]) -> object:
    """A channel's table with its site looked up. Left out, the site has the channel's name."""
    if not isinstance(channel, dict) or not isinstance(site := channel.get("site", name), str):
        return channel
    if site not in sites:
        raise BadInput(f"channels.{name}.site: there is no site '{site}'. {suggest(site, sites)}")
    return channel | {"site": sites[site]}


def parse(content: bytes) -> Exercise:
    """The exercise in a TOML file's bytes, or BadInput."""
    values = _decode(content)
    own = validate(_Anatomy, {key: values[key] for key in _Anatomy.model_fields if key in values})
    sites = _anatomy().sites | own.sites
    if isinstance(channels := values.get("channels"), dict):
        values["channels"] = {name: _with_site(name, channel, sites) for name, channel in channels.items()}
    return validate(Exercise, values | {"muscles": _anatomy().muscles | own.muscles, "sites": sites})


@cache
def _built_in() -> dict[str, Exercise]:
    found = [parse(path.read_bytes()) for path in _FOLDER.glob("*.toml") if path != _SITES]
    found.sort(key=lambda each: (each.name != _FIRST, each.hip_phase or each.knee_phase or 4, each.title))
    return {each.name: each for each in found}


def _load() -> tuple[dict[str, Exercise], list[str]]:
    """Read afresh, so that a clinic's new file needs no restart."""
    found, broken = dict(_built_in()), []
    for path in sorted((home() / "exercises").glob("[!.]*.[tT][oO][mM][lL]")):
        try:
            with path.open("rb") as file:
                exercise = parse(file.read(_MAX_BYTES + 1))
            # No file may stand in for another exercise: it could drop a prohibition.
            if found.setdefault(exercise.name, exercise) is not exercise:
                raise BadInput(f"name: another exercise is named '{exercise.name}'. Choose a new name.")
        except OSError as error:
            broken.append(f"The exercise file {path} cannot be read: {error.strerror}. Check the file.")
        except BadInput as error:
            broken.append(f"The exercise file {path} was left out. {error}")
    return found, broken


def exercises() -> dict[str, Exercise]:
    """Every usable exercise by name: ours, then the clinic's."""
    return _load()[0]


def problems() -> list[str]:
    """One message for each of the clinic's files that cannot be used."""
    return _load()[1]


def find(name: str) -> Exercise:
    """The exercise that `settings.exercise` names, or BadInput."""
    found, broken = _load()
    if name not in found:
        refusal = f"settings.exercise: there is no exercise '{name}'. {suggest(name, found)}"
        raise BadInput("\n".join([refusal, *broken]))
    return found[name]


def check_protocol(exercise: Exercise, protocol: Protocol, phase: int) -> str:
    """Refuse an exercise that the protocol forbids. Otherwise a warning, or "" if there is no need of one."""
    if protocol in exercise.forbidden_in:
        raise BadInput(
            f"settings.exercise: {exercise.title} is not allowed in the {protocol} protocol. "
            f"{exercise.risk} Choose another exercise."
        )
    if protocol == "none":
        return ""
    if (own := exercise.phase(protocol)) is None:
        return f"{exercise.title} is not part of the {protocol} protocol."
    if own > phase:
        return f"{exercise.title} belongs to phase {own} of the {protocol} protocol, not yet phase {phase}."
    return ""


def protocol_table(protocol: Protocol, phase: int, done: Collection[str]) -> Table:
    """The patient's progress. `done` names the exercises that they manage unaided and without pain."""
    rows = []
    for each in exercises().values():
        if own := each.phase(protocol):
            waiting = "To do" if own == phase else "Later" if own > phase else "Earlier phase"
            rows.append((own, each.title, "Done" if each.name in done else waiting))
    return Table(
        key="protocol",
        title="No protocol" if protocol == "none" else f"{protocol.capitalize()} protocol, phase {phase}",
        columns=("Phase", "Exercise", "Progress"),
        rows=tuple(sorted(rows)),
    )


def _preset(exercise: Exercise) -> Preset:
    phases = ", ".join(f"{name} phase {own}" for name in ("hip", "knee") if (own := exercise.phase(name)))
    channels = {
        name: {
            "output": output,
            "max_current_ma": channel.site.max_current_ma,
            "max_pulse_width_us": 500,
            "max_frequency_hz": 40,
            "electrode_area_cm2": channel.electrode_area_cm2,
        }
        for output, (name, channel) in enumerate(exercise.channels.items(), 1)
    }
    plan = {
        "devices": {"emg": "sim:trentadue", "stimulator": "sim:rehastim2"},
        "channels": channels,
        "settings": {"exercise": exercise.name},
    }
    title = f"{exercise.title} ({phases})" if phases else exercise.title
    return Preset(exercise.name, title, plan, exercise.instruction)


def presets() -> tuple[Preset, ...]:
    """A cautious starting plan for each exercise, on simulated devices."""
    return tuple(map(_preset, exercises().values()))
