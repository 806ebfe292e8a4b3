"""The most that a file may hold. Beyond these it is refused before the work begins."""

MAX_BYTES = 256_000_000  # of a file that is read in one piece
MAX_CHANNELS = 1024
MAX_VALUES = 300_000_000  # an hour of 32 channels at 2 kHz is 230 million
MAX_ANNOTATIONS = 2_000_000
MAX_RECORDS = 2_000_000  # of an EDF or BDF file
MAX_RECORD_BYTES = 64_000_000
MAX_EDF_GAPS = 10_000
