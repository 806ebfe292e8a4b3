"""Two stimulators set by their own dials, such as the Digitimer DS7A, behind an Arduino trigger box."""
