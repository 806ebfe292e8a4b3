"""The chosen exercise, and the patient's way through a protocol."""

from dataclasses import dataclass
from typing import Any

from faradic_atc_fes import library
from faradic_atc_fes.library import Exercise
from faradic_atc_fes.settings import Settings
from faradic_core import BadInput

_LAST_PHASE = 3


def chosen_exercise(settings: Settings, files: dict[str, bytes]) -> Exercise | None:
    """The file's exercise if there is one, or else the library's."""
    if not settings.exercise_file:
        return library.find(settings.exercise) if settings.exercise else None
    try:
        return library.parse(files["exercise_file"])
    except BadInput as error:
        raise BadInput(f"settings.exercise_file: {error}") from None


def with_defaults(settings: Settings, exercise: Exercise | None) -> Settings:
    """The settings, with the routing and the modulation that they leave to the exercise."""
    routing: dict[str, Any] = settings.routing
    if exercise:
        # A routing that names only some of the exercise's channels moves their inputs, and drops nothing.
        routing = exercise.routing | routing if routing.keys() <= exercise.routing.keys() else routing
    elif settings.mode == "stored" and not routing:
        routing = {name: [1] for name in settings.profile}  # only the channels matter
    if not routing:
        raise BadInput("settings.routing: missing. Choose an exercise, or give each channel its EMG inputs.")
    modulation = settings.modulation or (exercise.modulation if exercise else "current")
    return settings.model_copy(update={"routing": routing, "modulation": modulation})


@dataclass(frozen=True)
class Progress:
    phase: int
    done: list[str]

    @classmethod
    def after(cls, settings: Settings, mastered: Exercise | None) -> "Progress":
        """`mastered` was done unaided and without pain. The last of a phase's exercises opens the next."""
        if mastered is None:
            return cls(settings.phase, settings.exercises_done)
        done = sorted({*settings.exercises_done, mastered.name})
        phase, protocol = settings.phase, settings.protocol or ""
        owed = {name for name, each in library.exercises().items() if each.phase(protocol) == phase}
        return cls(min(phase + 1, _LAST_PHASE) if owed and owed <= set(done) else phase, done)
