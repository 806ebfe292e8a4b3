"""A virtual rider on real drivers, for the closed-loop tests."""

from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

import numpy as np

from faradic_core import Plan
from faradic_core.virtual import VirtualRun
from faradic_cycling import plugin
from faradic_cycling.operator import AttendedRider
from faradic_cycling.presets import PRESETS


def plan_for(preset="joint_angle", devices=None, **settings):
    base = next(found.plan for found in PRESETS if found.name == preset)
    settings = base["settings"] | {"warm_up_s": 0, "cool_down_s": 0} | settings
    changed = {"devices": base["devices"] | (devices or {}), "settings": settings}
    return Plan(therapy="cycling", patient="virtual", **base | changed)


@contextmanager
def riding(plan, body=None, **options):
    """A session that has begun, and its rider."""
    with patch.object(plugin, "AttendedRider", partial(AttendedRider, **body or {})):
        run = VirtualRun(plan, **options)
    with run:
        run.begin()
        yield run, run.world.patient


def ride(run, duration_s, until=lambda: False):
    """Let time pass, unless the session stops."""
    run.run(duration_s, until=lambda: run.session.state != "running" or until())


def revolutions_rpm(run, duration_s):
    """Ride on. The true mean cadence of each revolution that ends meanwhile."""
    times_s = run.world.patient.revolution_times_s
    before = len(times_s)
    ride(run, duration_s)
    return 60 / np.diff(times_s[max(0, before - 1) :])
