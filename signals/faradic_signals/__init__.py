"""Signal mathematics that therapies share, and readers for users' files."""

from faradic_signals.crossings import CrossingCounter
from faradic_signals.filters import MIN_EMG_RATE_HZ, EmgFilter, emg_sections
from faradic_signals.history import History
from faradic_signals.motion import MotionMatch, compare_motion
from faradic_signals.orientation import ImuColumns, Orientation, up_in_sensor
from faradic_signals.readers import ImuRecording, Recording, Signal, read_imu, read_recording

__all__ = [
    "MIN_EMG_RATE_HZ",
    "CrossingCounter",
    "EmgFilter",
    "History",
    "ImuColumns",
    "ImuRecording",
    "MotionMatch",
    "Orientation",
    "Recording",
    "Signal",
    "compare_motion",
    "emg_sections",
    "read_imu",
    "read_recording",
    "up_in_sensor",
]
