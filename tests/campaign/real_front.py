"""The front of one campaign session, with an operator who wants pulses soon and never acknowledges a stop.

It takes its plan as an argument, prints each change of state, and finishes when its input closes.
"""

import json
import re
import sys
import time

from faradic_core import Dial, Input, Plan
from faradic_core import messages as m
from faradic_core.live.front import Front

PRESS_EVERY_S = 0.1
WANTED = ("start", "continue", "set_zero")


def press(screen):
    if asked := re.fullmatch(r"Set (\w+) to ([\d.]+) (mA|µs)", screen.cue):
        return Input(Dial.keys(asked[1])[asked[3] == "µs"], float(asked[2]))
    return next((Input(each.key) for each in screen.actions if each.primary or each.key in WANTED), None)


def tell(state, reason=""):
    print(json.dumps([time.perf_counter(), state, reason]), flush=True)


def operate(session):
    state = session.status.state
    if state == "ready":
        tell("starting")
        session.send(m.Arm("campaign", confirmed=session.opened.checklist))
    if state not in ("created", "running"):
        session.send(m.Start())  # after a stop or a fault too, where it must do nothing
    if state != "created" and session.screen and (entry := press(session.screen)):
        session.send(m.Operate(entry))


def main():
    with Front() as front:
        front.catch_signals()
        session = front.launch(Plan(**json.loads(sys.argv[1])))
        told, pressed_s = None, 0.0
        while not front.turn(0.05, [sys.stdin.fileno()]):
            now_s, status = time.perf_counter(), session.status
            state = "refused" if session.refusal else status.state
            if state != told:
                tell(state, session.refusal or status.reason)
                told = state
            if now_s > pressed_s + PRESS_EVERY_S:
                pressed_s = now_s
                operate(session)


if __name__ == "__main__":
    main()
