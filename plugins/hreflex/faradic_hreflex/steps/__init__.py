"""The guided steps, in their order."""

from faradic_hreflex.steps.base import Step
from faradic_hreflex.steps.intensity import Curve, Intensity
from faradic_hreflex.steps.placement import Selectivity, Signals, Threshold
from faradic_hreflex.steps.runs import Interval, Sets, Stability

__all__ = ["FULL", "ON_CURVE", "SHORT", "Intensity", "Signals", "Step"]

FULL: tuple[type[Step], ...] = (Signals, Selectivity, Threshold, Curve, Intensity, Stability, Interval, Sets)
SHORT: tuple[type[Step], ...] = (Intensity, Sets)  # after treatment, on the calibration of the test before
ON_CURVE = (Signals, Selectivity, Curve)  # whose test pulses make the recruitment curve
