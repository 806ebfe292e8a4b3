"""The Hasomed RehaMove3, over its ScienceMode3 serial protocol."""
