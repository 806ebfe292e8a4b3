"""The bundled drivers. These names are what another package's driver may import."""

from faradic_hal.serial_link import LineSettings, SerialLink, port_of

__all__ = ["LineSettings", "SerialLink", "port_of"]
