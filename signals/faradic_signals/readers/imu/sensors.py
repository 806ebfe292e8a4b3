"""Which of a file's sensors is meant."""

import re

from faradic_core import BadInput

_SIDES = {"left", "right"}
_SAME_PLACE = {"calf": "shank", "shin": "shank", "ankle": "shank"}


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold()))


def choose_sensor(sensors: list[str], wanted: str | None, role: str, notes: list[str]) -> str:
    def has_role(sensor: str) -> bool:
        words = {_SAME_PLACE.get(word, word) for word in _words(sensor)}
        return _words(role) - _SIDES <= words and words & _SIDES <= _words(role)

    if wanted:
        found = [wanted] if wanted in sensors else [key for key in sensors if _words(wanted) <= _words(key)]
    else:
        found = sensors if len(sensors) == 1 else [key for key in sensors if role and has_role(key)]
    if len(found) != 1:
        raise BadInput(
            f"it holds the sensors {', '.join(sensors[:8])}. Choose one, as in ?sensor={sensors[0]}."
        )
    if not wanted and len(sensors) > 1:
        notes.append(f"Of its {len(sensors)} sensors, ?sensor={found[0]} was taken for its name.")
    return found[0]
