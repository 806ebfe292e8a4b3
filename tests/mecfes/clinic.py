"""Sessions on the virtual hand, and measurements of what the emulated stimulator delivered."""

import numpy as np

from faradic_core import Plan
from faradic_core.virtual import VirtualRun
from faradic_mecfes.plugin import faradic_therapy

PLANS = {preset.name: preset.plan for preset in faradic_therapy().presets}
KNOWN = {"input": 1, "saturation_ma": 20}  # leaves only rest and effort to measure


def session(folder, preset="host", *, devices=None, seed=0, autopilot=True, views=False, **settings):
    plan = PLANS[preset] | {"settings": settings} | ({"devices": devices} if devices else {})
    plan = Plan(therapy="mecfes", patient="test", seed=seed, **plan)
    return VirtualRun(plan, folder, autopilot=autopilot, views=views)


def reach(run, step):
    run.run(90, until=lambda: run.screen.step == step or run.session.state != "running")
    assert run.screen.step == step, (run.screen.warning, run.status.alarms)


def in_the_loop(run):
    """Calibrate, start the tasks and take the hand off the cues."""
    run.begin()
    reach(run, "Tasks")
    hand = run.world.patient
    hand.effort = 0.0
    run.run(1.0)
    return hand


def currents_ma(run, start_s, end_s):
    return [pulse.current_ma for pulse in run.delivered if start_s <= pulse.time_s < end_s]


def following(run, hand, window_s=0.3):
    """The correlation of effort and delivered current, in windows of five periods with no shift in time."""
    efforts = np.repeat([0.0, 0.25, 0.5, 0.75, 1.0, 0.6, 0.3, 0.0, 0.8, 0.4], 5)
    efforts = np.convolve(efforts, np.ones(3) / 3, "same")
    start_s = run.elapsed_s
    for effort in efforts:
        hand.effort = effort
        run.run(window_s)
    starts_s = start_s + window_s * np.arange(len(efforts))
    return np.corrcoef(efforts, [sum(currents_ma(run, at_s, at_s + window_s)) for at_s in starts_s])[0, 1]


def release(run, hand, effort=1.0, hold_s=1.5, wait_s=1.5):
    """The current on relaxing, and the time from then to the last pulse."""
    hand.effort = effort
    run.run(hold_s)
    relaxed_s, hand.effort = run.elapsed_s, 0.0
    run.run(wait_s)
    return max(currents_ma(run, relaxed_s - 0.2, relaxed_s)), run.delivered[-1].time_s - relaxed_s
