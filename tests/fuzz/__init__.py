"""Fuzzing of every parser of ours. `scripts/fuzz --help` says how to run it."""
