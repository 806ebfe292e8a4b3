"""What the device should hold. It answers once a cycle, so an answer may or may not show a recent write."""

from collections.abc import Iterator

Key = tuple[str, int]  # a variable and an element


class Ledger:
    def __init__(self) -> None:
        self._writes: dict[Key, list[tuple[int, int]]] = {}  # each value, and the first poll sent after it

    def __iter__(self) -> Iterator[Key]:
        return iter(self._writes)

    def latest(self, key: Key) -> int | None:
        return self._writes[key][-1][0] if key in self._writes else None

    def note(self, key: Key, value: int, next_poll: int) -> None:
        self._writes.setdefault(key, []).append((value, next_poll))

    def settled(self, key: Key) -> bool:
        return len(self._writes[key]) == 1

    def allows(self, key: Key, value: int, poll: int) -> bool:
        """Whether `value` is a right answer to that poll. Polls come in order."""
        writes = self._writes[key]
        while len(writes) > 1 and writes[1][1] <= poll:
            del writes[0]
        # The firmware stores a value byte by byte, and can answer in the middle of one.
        coming = {new >> shift << shift for new, _ in writes[1:] for shift in (0, 8, 16, 24)}
        return value == writes[0][0] or value in coming
