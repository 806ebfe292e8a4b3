"""The most that a file may hold. Beyond these it is refused before the work begins."""

MAX_BYTES = 256_000_000  # of a file that is read in one piece
MAX_STREAM_VALUES = 16_000_000  # that a session plays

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

MAX_IMU_VALUES = 64_000_000  # of a binary file that holds an inertial sensor

MAX_JSON_DEPTH = 16
MAX_JSON_LINES = 2_000_000
MAX_JSON_VALUES = 32_000_000
MAX_UNPACKED_BYTES = 1_000_000_000  # of a compressed MATLAB file or a workbook
MAX_MATLAB_BYTES = 1_000_000_000
MAX_MATLAB_VALUES = 64_000_000  # or one for every four bytes of the file
MAX_MATLAB_ARRAYS = 100_000  # variables, cells and fields
MAX_MATLAB_NESTING = 16
MAX_SHEETS = 64
MAX_WORKBOOK_CELLS = 20_000_000
MAX_WORKBOOK_PART_BYTES = 50_000_000  # other than a sheet
MAX_PACKING = 100  # times; a real workbook packs to about a tenth
