"""Commands go over the TTY service, and the EMG service sends each cycle's block unasked."""

from faradic_hal.ble.gatt import GattDevice
from faradic_hal.fitfes.profile import Profile
from faradic_hal.libermano.codec import Decoder, OutOfStep, Values
from faradic_hal.libermano.driver import LoopStimulator
from faradic_hal.libermano.stream import BLOCK_SAMPLES

MAX_CURRENT_MA = 113


class Fitfes(LoopStimulator, GattDevice):
    polls_block = False

    def __init__(self, profile: Profile, *, sleep_after: bool = False) -> None:
        super().__init__("FITFES", profile, MAX_CURRENT_MA, profile.watchdog_s)
        self._profile, self._sleep_after = profile, sleep_after
        self._emg = Decoder(profile.commands)

    def send(self, data: bytes) -> None:
        gatt = self._profile.gatt
        for start in range(0, len(data), gatt.packet_bytes):
            self.write(gatt.tty_write, data[start : start + gatt.packet_bytes])

    def on_connected(self, now_s: float) -> None:
        self._emg = Decoder(self._profile.commands)
        self.begin(now_s)  # its stop goes first, as the device may have gone on without us
        self.subscribe(self._profile.gatt.tty_notify)
        self.subscribe(self._profile.gatt.emg_notify)

    def on_notify(self, uuid: str, data: bytes, now_s: float) -> None:
        if uuid == self._profile.gatt.tty_notify:
            self.hear(data, now_s)
            return
        try:
            for message in self._emg.feed(data):
                if not isinstance(message, Values) or len(message.values) != BLOCK_SAMPLES:
                    raise OutOfStep
                self.take_block(message.values, now_s)
        except OutOfStep:
            self._emg = Decoder(self._profile.commands)  # a block begins with a notification
            if self.ready:
                self.fail("sent EMG that makes no sense", now_s, "link")

    def on_error(self, uuid: str, text: str, now_s: float) -> None:
        # To answer a refused stop with another at once would never end.
        if not self.complained:
            self.fail(f"refused a request on {uuid}: {text}", now_s, cure="Check the address and profile.")

    def close(self, now_s: float) -> None:
        if self._sleep_after:
            self.stop(now_s)
            self.sleep()
        else:
            super().close(now_s)
