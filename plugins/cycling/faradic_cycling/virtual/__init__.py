"""The rider of a simulated session. It shares no code with the rest of the plugin."""

from faradic_cycling.virtual.emg import active_range_deg
from faradic_cycling.virtual.rider import Rider

__all__ = ["Rider", "active_range_deg"]
