"""The most that a file may hold. Beyond these it is refused before the work begins."""

MAX_BYTES = 256_000_000  # of a file that is read in one piece

# Delimited text. An hour of 32 channels at 2 kHz has 7.2 million lines and 238 million values, in about 2 GB.
MAX_TEXT_BYTES = 6_000_000_000
MAX_LINES = 16_000_000
MAX_LINE_CHARS = 100_000

MAX_CHANNELS = 1024  # or columns
MAX_VALUES = 300_000_000  # an hour of 32 channels at 2 kHz is 230 million
MAX_ANNOTATIONS = 2_000_000
MAX_RECORDS = 2_000_000  # of an EDF or BDF file
MAX_RECORD_BYTES = 64_000_000
MAX_EDF_GAPS = 10_000

MAX_JSON_DEPTH = 16
MAX_JSON_LINES = 2_000_000
MAX_JSON_LINE_CHARS = 100_000
MAX_JSON_COLUMNS = 1024
MAX_JSON_VALUES = 32_000_000
