"""Questions to the engineer, asked while the front's loop turns, so that Escape and Ctrl-C always stop."""

import sys
from contextlib import suppress

from faradic_core import BadInput, Model, validate
from faradic_core.live.front import Front
from faradic_ui.cli.output import printable, say
from faradic_ui.cli.terminal import ESCAPE, Keyboard

SKIP = "skip"


class Stopped(Exception):
    """The engineer ended the procedure, or is gone."""


class _Reading(Model):
    reading: float


class Dialogue:
    def __init__(self, front: Front, keyboard: Keyboard) -> None:
        self.front, self._keyboard = front, keyboard
        self._typed = ""
        self._echo = Keyboard.attended() and sys.platform != "win32"
        if Keyboard.attended():
            keyboard.single_keys()  # or Escape would wait for Enter

    def turn(self) -> None:
        keys = ""
        if self.front.turn(0.05, [] if self._keyboard.ended else [self._keyboard.fd]):
            keys = self._keyboard.read()
        if ESCAPE in keys:
            self._stop("Emergency stop: the Escape key.")
        if self.front.interrupted:
            self._stop("Emergency stop: interrupted.")
        for key in keys:
            if key == "\x04":
                self._stop("The answers ended before the procedure did.")
            elif key not in "\b\x7f":
                self._typed += key
                self._show(printable(key))
            elif self._typed and not self._typed.endswith("\n"):
                self._typed = self._typed[:-1]
                self._show("\b \b")

    def line(self, prompt: str) -> str | None:
        """Shows the prompt, if any. None until a whole line has been typed."""
        if prompt:
            if self._echo:
                self._typed = ""  # a spare Enter must not answer a question that nobody has read
            say(prompt)
        self.turn()
        if "\n" in self._typed:
            line, self._typed = self._typed.split("\n", 1)
            return line.strip()
        if self._keyboard.ended:
            if not self._typed:
                self._stop("The answers ended before the procedure did.")
            self._typed += "\n"
        return None

    def _stop(self, cause: str) -> None:
        self.front.stop_all(cause)
        raise Stopped(cause)

    def _show(self, keys: str) -> None:
        if self._echo:
            with suppress(OSError):
                print(keys, end="", file=sys.stderr, flush=True)


def number_in(answer: str, unit: str) -> float:
    """A reading, with or without its unit, or BadInput."""
    for spelling in (unit, unit.replace("µ", "u"), unit.lower()):
        answer = answer.removesuffix(spelling)
    try:
        reading = validate(_Reading, {"reading": answer.strip()}).reading
    except BadInput as error:
        raise BadInput(f"{error} Type a number of {unit}, or {SKIP}.") from None
    if reading < 0:
        raise BadInput("Type the reading's size, without a sign.")
    return reading
