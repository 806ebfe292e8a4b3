"""The most that a file may hold. Beyond these it is refused before the work begins."""

MAX_BYTES = 256_000_000  # of a file that is read in one piece
