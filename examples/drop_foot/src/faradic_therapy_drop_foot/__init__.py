"""Drop-foot stimulation, timed by a sensor on the shank."""
