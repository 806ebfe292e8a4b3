"""The gate for a stimulator whose current is set by hand, and cannot be read (S15).

Only the operator declares a dial. A therapy asks when to trigger, and never says how strongly.
"""

import math
from collections.abc import Sequence

from faradic_core.devices import Train
from faradic_core.gate import LEASE_S, MAX_DENSITY_MA_CM2, TELL_AUTHOR, Gate, Grant
from faradic_core.lifecycle import Lifecycle, State, Trip
from faradic_core.plan import Plan
from faradic_core.therapy import Dial, Input, Trigger


class Dials:
    def __init__(self, plan: Plan, gate: Gate, lifecycle: Lifecycle, max_delay_us: float) -> None:
        self._plan, self._gate, self._lifecycle = plan, gate, lifecycle
        self._max_delay_us = max_delay_us
        self._keys = {key: name for name in plan.channels for key in Dial.keys(name)}
        self._entered: dict[str, float] = {}
        self._fired_s = -math.inf
        self._in_flight = False

    @property
    def declared(self) -> dict[str, Dial]:
        """The channels that may be triggered."""
        dials = {name: self._dial(name) for name in self._plan.channels}
        return {name: dial for name, dial in dials.items() if dial and not self._objection(name, dial)}

    def declare(self, entry: Input) -> str:
        """Take the input if it is a dial's. Returns why that dial now may not be triggered, if it may not.

        A refused value still replaces the last one, since the dial may really stand there.
        """
        if (name := self._keys.get(entry.key)) is None:
            return ""
        self._entered.pop(entry.key, None)
        if not isinstance(entry.value, int | float) or not 0 < entry.value < math.inf:
            return f"The dial of {name} must be a number above 0. Enter it again."
        self._entered[entry.key] = entry.value
        current_ma, width_us = (self._entered.get(key, 0.0) for key in Dial.keys(name))
        return self._objection(name, Dial(current_ma, width_us))

    def forget_currents(self) -> None:
        """After a stop or a fault, someone may have turned a dial."""
        for name in self._plan.channels:
            self._entered.pop(Dial.keys(name)[0], None)

    def settle(self, now_s: float) -> None:
        """The last stimulus is over. It may have been late on the wire, so the interval runs from now."""
        if self._in_flight:
            self._fired_s, self._in_flight = now_s, False

    def review(self, triggers: Sequence[Trigger], asked_s: float, now_s: float) -> dict[str, Grant]:
        """One stimulus, on one channel or several. It is granted whole or not at all."""
        names = [trigger.channel for trigger in triggers]
        for trigger in triggers:
            known = trigger.channel in self._plan.channels and names.count(trigger.channel) == 1
            if not (known and 0 <= trigger.delay_us <= self._max_delay_us):
                raise Trip("S5", f"The therapy asked for nonsense: {trigger!r:.100}.", TELL_AUTHOR)
        declared, interval_s = self.declared, self._plan.limits.min_stimulus_interval_s
        reason = ""
        if self._lifecycle.state is not State.RUNNING:
            reason = "session: not running"
        elif not 0 <= now_s - asked_s < LEASE_S:
            reason = "lease: came too late"
        elif undeclared := [name for name in names if name not in declared]:
            reason = f"dial: no setting within the limits is declared for {undeclared[0]}"
        elif now_s - self._fired_s < interval_s:
            reason = f"prescription: stimuli at least {interval_s:g} s apart"
        else:
            self._gate.spend(
                sum(declared[n].current_ma * declared[n].pulse_width_us for n in names) / 1e6, now_s
            )
            self._fired_s, self._in_flight = now_s, True
        dials = {name: self._dial(name) or Dial(0, 0) for name in names}
        trains = {name: Train(dial.current_ma, dial.pulse_width_us, 0) for name, dial in dials.items()}
        return {
            n: Grant(train, None, (reason,)) if reason else Grant(train, train) for n, train in trains.items()
        }

    def _dial(self, name: str) -> Dial | None:
        current_ma, width_us = map(self._entered.get, Dial.keys(name))
        return Dial(current_ma, width_us) if current_ma and width_us else None

    def _objection(self, name: str, dial: Dial) -> str:
        most = self._gate.channels[name]
        rms_ma = dial.current_ma * math.sqrt(
            2e-6 * dial.pulse_width_us / self._plan.limits.min_stimulus_interval_s
        )
        density = rms_ma / self._plan.channels[name].electrode_area_cm2
        for value, limit, unit in (
            (dial.current_ma, most.max_current_ma, "mA"),
            (dial.pulse_width_us, most.max_pulse_width_us, "µs"),
            (dial.current_ma * dial.pulse_width_us / 1e3, most.max_charge_uc, "µC a pulse"),
            (density, math.nextafter(MAX_DENSITY_MA_CM2, 0), "mA/cm²"),
        ):
            if value > limit:
                return (
                    f"{value:g} {unit} on {name} is over the limit of {limit:g}, so it will not be fired. "
                    "Turn the dial down, and enter the new setting."
                )
        return ""
