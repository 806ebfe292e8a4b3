"""The states of a session, and every legal way between them.

Pulses flow only in RUNNING. STOPPED and FAULTED latch: the one way out is an acknowledgement, which leads to
READY and so to arming again (S13). A second stop or fault leaves the state that the first one set.
"""

from enum import StrEnum
from typing import Literal

from faradic_core.data import Data


class State(StrEnum):
    CREATED = "created"
    READY = "ready"
    ARMED = "armed"
    RUNNING = "running"
    PAUSED = "paused"
    COMPLETED = "completed"
    STOPPED = "stopped"
    FAULTED = "faulted"


Event = Literal["connect", "arm", "start", "pause", "finish", "stop", "fault", "acknowledge"]

_HALT: dict[Event, State] = {"stop": State.STOPPED, "fault": State.FAULTED}
_END: dict[Event, State] = {**_HALT, "finish": State.COMPLETED}

TRANSITIONS: dict[State, dict[Event, State]] = {
    State.CREATED: {**_END, "connect": State.READY},
    State.READY: {**_END, "arm": State.ARMED},
    State.ARMED: {**_END, "start": State.RUNNING},
    State.RUNNING: {**_END, "pause": State.PAUSED},
    State.PAUSED: {**_END, "start": State.RUNNING},
    State.COMPLETED: _HALT,
    State.STOPPED: {"stop": State.STOPPED, "fault": State.STOPPED, "acknowledge": State.READY},
    State.FAULTED: {"stop": State.FAULTED, "fault": State.FAULTED, "acknowledge": State.READY},
}


class Lifecycle:
    def __init__(self) -> None:
        self.state = State.CREATED

    def allows(self, event: Event) -> bool:
        return event in TRANSITIONS[self.state]

    def move(self, event: Event) -> None:
        """Raises KeyError on a transition that the table lacks."""
        self.state = TRANSITIONS[self.state][event]


class Alarm(Data, frozen=True):
    """Why a session stopped or faulted, and what to do about it."""

    interlock: str  # "S1" to "S18", or "therapy" for a therapy's own stop
    cause: str
    cure: str
    offer_electrode_check: bool = False

    @property
    def priority(self) -> Literal["high", "medium"]:
        """High when someone asked for an emergency stop, or the stimulator's own state is in doubt."""
        return "high" if self.interlock in ("S6", "S7", "S10", "S12", "S15") else "medium"


class Trip(Exception):
    """An interlock tripped."""

    def __init__(self, interlock: str, cause: str, cure: str) -> None:
        super().__init__(cause)
        self.alarm = Alarm(interlock, cause, cure)
