"""Bluetooth Low Energy: GATT operations framed onto the byte stream that the engine knows."""
