"""A limb segment on a hinge."""

import math
from dataclasses import dataclass, field

_LONGEST_STEP_S = 0.005


@dataclass(kw_only=True)
class Joint:
    """A damped pendulum between two stops, at 0° when it hangs. The defaults suit a seated adult's knee."""

    inertia_kg_m2: float = 0.35
    damping_nm_s: float = 2.5
    gravity_nm: float = 10.0  # the torque of the segment's weight when it is level
    muscle_nm: float = 12.0  # the torque at full activation
    range_deg: tuple[float, float] = (-30.0, 85.0)
    angle_deg: float = field(default=0.0, init=False)
    speed_deg_s: float = field(default=0.0, init=False)

    def advance(self, activation: float, duration_s: float) -> None:
        """Move under a steady activation. A negative one is an antagonist's."""
        steps = math.ceil(duration_s / _LONGEST_STEP_S)
        least_deg, most_deg = self.range_deg
        for _ in range(steps):
            torque_nm = (
                self.muscle_nm * activation
                - self.gravity_nm * math.sin(math.radians(self.angle_deg))
                - self.damping_nm_s * math.radians(self.speed_deg_s)
            )
            self.speed_deg_s += math.degrees(torque_nm / self.inertia_kg_m2) * duration_s / steps
            free_deg = self.angle_deg + self.speed_deg_s * duration_s / steps
            self.angle_deg = min(max(free_deg, least_deg), most_deg)
            if self.angle_deg != free_deg:
                self.speed_deg_s = 0.0
