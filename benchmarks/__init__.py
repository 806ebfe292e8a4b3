"""Each module here is one benchmark: a docstring, and a `run()` that yields Figures.

A module with `LONG = True` runs only when named, or with --all. What benchmarks share is in `kit`.
"""
