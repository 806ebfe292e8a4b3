"""A plan for each of the five therapies: its demo, stretched to outlast a given time."""

from typing import Any

from faradic_core import Plan
from faradic_core.plugins import Plugin

THERAPIES = ("atc_fes", "mecfes", "cycling", "hreflex", "swimming")
LONGEST_S = 7200  # the longest ride that cycling allows


def _settings(length_s: float) -> dict[str, dict[str, Any]]:
    return {
        # 500 repetitions are the most, so the pause stretches.
        "atc_fes": {
            "calibrate_current": False,
            "warm_up_repetitions": 0,
            "repetitions": 500,
            "move_s": 4,
            "pause_s": max(2, length_s / 450 - 4),
        },
        "mecfes": {"tasks": [f"Task {number}" for number in range(1, 21)], "repetitions": 200},
        # Paralysed legs tire, and automatic intensity then rightly stops the ride. So the intensity is
        # set by hand, and the helper keeps a hand on the pedals: see `Bed.watch`.
        "cycling": {"ride_s": length_s, "control": "manual", "intensity_percent": 46},
        # Ten sets, the interval search and the stability run make 250 stimuli.
        "hreflex": {"sets": 10, "stability_stimuli": 30, "stimulus_interval_s": max(5, length_s / 250)},
        "swimming": {"laps": None},
    }


def ward_plan(therapy: str, length_s: float) -> Plan:
    demo = Plugin.load("therapy", therapy).therapy().demo
    # A radio cannot be put on a pty, so the rider wears wired sensors.
    devices = {role: uri.replace("sim:dot", "sim:witmotion") for role, uri in demo["devices"].items()}
    stretched = {
        "therapy": therapy,
        "patient": "benchmark",
        "devices": devices,
        "limits": {"max_duration_s": length_s, "max_charge_mc": 2 * length_s},
        "settings": {**demo["settings"], **_settings(length_s)[therapy]},
    }
    return Plan.model_validate({**demo, **stretched})
