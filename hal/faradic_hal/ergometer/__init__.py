"""Power and cadence from a Bluetooth ergometer, power meter or cadence sensor."""
