"""The pulse trains of a session, checked against the prescription and the stimulator before it is armed."""

from faradic_core import BadInput, Setup, Train
from faradic_swimming.settings import Settings
from faradic_swimming.trigger import Side

LEGS: dict[Side, str] = {"left": "left_quadriceps", "right": "right_quadriceps"}
CUES: dict[Side, str] = {"left": "left_cue", "right": "right_cue"}
TSCS = "tscs"
KICK_HZ = 25.0


class Outputs:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._setup = setup
        self._full = Train(settings.max_current_ma, settings.max_pulse_width_us, KICK_HZ)
        self._tscs = Train(settings.tscs_current_ma, 1000, 50) if settings.tscs else None
        self._cue = Train(20, 100, settings.cue_frequency_hz) if settings.cue else None
        if settings.mode != "unassisted":
            for name in LEGS.values():
                setup.channel(name, "mode")
                setup.require(name, "max_current_ma", "current_ma", self._full.current_ma)
                setup.require(name, "max_pulse_width_us", "pulse_width_us", self._full.pulse_width_us)
                self._require(name, "mode", self._full)
        elif self._cue:
            raise BadInput("settings.cue: an unassisted swim has no kicks to cue. Switch the cue off.")
        if self._tscs:
            self._require(TSCS, "tscs", self._tscs, beside_kicks=settings.mode != "unassisted")
            if not setup.channels[TSCS].lasts_session:
                raise BadInput(
                    "channels.tscs.max_on_time_s: tSCS never rests, so this limit would stop the swim early. "
                    "Have it raised to limits.max_duration_s, or shorten the session."
                )
        if self._cue:
            for name in CUES.values():
                self._require(name, "cue", self._cue)

    def kick(self, percent: float) -> Train:
        return Train(
            self._full.current_ma * percent / 100, self._full.pulse_width_us * percent / 100, KICK_HZ
        )

    def trains(self, leg: Side | None, percent: float) -> dict[str, Train]:
        trains = {TSCS: self._tscs} if self._tscs else {}
        if leg and percent:
            trains[LEGS[leg]] = self.kick(percent)
            if self._cue:
                trains[CUES[leg]] = self._cue
        return trains

    def _require(self, name: str, key: str, train: Train, beside_kicks: bool = True) -> None:
        """Refuse a train that would be cut, since a narrower or slower one is another treatment."""
        device = self._setup.stimulator
        if train.pulse_width_us > device.max_pulse_width_us:
            raise BadInput(
                f"settings.{key}: {name} needs pulses {train.pulse_width_us:g} µs wide, and this stimulator "
                f"makes at most {device.max_pulse_width_us:g} µs. Use one that can, such as a RehaMove3."
            )
        if device.shared_frequency and beside_kicks and train.frequency_hz != KICK_HZ:
            raise BadInput(
                f"settings.{key}: {name} needs {train.frequency_hz:g} Hz beside the kicks' {KICK_HZ:g} Hz, "
                "and this stimulator has one frequency for all outputs. Switch it off, or use a RehaMove3."
            )
        channel = self._setup.channel(name, key)
        for limit, needed in {
            "max_current_ma": train.current_ma,
            "max_pulse_width_us": train.pulse_width_us,
            "max_frequency_hz": train.frequency_hz,
            "max_charge_uc": train.current_ma * train.pulse_width_us / 1e3,
        }.items():
            if needed > (most := getattr(channel, limit)):
                raise BadInput(
                    f"settings.{key}: it needs channels.{name}.{limit} to be {needed:g}, but the "
                    f"prescription and the stimulator allow {most:g}. Ask for less, or have the limit raised."
                )
