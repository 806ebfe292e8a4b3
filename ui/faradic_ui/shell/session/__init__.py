"""The screen of a session, from arming to its summary."""
