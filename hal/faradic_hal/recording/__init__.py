"""A recording, played as a sensor."""
