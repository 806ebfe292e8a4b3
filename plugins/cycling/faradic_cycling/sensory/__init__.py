"""Sensory stimulation while pedalling, timed by the crank (Garcia 2019)."""

from faradic_cycling.sensory.demo import SENSORY_PRESET, operate
from faradic_cycling.sensory.procedure import SensoryProcedure
from faradic_cycling.sensory.settings import SensorySettings

__all__ = ["SENSORY_PRESET", "SensoryProcedure", "SensorySettings", "operate"]
