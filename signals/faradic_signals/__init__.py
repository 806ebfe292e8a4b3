"""Signal mathematics that therapies share, and readers for users' files."""

from faradic_signals.readers import Recording, Signal, read_recording

__all__ = ["Recording", "Signal", "read_recording"]
