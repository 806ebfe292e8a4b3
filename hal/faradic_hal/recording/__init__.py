"""A recording, played as an EMG source."""
