"""Each therapy's demonstration plan, with calibrations filled in so that pulses flow within seconds."""

from functools import cache

from faradic_core.plugins import Plugin

THERAPIES = ("atc_fes", "cycling", "hreflex", "mecfes", "swimming")
_TSCS = {
    "output": 3,
    "max_current_ma": 30,
    "max_pulse_width_us": 1000,
    "max_frequency_hz": 50,
    "electrode_area_cm2": 20,
    "max_on_time_s": 2700,
}
_SETTINGS = {
    "atc_fes": {  # a threshold under the amplifier's noise
        "timing": "classic",
        "modulation": "current",
        "routing": {"quadriceps": [1, 3]},
        "current_ma": {"quadriceps": 40},
        "threshold_mv": 0.001,
        "atc_max": 4,
    },
    "cycling": {"mode": "crank_angle", "warm_up_s": 0, "lead_in_s": 60, "passive_rpm": 50},
    "hreflex": {"stimulus_interval_s": 4},
    "mecfes": {"input": 1, "saturation_ma": 15, "best_uv": 200},
    "swimming": {"mode": "periodic", "tscs": True, "tscs_current_ma": 30},
}


@cache
def _demo(therapy):
    return Plugin.load("therapy", therapy).therapy().demo


def plan_for(therapy, random):
    """Every device is `sim:`. The therapies that can take either pulse-train stimulator get either."""
    plan = {**_demo(therapy), "therapy": therapy, "patient": "campaign", "seed": random.randrange(2**32)}
    plan["settings"], plan["devices"] = _SETTINGS[therapy], dict(plan["devices"])
    if therapy == "cycling":
        plan["devices"] = {"stimulator": "sim:rehastim2", "crank": "sim:encoder"}
    if therapy == "swimming":
        plan["channels"] = {**plan["channels"], "tscs": _TSCS}
        plan["limits"] = {**plan["limits"], "max_charge_mc": 7500}
    if plan["devices"]["stimulator"] == "sim:rehastim2":
        plan["devices"]["stimulator"] = random.choice(("sim:rehastim2", "sim:rehastim2", "sim:rehamove3"))
    return plan
