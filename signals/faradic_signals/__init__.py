"""Signal mathematics that therapies share, and readers for users' files."""

from faradic_signals.crossings import CrossingCounter
from faradic_signals.filters import MIN_EMG_RATE_HZ, EmgFilter
from faradic_signals.history import History
from faradic_signals.motion import MotionMatch, compare_motion
from faradic_signals.orientation import ImuColumns, Orientation, up_in_sensor
from faradic_signals.readers import (
    AmplitudeTable,
    Annotation,
    Gap,
    ImuRecording,
    Recording,
    Signal,
    SweepTable,
    read_evoked,
    read_imu,
    read_recording,
)
from faradic_signals.readers.flags import naming_flags
from faradic_signals.readers.matlab_load import load_matlab
from faradic_signals.readers.units import MILLIVOLTS, standard_unit

__all__ = [
    "MILLIVOLTS",
    "MIN_EMG_RATE_HZ",
    "AmplitudeTable",
    "Annotation",
    "CrossingCounter",
    "EmgFilter",
    "Gap",
    "History",
    "ImuColumns",
    "ImuRecording",
    "MotionMatch",
    "Orientation",
    "Recording",
    "Signal",
    "SweepTable",
    "compare_motion",
    "load_matlab",
    "naming_flags",
    "read_evoked",
    "read_imu",
    "read_recording",
    "standard_unit",
    "up_in_sensor",
]
