"""Follows a repetition as it happens."""

from collections.abc import Collection, Iterable

MIN_WINDOWS = 3  # anything shorter is a twitch or an artefact
_CLOSING_WINDOWS = 3
_ABANDONING_WINDOWS = 10
_MIN_PEAK = 2  # a lone crossing now and then is noise


class Repetition:
    """From the first activity until every channel has had its bursts, or until a long silence."""

    def __init__(self, channels: Iterable[str], bursts: int) -> None:
        self.windows = 0
        self._owed = dict.fromkeys(channels, bursts)
        self._silent = dict.fromkeys(self._owed, _CLOSING_WINDOWS)
        self._active_windows = self._peak = 0

    def update(self, active: Collection[str], atc: int) -> None:
        """One more window, with its active channels and its highest count."""
        self.windows += 1
        if active:
            self._active_windows += 1
            self._peak = max(self._peak, atc)
        for name, silent in self._silent.items():
            if name in active and silent >= _CLOSING_WINDOWS:
                self._owed[name] -= 1
            self._silent[name] = 0 if name in active else silent + 1

    @property
    def real(self) -> bool:
        return self._active_windows >= MIN_WINDOWS and self._peak >= _MIN_PEAK

    @property
    def over(self) -> bool:
        more_to_come = self.real and max(self._owed.values()) > 0
        return min(self._silent.values()) >= (_ABANDONING_WINDOWS if more_to_come else _CLOSING_WINDOWS)
