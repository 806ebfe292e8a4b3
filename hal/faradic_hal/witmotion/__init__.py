"""WitMotion WT901 inertial sensors, over a serial port or Bluetooth."""
