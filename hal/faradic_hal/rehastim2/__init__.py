"""The Hasomed RehaStim2, over its ScienceMode2 serial protocol."""
