"""The open device behind its serial port."""

from faradic_core import Body, Emulator
from faradic_hal.libermano.firmware import Firmware


class LiberManoEmulator(Emulator):
    def __init__(self, body: Body) -> None:
        super().__init__()
        self.firmware = Firmware(body, limit_ua=30_000, watchdog_s=20)

    def receive(self, data: bytes, now_s: float) -> None:
        self.firmware.heard += data

    def advance(self, now_s: float) -> None:
        for answers, _ in self.firmware.run(now_s):
            self.output += answers
        self.up, self.wake_s = self.firmware.reachable, self.firmware.due_s

    def inject(self, fault: str, now_s: float) -> None:
        self.firmware.inject(fault)
        self.up = self.firmware.reachable
