"""A stand-in for FITFES: the open device's firmware behind the two services of Crepaldi et al. (2021)."""

from faradic_core import Body
from faradic_hal.ble.gatt import GattEmulator
from faradic_hal.fitfes.profile import Profile
from faradic_hal.libermano.firmware import Firmware


class FitfesEmulator(GattEmulator):
    """It takes its characteristics and its link-loss time from the profile, but never its commands."""

    def __init__(self, body: Body, profile: Profile) -> None:
        super().__init__()
        self.firmware = Firmware(body, limit_ua=113_000, watchdog_s=profile.watchdog_s)
        self._gatt = gatt = profile.gatt
        self.services = {
            "fa7ad1c0-0001-4000-8000-000000000001": {
                gatt.tty_write: ("write",),
                gatt.tty_notify: ("read", "notify"),
            },
            "fa7ad1c0-0002-4000-8000-000000000001": {gatt.emg_notify: ("read", "notify")},
        }
        self._latest: dict[str, bytes] = {}

    def on_read(self, uuid: str, now_s: float) -> bytes:
        return self._latest.get(uuid, b"")

    def on_write(self, uuid: str, data: bytes, now_s: float) -> None:
        self.firmware.heard += data

    def advance(self, now_s: float) -> None:
        size = self._gatt.packet_bytes
        for answers, block in self.firmware.run(now_s):
            for uuid, data in ((self._gatt.tty_notify, answers), (self._gatt.emg_notify, block)):
                for start in range(0, len(data), size):
                    self._latest[uuid] = data[start : start + size]
                    self.notify(uuid, self._latest[uuid])
        self.wake_s = self.firmware.due_s
        self._follow_radio(now_s)

    def inject(self, fault: str, now_s: float) -> None:
        self.firmware.inject(fault)
        self._follow_radio(now_s)

    def _follow_radio(self, now_s: float) -> None:
        if self.up and not self.firmware.reachable:
            self.dropped(now_s)
        self.up = self.firmware.reachable
