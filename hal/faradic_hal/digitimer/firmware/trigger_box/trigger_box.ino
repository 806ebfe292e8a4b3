// The Arduino IDE wants a file named after the folder. The whole program is in firmware.c.
