"""Tasks and their repetitions. The cue paces the patient, but the current follows the effort alone."""

from dataclasses import dataclass, field

from faradic_mecfes.settings import Settings

_TRYING_S = 8.0  # beyond the hold, after which a try is given up
_LET_GO_S = 0.5  # without current, after a task's last repetition


@dataclass
class Task:
    name: str
    efforts_uv: list[float] = field(default_factory=list)  # the mean of each repetition that counted
    missed: int = 0


class Practice:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.tasks = [Task(name) for name in settings.tasks]
        self.finished = False
        self._index = 0
        self.relax()

    @property
    def task(self) -> Task:
        return self.tasks[self._index]

    @property
    def task_done(self) -> bool:
        return len(self.task.efforts_uv) >= self._settings.repetitions and self._let_go

    @property
    def _let_go(self) -> bool:
        return not self.trying and self._spent_s >= _LET_GO_S

    @property
    def on_last(self) -> bool:
        return self._index == len(self.tasks) - 1

    def next_task(self) -> bool:
        """Returns whether there is none left."""
        self.finished = self.on_last
        self._index += not self.finished
        return self.finished

    def relax(self) -> None:
        self.trying = False
        self._spent_s = self._held_s = self._held_uv_s = 0.0

    def advance(self, elapsed_s: float, level_uv: float, percent: float, stimulated: bool) -> str:
        """Returns a mark for the record when a try ends."""
        self._spent_s += elapsed_s
        if not self.trying:
            if stimulated or percent >= self._settings.target_percent / 2:
                self._spent_s = 0.0
            elif self._spent_s >= self._settings.rest_s:
                self.trying, self._spent_s = True, 0.0
            return ""
        if percent >= self._settings.target_percent:
            self._held_s += elapsed_s
            self._held_uv_s += elapsed_s * level_uv
        if self._held_s >= self._settings.hold_s:
            self.task.efforts_uv.append(self._held_uv_s / self._held_s)
            self.relax()
            return f"{self.task.name}: repetition {len(self.task.efforts_uv)}"
        if self._spent_s >= self._settings.hold_s + _TRYING_S:
            self.task.missed += 1
            self.relax()
            return f"{self.task.name}: target missed"
        return ""
