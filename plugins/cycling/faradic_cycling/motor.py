"""What turns the pedals when the legs do not: a motor that we command, one set by hand, or a helper."""

from faradic_core import Setup
from faradic_cycling.settings import Settings

TURN = "Turn the pedals"


class Motor:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        self._role = next((role for role, offered in setup.setpoints.items() if "speed_rpm" in offered), "")
        self._ranges = setup.setpoints.get(self._role, {})
        self._gear = settings.gear
        self.connected = bool(self._role)
        self.present = self.connected or settings.motorised
        self.cue = "Relax" if self.connected else TURN

    def drive(self, rpm: float, loaded: bool = False) -> dict[str, dict[str, float]]:
        """A request's setpoints."""
        wanted = {"speed_rpm": rpm, "gear": self._gear if loaded else 0}
        values = {
            name: float(min(most, max(least, wanted[name])))
            for name, (least, most) in self._ranges.items()
            if name in wanted
        }
        return {self._role: values} if values else {}

    def words(self, rpm: float) -> str:
        if self.connected:
            return f"The motor keeps the pedals turning at {rpm:g} rpm or more."
        if self.present:
            return f"Run the ergometer's motor forward at {rpm:g} rpm."
        return f"Helper: turn the pedals forward, smoothly, at about {rpm:g} rpm."
