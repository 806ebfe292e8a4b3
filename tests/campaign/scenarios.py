"""The sessions that the campaign draws from: each therapy's modes and stimulators, under random limits."""

import copy
import random
from functools import cache
from typing import Any, NamedTuple

from faradic_core.plugins import Plugin


class Scenario(NamedTuple):
    therapy: str
    mode: str
    preset: str  # "demo", a preset's name, or "any" for one at random
    first_s: float  # about when its first pulse comes
    devices: dict[str, str] = {}
    settings: dict[str, Any] = {}

    @property
    def name(self) -> str:
        return f"{self.therapy}/{self.mode}"


def _on(stimulator: str, **others: str) -> dict[str, str]:
    return {role: f"sim:{uri}" for role, uri in {"stimulator": stimulator, **others}.items()}


_ATC = {"warm_up_repetitions": 0, "move_s": 2, "pause_s": 2, "rest_s": 3, "recovery_s": 1}
_RIDE = {"warm_up_s": 0}
_SENSORY = {"record_s": 8}
_PULSE_BY_PULSE = "rehastim2?mode=single_pulse"

# The therapies take turns, so that any five blocks of seeds in a row cover all of them.
SCENARIOS = (
    (
        Scenario("atc_fes", "therapist", "any", 6, {}, _ATC),
        Scenario("atc_fes", "stored", "any", 6, _on("rehamove3"), _ATC | {"mode": "stored"}),
        Scenario("atc_fes", "current_search", "demo", 7, {}, _ATC),
        Scenario("atc_fes", "self", "any", 6, _on("rehamove3"), _ATC | {"mode": "self", "timing": "classic"}),
        Scenario("atc_fes", "varying_rate", "any", 6, {}, _ATC | {"frequency_modulation": True}),
        Scenario(
            "atc_fes", "width", "demo", 6, {}, _ATC | {"modulation": "width", "calibrate_current": False}
        ),
    ),
    (
        Scenario("cycling", "joint_angle", "joint_angle", 4.5, {}, _RIDE),
        Scenario("cycling", "crank_motomed", "crank_motomed", 0.2, {}, _RIDE),
        Scenario("cycling", "crank_encoder", "crank_encoder", 0.2, {}, _RIDE),
        Scenario("cycling", "one_sensor", "one_sensor", 4.5, {}, _RIDE),
        Scenario("cycling", "sensory", "sensory", 8.3),
        Scenario(
            "cycling", "crank_rehamove3", "crank_encoder", 0.2, _on("rehamove3", ergometer="ergometer"), _RIDE
        ),
        Scenario("cycling", "crank_imu", "crank_encoder", 4, _on("rehastim2", crank="witmotion"), _RIDE),
    ),
    (Scenario("hreflex", "before", "before", 3.7), Scenario("hreflex", "after", "after", 3.7)),
    (
        Scenario("mecfes", "libermano", "libermano", 1),
        Scenario("mecfes", "host", "host", 1),
        Scenario("mecfes", "fitfes", "fitfes", 1),
        Scenario("mecfes", "rehamove3", "host", 1, _on("rehamove3")),
        Scenario("mecfes", "single_pulse", "host", 1, _on(_PULSE_BY_PULSE)),
    ),
    (
        Scenario("swimming", "periodic", "periodic", 6),
        Scenario("swimming", "tscs", "tscs", 1),
        Scenario("swimming", "roll", "roll", 14),
        Scenario("swimming", "dry", "dry", 14),
        Scenario("swimming", "cue", "cue", 14, _on("rehamove3?sealed=true", trunk="dot")),
    ),
)


def scenario_for(block: int) -> Scenario:
    turn, therapy = divmod(block, len(SCENARIOS))
    return SCENARIOS[therapy][turn % len(SCENARIOS[therapy])]


@cache
def _presets(therapy: str) -> dict[str, dict]:
    found = Plugin.load("therapy", therapy).therapy()
    return {"demo": dict(found.demo)} | {preset.name: preset.plan for preset in found.presets}


def draw(scenario: Scenario, rng: random.Random) -> tuple[dict, dict]:
    """A plan and a clinic's limits. The therapy may refuse them as too tight."""
    presets = _presets(scenario.therapy)
    plan = copy.deepcopy(
        presets[rng.choice(list(presets)[1:]) if scenario.preset == "any" else scenario.preset]
    )
    plan |= {"therapy": scenario.therapy, "patient": "P-001", "seed": rng.randrange(2**32)}
    plan["devices"] = plan["devices"] | scenario.devices
    plan["settings"] = plan["settings"] | scenario.settings
    plan["channels"] = {name: _tighten(channel, rng) for name, channel in plan["channels"].items()}
    _store_calibration(plan)
    limits = plan.setdefault("limits", {})
    if rng.random() < 0.12:
        limits["max_duration_s"] = scenario.first_s + rng.uniform(1, 3)
    if rng.random() < 0.12:
        limits["max_charge_mc"] = rng.uniform(0.15, 0.8)
    if scenario.therapy == "hreflex":
        limits["min_stimulus_interval_s"] = rng.choice((0.5, 1, 4))
        if "max_duration_s" in limits:
            limits["max_duration_s"] += 4.5  # the faults begin at its second stimulus
    ceilings = {
        "max_current_ma": rng.uniform(8, 40),
        "max_pulse_width_us": rng.uniform(150, 500),
        "max_frequency_hz": rng.uniform(15, 45),
        "max_charge_uc": rng.uniform(2, 12),
    }
    return plan, {key: value for key, value in ceilings.items() if rng.random() < 0.3}


def _tighten(channel: dict, rng: random.Random) -> dict:
    tighter = {
        "max_current_ma": channel["max_current_ma"] * rng.uniform(0.3, 1),
        "max_charge_uc": rng.uniform(2, 15),
        "electrode_area_cm2": rng.uniform(0.4, 2),
        "ramp_ma_per_s": rng.choice((8, 60, 200, 1000)),
        "max_on_time_s": rng.uniform(0.5, 2.5),
    }
    return channel | {key: value for key, value in tighter.items() if rng.random() < 0.3}


def _store_calibration(plan: dict) -> None:
    """As an earlier visit would have left it, so that pulses come soon."""
    settings, names = plan["settings"], list(plan["channels"])
    if plan["therapy"] == "atc_fes":
        settings |= {"threshold_mv": dict.fromkeys(names, 0.05), "atc_max": dict.fromkeys(names, 12)}
        settings["current_ma"] = {name: plan["channels"][name]["max_current_ma"] for name in names}
        if settings.get("mode") == "stored":
            settings["profile"] = {name: [0.3, 0.7, *[1.0] * 12, 0.5] for name in names}
            del plan["devices"]["emg"]
    elif settings.get("mode") == "sensory":
        settings["sensory"] = _SENSORY | {"motor_threshold_ma": dict.fromkeys(names, 20)}
