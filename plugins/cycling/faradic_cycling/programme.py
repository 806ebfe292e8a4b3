"""The blocks of a session, and where it stands among them."""

from dataclasses import dataclass

from faradic_cycling.settings import Settings

WARM_UP, RIDE, COOL_DOWN = "Warm-up", "Ride", "Cool-down"


@dataclass(frozen=True)
class Block:
    step: str
    name: str
    duration_s: float
    stimulated: bool = False


class Programme:
    def __init__(self, settings: Settings) -> None:
        count = settings.intervals if settings.programme == "intervals" else 1
        blocks = [Block(WARM_UP, WARM_UP, settings.warm_up_s)]
        for number in range(1, count + 1):
            if number > 1:
                blocks.append(Block(RIDE, "Rest", settings.rest_s))
            name = f"Interval {number} of {count}" if count > 1 else RIDE
            blocks.append(Block(RIDE, name, settings.ride_s / count, stimulated=True))
        blocks.append(Block(COOL_DOWN, COOL_DOWN, settings.cool_down_s))
        self._blocks = [block for block in blocks if block.duration_s > 0]
        self.steps = tuple(dict.fromkeys(block.step for block in self._blocks))
        self.duration_s = sum(block.duration_s for block in self._blocks)
        self.left_s = self.block.duration_s
        self.done = False

    @property
    def block(self) -> Block:
        return self._blocks[0]

    def advance(self, step_s: float) -> None:
        self.left_s = max(0.0, self.left_s - step_s)
        if self.left_s == 0:
            self.skip()

    def skip(self) -> None:
        """On to the next block."""
        if len(self._blocks) == 1:
            self.done = True
        else:
            del self._blocks[0]
            self.left_s = self.block.duration_s

    def end_ride(self) -> None:
        while self.block.step == RIDE and not self.done:
            self.skip()
