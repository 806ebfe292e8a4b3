"""The Movella (Xsens) DOT, a Bluetooth inertial sensor."""
