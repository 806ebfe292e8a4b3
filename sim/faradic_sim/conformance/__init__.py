"""The checks that every plugin must pass."""
