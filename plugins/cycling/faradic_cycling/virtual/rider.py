"""A person on an ergometer, as the emulators and a test meet them."""

import math

import numpy as np

from faradic_core import Array, BadInput, Input, Plan, Pulse, Screen, Stream
from faradic_cycling.virtual.bike import RAD_S_PER_RPM, Bike
from faradic_cycling.virtual.emg import PedallingEmg
from faradic_cycling.virtual.imus import Imus
from faradic_cycling.virtual.linkage import Linkage
from faradic_cycling.virtual.muscles import Muscles
from faradic_sim import VirtualImu

_COLUMNS = {"imu": VirtualImu.NAMES, "crank": ("angle", "speed", "torque"), "power": ("power", "cadence")}
_KNOT_S = 0.02  # EMG is too dense to look the crank up for each sample


class Rider:
    """Paralysed legs that only pulses, a motor or a helper move, unless the cue is "Pedal".

    `seat_height_m` is the hip's height above the crank's axle. `noise` scales the IMUs' noise, bias and
    mounting error, and `fatigue` the rate at which muscles tire: 0 turns either off.
    What takes no time as an argument acts at the latest time that the rider has been told of.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        seat_height_m: float = 0.0,
        noise: float = 1.0,
        fatigue: float = 1.0,
        crank_deg: float = 0.0,
    ) -> None:
        linkage = Linkage(seat_height_m)
        self._plan = plan
        self._channels = {limits.output: name for name, limits in plan.channels.items()}
        self._muscles = Muscles(plan, fatigue)
        self._bike = Bike(linkage, self._muscles, crank_deg)
        self._imus = Imus(linkage, plan.seed, noise)
        self._emgs: dict[str, PedallingEmg] = {}
        self._picks: dict[tuple[str, ...], list[int]] = {}

    def stimulate(self, pulse: Pulse) -> None:
        if channel := self._channels.get(pulse.output):
            self._muscles.stimulate(channel, pulse)
            for emg in self._emgs.values():
                emg.stimulate(channel, pulse)
        self._bike.advance(pulse.time_s)

    def sense(self, role: str, stream: Stream, times_s: Array) -> Array:
        if not len(times_s):
            return np.empty((0, len(stream.names)))
        self._bike.advance(float(times_s[-1]))
        if stream.kind == "emg":
            return self._emg(role, stream, times_s)
        picks = self._picks.get(stream.names) or self._pick(role, stream)
        rows = [self._row(role, stream.kind, time_s) for time_s in times_s.tolist()]
        return np.array([[row[pick] for pick in picks] for row in rows])

    def watch(self, screen: Screen, now_s: float) -> Input | None:
        self._bike.advance(now_s)
        if screen.cue != self._bike.cue:
            self._bike.cue = screen.cue
            self._imus.follow(screen.cue, now_s)
        return None

    def actuate(self, role: str, name: str, value: float, now_s: float) -> None:
        """A motor carries the crank at `speed_rpm` at least, and `gear` sets the load."""
        self._bike.advance(now_s)
        if name == "speed_rpm":
            self._bike.motor_rpm = value
        elif name == "gear":
            self._bike.gear = value

    @property
    def external_torque_nm(self) -> float:
        """On the crank: positive pushes, negative brakes."""
        return self._bike.external_torque_nm

    @external_torque_nm.setter
    def external_torque_nm(self, torque_nm: float) -> None:
        self._bike.external_torque_nm = torque_nm

    @property
    def cadence_rpm(self) -> float:
        """At this instant, so it ripples within a revolution. Negative is backwards."""
        return self._bike.crank_at(self._bike.now_s)[1] / RAD_S_PER_RPM

    @property
    def crank_deg(self) -> float:
        """As in a crank stream: 0 with the right crank up, rising forward."""
        return math.degrees(self._bike.crank_at(self._bike.now_s)[0]) % 360

    @property
    def alpha_deg(self) -> float:
        """The crank's angle as Wiesener (2021) counts it: 0 with the right crank level and pointing back."""
        return (self.crank_deg + 90) % 360

    @property
    def revolution_times_s(self) -> list[float]:
        """When the right crank came up, once for each revolution gained."""
        return self._bike.revolution_times_s

    def spasm(self, duration_s: float) -> None:
        """Both legs go rigid."""
        self._bike.spasm_until_s = self._bike.now_s + duration_s

    def swap(self, role_a: str, role_b: str) -> None:
        """Two IMUs change places."""
        self._imus.swap(role_a, role_b)

    def slip(self, role: str, degrees: float) -> None:
        """An IMU's x axis tips away from its segment, in the plane of pedalling."""
        self._imus.slip(role, degrees, self._bike.now_s)

    def twitching(self, channel: str) -> bool:
        """Whether a pulse of the last half second was above the channel's motor threshold."""
        return self._muscles.twitching(channel, self._bike.now_s)

    def motor_threshold_ma(self, channel: str) -> float:
        """For pulses of 300 µs."""
        return self._muscles.by_channel[channel].threshold_ma

    def _pick(self, role: str, stream: Stream) -> list[int]:
        known = _COLUMNS.get(stream.kind, ())
        if unknown := [name for name in stream.names if name not in known]:
            raise BadInput(
                f"devices.{role}: the virtual rider has no {stream.kind} signal '{unknown[0]}'. "
                "Use an IMU, a crank sensor, an ergometer or an EMG amplifier."
            )
        return self._picks.setdefault(stream.names, [known.index(name) for name in stream.names])

    def _row(self, role: str, kind: str, time_s: float) -> tuple[float, ...]:
        crank = self._bike.crank_at(time_s)
        if kind == "imu":
            return self._imus.read(role, crank, time_s)
        state = self._bike.state_at(time_s)
        if kind == "crank":
            return math.degrees(crank[0]) % 360, crank[1] / RAD_S_PER_RPM, state.torque_nm
        return max(state.mean_power_w, 0.0), max(state.mean_speed_rad_s, 0.0) / RAD_S_PER_RPM

    def _emg(self, role: str, stream: Stream, times_s: Array) -> Array:
        if role not in self._emgs:
            self._emgs[role] = PedallingEmg(self._plan, stream, self._muscles)
        knots_s = [*np.arange(times_s[0], times_s[-1], _KNOT_S).tolist(), float(times_s[-1])]
        crank_rad = np.interp(times_s, knots_s, [self._bike.crank_at(at_s)[0] for at_s in knots_s])
        effort = np.interp(times_s, knots_s, [self._bike.state_at(at_s).effort for at_s in knots_s])
        return self._emgs[role].sample(times_s, np.degrees(crank_rad), effort)
