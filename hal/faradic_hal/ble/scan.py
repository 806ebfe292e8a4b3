"""Finds known sensors by what they advertise. It connects to none of them (S14)."""

import asyncio
from typing import Any

from bleak import BleakScanner
from bleak.backends.scanner import AdvertisementData
from msgspec import Struct

from faradic_hal.ble import adapter
from faradic_hal.ble.frames import full_uuid
from faradic_hal.witmotion.codec import SERVICE as _WITMOTION

SCAN_S = 4.0
_START_S = 5.0
_XSENS = 0x0886
_ERGOMETER = {full_uuid("1818"), full_uuid("1826")}  # cycling power, fitness machine


class Nearby(Struct, frozen=True, omit_defaults=True):
    uri: str
    name: str
    signal_dbm: int


class Scan(Struct, frozen=True, omit_defaults=True):
    sensors: list[Nearby]  # the strongest first
    problem: str = ""


def _driver(heard: AdvertisementData) -> str:
    name = heard.local_name or ""
    if _XSENS in heard.manufacturer_data or name in ("Xsens DOT", "Movella DOT"):
        return "dot"
    if _WITMOTION in heard.service_uuids or name.startswith(("WT", "BWT")):
        return "witmotion"
    return "" if _ERGOMETER.isdisjoint(heard.service_uuids) else "ergometer"


def scan(duration_s: float = SCAN_S, **backend: Any) -> Scan:
    """`backend` goes to `BleakScanner`."""
    search = asyncio.wait_for(
        BleakScanner.discover(duration_s, return_adv=True, **backend), duration_s + _START_S
    )
    try:
        found = asyncio.run_coroutine_threadsafe(search, adapter.shared_loop()).result()
    except Exception as error:  # each system's backend has errors of its own
        failed = f"The Bluetooth scan failed: {adapter.describe(error)}. Switch Bluetooth off and on."
        return Scan([], adapter.NO_ADAPTER if adapter.is_missing(error) else failed)
    sensors = [
        Nearby(f"{driver}:{device.address}", heard.local_name or "", heard.rssi)
        for device, heard in found.values()
        if (driver := _driver(heard))
    ]
    return Scan(sorted(sensors, key=lambda sensor: -sensor.signal_dbm))
