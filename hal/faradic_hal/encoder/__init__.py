"""A crank encoder behind any microcontroller, on a serial port."""
