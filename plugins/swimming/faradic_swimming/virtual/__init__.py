"""The swimmer of a simulated session. It shares no code with the rest of the plugin."""

from faradic_swimming.virtual.recording import Lap, record_lap
from faradic_swimming.virtual.sensors import ROLES
from faradic_swimming.virtual.swimmer import Swimmer

__all__ = ["ROLES", "Lap", "Swimmer", "record_lap"]
