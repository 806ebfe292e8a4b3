"""The one rule for choosing a file's signals: by the numbers and names that `faradic inspect` lists."""

import re
from collections.abc import Sequence

from faradic_core import BadInput, suggest

_RANGE = re.compile(r"([0-9]{1,4})-([0-9]{1,4})")


def signal_numbers(word: str, names: Sequence[str], option: str = "columns") -> list[int]:
    """What a number, a name in any letter case or a range stands for, from 1. A number may be too large."""
    word = word.strip()
    if word.isdecimal() and len(word) < 10:
        return [int(word)]
    found = [n for n, name in enumerate(names, 1) if name == word] or [
        n for n, name in enumerate(names, 1) if name.casefold() == word.casefold()
    ]
    if len(found) > 1:
        raise BadInput(
            f"?{option}= names '{word}', which fits signals {found[0]} and {found[1]}. Give a number."
        )
    if not found and (span := _RANGE.fullmatch(word)):
        found = list(range(int(span[1]), int(span[2]) + 1))
    if not found:
        hint = suggest(word, names)
        hint = hint if len(hint) < 200 else "`faradic inspect` lists the signals."
        raise BadInput(f"?{option}= names '{word}', but no signal has that name. {hint}")
    return found


def check_number(number: int, count: int, option: str = "columns") -> None:
    if not 1 <= number <= count:
        raise BadInput(f"?{option}= names {number}, but the signals are 1 to {count}.")
