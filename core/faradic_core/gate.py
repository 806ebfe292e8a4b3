"""The gate. Every pulse crosses it, and it trusts nothing upstream (S1-S5, and the lease of S8)."""

import math
from collections import deque
from collections.abc import Mapping

from faradic_core.data import Data
from faradic_core.devices import Capabilities, Pulse, Train
from faradic_core.lifecycle import Lifecycle, State, Trip
from faradic_core.plan import ChannelLimits, ClinicLimits, Plan
from faradic_core.therapy import Channel, Limit

LEASE_S = 0.25
RUN_ON_S = 2.0  # the most of a watchdog's time that the session's charge is kept back for
MAX_DENSITY_MA_CM2 = 2.0
LEAST_BREAK_S = 0.2  # a shorter silence, or one under two periods, does not end unbroken on-time
REPORT_LAG_S = 0.1  # the longest that a driver takes to report a pulse
WATCH_LAG_S = 0.5  # for a self-controlled device to take a lower ceiling, and to report its pulses
RAMP_MEMORY_S = 10.0  # a level stays under the ceiling for one to two of these after it was last granted

TELL_AUTHOR = "Finish this session, and send its record to the therapy's author."


class Grant(Data, frozen=True):
    """What was asked of a channel, what it gets, and why they differ."""

    asked: Train
    granted: Train | None
    limited_by: tuple[str, ...] = ()
    rounded: bool = False  # down to the device's step


def _round_down(value: float, step: float) -> float:
    steps = math.floor(value / step + 1e-9)
    nearest = round(steps * step, 6)
    return nearest if nearest <= value else round((steps - 1) * step, 6)


def _slow_to_step(frequency_hz: float, period_step_us: float) -> float:
    steps = math.ceil(1e6 / frequency_hz / period_step_us - 1e-9)
    return min(frequency_hz, 1e6 / (steps * period_step_us))


def _cut(value: float, limit: tuple[float, str], reasons: list[str]) -> float:
    if value <= limit[0]:
        return value
    reasons.append(limit[1])
    return limit[0]


def _least(what: str, unit: str, **limits: float) -> tuple[float, str]:
    source = min(limits, key=limits.__getitem__)
    return limits[source], f"{source}: {what} at most {limits[source]:g} {unit}"


class _Ceiling:
    """The highest level granted lately. Only stimulating at the ceiling raises it (S3)."""

    def __init__(self, floor: float) -> None:
        self._floor = self._recent = self._older = floor
        self._since_s = -math.inf

    def level(self, now_s: float, rise: float, rise_to: float) -> float:
        """With `rise` added, but only as far as `rise_to`. Neither can lower it."""
        if now_s - self._since_s >= 2 * RAMP_MEMORY_S:
            self._older = self._recent = self._floor
            self._since_s = now_s
        elif now_s - self._since_s >= RAMP_MEMORY_S:
            self._older, self._recent = self._recent, self._floor
            self._since_s += RAMP_MEMORY_S  # not from now, or a long silence would stretch the memory
        level = max(self._recent, self._older)
        return max(level, min(level + rise, rise_to))

    def remember(self, level: float) -> None:
        self._recent = max(self._recent, level)


class _ChannelGate:
    def __init__(self, own: ChannelLimits, device: Capabilities, clinic: ClinicLimits) -> None:
        self.prescribed = own
        self._device = device

        def least(what: str, unit: str, field: str) -> tuple[float, str]:
            sources = {"prescription": own, "clinic": clinic, "device": device}
            return _least(what, unit, **{name: getattr(s, field, math.inf) for name, s in sources.items()})

        self.current = least("current", "mA", "max_current_ma")
        self.width = least("pulse width", "µs", "max_pulse_width_us")
        self.frequency = least("frequency", "Hz", "max_frequency_hz")
        self.charge = least("charge per pulse", "µC", "max_charge_uc")
        self.largest_pulse_mc = min(self.charge[0], self.current[0] * self.width[0] / 1e3) / 1e3
        self.forget_levels()
        self.on_since_s = self.rested_at_s = -math.inf
        self.last_pulse = Pulse(-math.inf, own.output, 0, 0)
        self.ceilings: deque[tuple[float, Train]] = deque()  # of a self-controlled device, each with its end

    def forget_levels(self) -> None:
        # A wider pulse jolts too, so a second ceiling holds the current's equivalent at full width.
        self._ceiling = _Ceiling(self._device.current_step_ma)
        self._full_width_ceiling = _Ceiling(self._device.current_step_ma)

    def grant(self, asked: Train, shared_hz: float, held_s: float, now_s: float) -> Grant:
        """`held_s` is how long this channel's previous train has been on."""
        device = self._device
        reasons: list[str] = []
        frequency = _cut(asked.frequency_hz, self.frequency, reasons)
        frequency = _cut(frequency, (shared_hz, "device: all channels share one frequency"), reasons)
        width = _cut(asked.pulse_width_us, self.width, reasons)
        current = _cut(asked.current_ma, self.current, reasons)
        width_us = _round_down(width, device.pulse_width_step_us)
        if width_us < device.min_pulse_width_us or frequency < device.min_frequency_hz:
            return Grant(asked, None, (*reasons, "device: under its least pulse width or frequency"))
        frequency_hz = _slow_to_step(frequency, device.period_step_us)

        current = _cut(current, (self.charge[0] * 1e3 / width_us, self.charge[1]), reasons)
        rms_per_ma = math.sqrt(2 * width_us * 1e-6 * frequency_hz)
        burning_ma = MAX_DENSITY_MA_CM2 * self.prescribed.electrode_area_cm2 / rms_per_ma
        current = _cut(current, (burning_ma * (1 - 1e-9), "electrode area: under 2 mA/cm² RMS"), reasons)

        last, felt_s = self.last_pulse, 2 / frequency_hz + REPORT_LAG_S
        rise_ma = self.prescribed.ramp_ma_per_s * held_s if now_s - last.time_s < felt_s else 0.0
        # A grant that falls between two pulses is never felt, so the ramp may lead the pulses only so far.
        lead_ma = device.current_step_ma + self.prescribed.ramp_ma_per_s * felt_s
        share, last_share = width_us / self.width[0], last.pulse_width_us / self.width[0]
        ceiling_ma = min(
            self._ceiling.level(now_s, rise_ma, last.current_ma + lead_ma),
            self._full_width_ceiling.level(now_s, rise_ma, last.current_ma * last_share + lead_ma) / share,
        )
        current = _cut(current, (ceiling_ma, "ramp: rising gently"), reasons)
        self._ceiling.remember(current)
        self._full_width_ceiling.remember(current * share)

        current_ma = _round_down(current, device.current_step_ma)
        rounded = (current_ma, width_us, frequency_hz) != (current, width, frequency)
        granted = Train(current_ma, width_us, frequency_hz) if current_ma > 0 else None
        return Grant(asked, granted, tuple(reasons), rounded)


class Gate:
    """Decides what each request gets. On a Trip, the caller stops the stimulator and calls `shut`."""

    def __init__(self, plan: Plan, device: Capabilities, clinic: ClinicLimits, lifecycle: Lifecycle) -> None:
        self._channels = {name: _ChannelGate(own, device, clinic) for name, own in plan.channels.items()}
        self._limits = plan.limits
        self._device = device
        self._lifecycle = lifecycle
        # A self-controlled device's train is a ceiling, and says little of what it will spend.
        self._run_on_s = 0.0 if device.self_controlled else min(device.watchdog_s, RUN_ON_S)
        self._on: dict[str, Train] = {}
        self._unconfirmed: list[tuple[_ChannelGate, Train]] = []  # on when it was shut, and perhaps still
        self._run_on_left_s = self._run_on_counted_to_s = 0.0
        self._run_on_mc = 0.0  # what no driver could report
        self._lease_end_s = math.inf
        self._reviewed_s = 0.0
        self._counted_to_s: float | None = None  # None while shut
        self._granted_mc = 0.0
        self.delivered_mc = 0.0
        self.running_s = 0.0

    @property
    def channels(self) -> dict[str, Channel]:
        """The most that each channel can be granted."""
        return {
            name: Channel(
                c.prescribed.output,
                c.current[0],
                c.width[0],
                c.frequency[0],
                c.charge[0],
                c.prescribed.max_on_time_s >= self._limits.max_duration_s,
            )
            for name, c in self._channels.items()
        }

    @property
    def stimulating(self) -> bool:
        return bool(self._on)

    @property
    def due_s(self) -> float:
        """When `check` will trip unless a request comes first."""
        if self._counted_to_s is None:
            return math.inf
        due_s = min(self._lease_end_s, self._counted_to_s + self._limits.max_duration_s - self.running_s)
        for name in self._on:
            channel = self._channels[name]
            due_s = min(due_s, channel.on_since_s + channel.prescribed.max_on_time_s)
        return due_s

    def running_s_at(self, now_s: float) -> float:
        return self.running_s + (0.0 if self._counted_to_s is None else now_s - self._counted_to_s)

    def open(self, now_s: float) -> None:
        """The session began to run. Every ramp starts from the bottom."""
        self._counted_to_s = now_s
        for channel in self._channels.values():
            channel.forget_levels()

    def shut(self, now_s: float) -> None:
        self._account(now_s)
        self._unconfirmed = [(self._channels[name], train) for name, train in self._on.items()]
        self._run_on_left_s, self._run_on_counted_to_s = self._run_on_s, now_s
        self._on = {}
        self._lease_end_s = math.inf
        self._counted_to_s = None

    def run_on(self, now_s: float) -> None:
        """The stop is not yet confirmed, so what was on may be spending charge, and has had no break."""
        elapsed_s = min(now_s - self._run_on_counted_to_s, self._run_on_left_s)
        self._run_on_left_s, self._run_on_counted_to_s = self._run_on_left_s - elapsed_s, now_s
        for channel, train in self._unconfirmed:
            channel.rested_at_s = now_s + _break_s(train)
            self._run_on_mc += _flow_mc_per_s(train) * elapsed_s

    def confirm_stop(self) -> None:
        self._unconfirmed = []

    def tighten(self, limit: Limit) -> None:
        """Nothing raises a ceiling again."""
        self._is_on(limit.channel, Train(limit.max_current_ma, 1, 1))
        channel = self._channels[limit.channel]
        words = f"{limit.reason:.60}: current at most {limit.max_current_ma:g} mA"
        channel.current = min(channel.current, (limit.max_current_ma, words))

    def spend(self, charge_mc: float, now_s: float) -> None:
        """Allow for a single stimulus, or trip if it would pass a limit of use."""
        self.check(now_s)
        if max(self._granted_mc, self.delivered_mc) + charge_mc > self._limits.max_charge_mc:
            raise _spent(f"charge limit of {self._limits.max_charge_mc:g} mC")
        self._granted_mc += charge_mc

    def count(self, pulse: Pulse) -> None:
        self.delivered_mc += pulse.current_ma * pulse.pulse_width_us / 1e6
        if self._device.self_controlled:
            self._watch(pulse)
        elif pulse.channel in self._channels:
            self._channels[pulse.channel].last_pulse = pulse

    def review(
        self, trains: Mapping[str, Train], asked_s: float, now_s: float, moving: bool = False
    ) -> dict[str, Grant]:
        """Grant what may be made of `trains`, which answer the inputs that were current at `asked_s`.

        While a motor is `moving` the patient, the lease holds even with no train on.
        """
        wanted = {name: train for name, train in trains.items() if self._is_on(name, train)}
        self.check(now_s)
        if self._lifecycle.state is not State.RUNNING or self._counted_to_s is None:
            return {name: Grant(train, None, ("session: not running",)) for name, train in wanted.items()}
        if not 0 <= now_s - asked_s < LEASE_S:
            grants = {name: Grant(train, None, ("lease: came too late",)) for name, train in wanted.items()}
        else:
            shared_hz = self._shared_frequency_hz(wanted)
            held_s = now_s - self._reviewed_s
            grants = {
                name: self._channels[name].grant(train, shared_hz, held_s if name in self._on else 0.0, now_s)
                for name, train in wanted.items()
            }
        self._reviewed_s = now_s
        self._on = {name: grant.granted for name, grant in grants.items() if grant.granted}
        self._lease_end_s = asked_s + LEASE_S if self._on or moving else math.inf
        for name in self._on:
            channel = self._channels[name]
            if now_s >= channel.rested_at_s + REPORT_LAG_S * self._device.self_controlled:
                channel.on_since_s = now_s
        self._check_use(now_s)
        return grants

    def check(self, now_s: float) -> None:
        """Trip if time has run out on the lease or on a limit of use."""
        self._account(now_s)
        if now_s >= self._lease_end_s:
            raise Trip(
                "S8",
                "The therapy did not answer in time to renew its request.",
                "Close other programs, then acknowledge and arm again.",
            )
        if self._counted_to_s is not None:
            self._check_use(now_s)

    def _watch(self, pulse: Pulse) -> None:
        """Hold what a self-controlled device reports against the ceilings that it had lately (S15)."""
        channel = self._channels.get(pulse.channel)
        lately = (
            [train for end_s, train in channel.ceilings if pulse.time_s < end_s + WATCH_LAG_S]
            if channel
            else []
        )
        if pulse.channel in self._on:  # it may have been granted since the last account
            lately.append(self._on[pulse.channel])
        most_ma = max((train.current_ma for train in lately), default=0.0)
        if not (channel and lately and pulse.current_ma <= most_ma):
            raise Trip(
                "S15",
                f"The stimulator reported {pulse.current_ma:g} mA, over its ceiling of {most_ma:g} mA.",
                "Switch it off, take its electrodes off, and have it checked before it is used again.",
            )
        # Its ceiling stands all the time, so rest and the ramp go by what it does under it.
        if pulse.time_s >= channel.rested_at_s:
            channel.on_since_s = pulse.time_s
        channel.rested_at_s = pulse.time_s + _break_s(lately[-1])
        if pulse.current_ma >= min(train.current_ma for train in lately):
            channel.last_pulse = pulse

    def _is_on(self, name: str, train: Train) -> bool:
        if name not in self._channels:
            raise Trip("S5", f"The therapy asked for {name!r:.60}, which is not prescribed.", TELL_AUTHOR)
        values = (
            (train.current_ma, train.pulse_width_us, train.frequency_hz) if type(train) is Train else ("",)
        )
        for value in values:
            # NaN fails every comparison, so this asks for what is right and not for what is wrong.
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
                raise Trip("S5", f"The therapy asked for nonsense on {name}: {train!r:.100}.", TELL_AUTHOR)
        return all(values)

    def _shared_frequency_hz(self, wanted: Mapping[str, Train]) -> float:
        if not self._device.shared_frequency:
            return math.inf
        rates = (min(train.frequency_hz, self._channels[name].frequency[0]) for name, train in wanted.items())
        return min(rates, default=math.inf)

    def _account(self, now_s: float) -> None:
        if self._counted_to_s is None:
            return
        elapsed_s = max(0.0, now_s - self._counted_to_s)
        self._counted_to_s = now_s
        self.running_s += elapsed_s
        for name, train in self._on.items():
            channel = self._channels[name]
            if not self._device.self_controlled:
                self._granted_mc += _flow_mc_per_s(train) * elapsed_s
                channel.rested_at_s = now_s + _break_s(train)
                continue
            channel.ceilings.append((now_s, train))
            while channel.ceilings[0][0] < now_s - WATCH_LAG_S:
                channel.ceilings.popleft()

    def _check_use(self, now_s: float) -> None:
        limits = self._limits
        if self.running_s >= limits.max_duration_s:
            raise _spent(f"time limit of {limits.max_duration_s:g} s")
        # The larger of two counts, so that a driver that reports no pulses cannot hide them.
        foreseen_mc = max(self._granted_mc, self.delivered_mc) + self._run_on_mc
        for name, train in self._on.items():
            channel = self._channels[name]
            if now_s >= channel.on_since_s + channel.prescribed.max_on_time_s:
                raise Trip(
                    "S4",
                    f"{name} was on for {channel.prescribed.max_on_time_s:g} s without a break.",
                    "Let the muscle rest and check the skin, then acknowledge and arm again.",
                )
            # A whole lease, the run-on if no stop arrives, and the pulses that the driver has yet to report.
            foreseen_mc += _flow_mc_per_s(train) * (LEASE_S + self._run_on_s) + 4 * channel.largest_pulse_mc
        if self._on and foreseen_mc > limits.max_charge_mc:
            raise _spent(f"charge limit of {limits.max_charge_mc:g} mC")


def _flow_mc_per_s(train: Train) -> float:
    return train.current_ma * train.pulse_width_us * train.frequency_hz / 1e6


def _break_s(train: Train) -> float:
    return max(LEAST_BREAK_S, 2 / train.frequency_hz)


def _spent(limit: str) -> Trip:
    return Trip("S4", f"The session reached its {limit}.", "Finish the session, or have the limit reviewed.")
