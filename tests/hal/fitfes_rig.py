"""A whole session on the real clock, whose `sim:fitfes` is reached through the real BleakClient on bumble.

with RadioRun(plan, lock_folder=tmp_path) as run:   # all else is as for VirtualRun
    run.begin()
    run.run(2.0)
"""

import math
import select

from faradic_core import Emulator
from faradic_core.lifecycle import State
from faradic_core.virtual import VirtualRun
from tests.hal.bumble_rig import Radio


class _Air(Emulator):
    """Stands where the emulator stood, and carries its bytes over the radio."""

    def __init__(self, radio, emulator):
        super().__init__()
        self.up, self.wake_s = False, math.inf
        self._radio, self._address = radio, radio.serve(emulator)
        self.link = radio.link(self._address)
        self.link.open()

    def listen(self, timeout_s):
        select.select(self.link.filenos(), [], [], timeout_s)
        self.output += self.link.read()
        self.up = self.link.up

    def receive(self, data, now_s):
        self.link.write(data)

    def inject(self, fault, now_s):
        self._radio.inject(self._address, fault)


class RadioRun(VirtualRun):
    def __init__(self, plan, *args, lock_folder, **options):
        self._lock_folder, self._air = lock_folder, None
        super().__init__(plan, *args, **options)

    def __exit__(self, *_):
        try:
            self.close()
        finally:
            self._air.link.close()
            self._radio.__exit__()

    def run(self, duration_s=math.inf, until=None):
        if self._air is None:
            self._radio = Radio(self._lock_folder)
            self._air = _Air(self._radio, self.world.emulators["stimulator"])
            self.world.emulators["stimulator"] = self._air
        if until is None and duration_s == math.inf:
            until = lambda: self.session.state is not State.RUNNING  # noqa: E731
        end_s = self._radio.now_s() + duration_s
        while self.now_s < end_s and not (until and until()):
            self._air.listen(max(0.0, min(0.02, self.session.wake_s - self._radio.now_s())))
            self.now_s = self._radio.now_s()
            super().run(1e-6)
