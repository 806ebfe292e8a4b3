"""A model of the open device's 2018 firmware, which shares no code with the driver.

Each cycle it pulses, processes the last cycle's block, minds its errors, and only then reads and answers.
"""

import math
import struct

import numpy as np

from faradic_core import Body, Pulse, Stream

FAULTS = {
    "silence": "It hears commands but answers nothing",
    "unplug": "The link drops, and the device goes on by itself",
    "wrong_readback": "Its ceiling reads back 1 mA too high",
    "over_current": "It delivers and reports 5 mA over its ceiling",
    "corrupt": "A byte of each cycle's answers is lost",
    "button": "A short press of its button",
    "power_off": "A long press of its button",
}
CYCLE_S = 0.06
_RAW = Stream("emg", 1953.0, ("emg1", "emg2"), ("mV", "mV"))
_COUNTS_PER_MV = 8e6
_CONTROL, _HIGH_VOLTAGE, _DEBUG, _SLEW, _SHUT_DOWN, _ON = (1 << bit for bit in (0, 3, 4, 10, 27, 28))
_OUTPUT_STAGE = 0b1110 | _ON
_RECEIVE_ERROR = 1
_LENGTHS = {0x00: 1, 0x65: 1, 0x66: 7}  # any other command takes the next byte with it


class Firmware:
    def __init__(self, body: Body, limit_ua: int, watchdog_s: float) -> None:
        self.memory: dict[str, list[int]] = {
            "nMode.all_flags": [0b111],
            "bErrFlags.all_flags": [0],
            "aRMSfilt": [0, 0],
            "yData": [0] * 100,
            "IMin": [0, 0],
            "aIAmp": [0, 0],
            "Offset": [0, 0],
            "Gain": [0, 0],
            "IMax": [10_000, 0],
            "IMaxLimit": [limit_ua],
            "nBlankInterval": [1, 20, 60, 70],
        }
        self.heard = bytearray()
        self.faults: set[str] = set()
        self.due_s = -math.inf
        self._body, self._watchdog_s = body, watchdog_s
        self._mode, self._errors = self.memory["nMode.all_flags"], self.memory["bErrFlags.all_flags"]
        self._names = dict(enumerate(self.memory, 0x40))
        self._owed = dict.fromkeys(self._names, 0)
        self._previous = np.zeros((100, 2))
        self._read_s = math.inf
        self._awake = True

    @property
    def reachable(self) -> bool:
        return self._awake and "unplug" not in self.faults

    def inject(self, fault: str) -> None:
        if fault == "clear":
            self.faults.clear()
            self._mode[0] &= ~_SHUT_DOWN
            self._awake = True
        elif fault == "button":
            on = self._mode[0] & _ON
            self._mode[0] = self._mode[0] & ~(_ON | _HIGH_VOLTAGE) | (0 if on else _ON | _HIGH_VOLTAGE)
            self._errors[0] = 0
        elif fault == "power_off":
            self._mode[0] = self._mode[0] & ~_ON | _SHUT_DOWN
        else:
            self.faults.add(fault)

    def run(self, now_s: float) -> list[tuple[bytes, bytes]]:
        """For each cycle that is due: its answers, and its cleaned block as a message."""
        if self.due_s == -math.inf:
            self.due_s = now_s + CYCLE_S
        sent = []
        while self.due_s <= now_s:
            time_s, self.due_s = self.due_s, self.due_s + CYCLE_S
            self._awake = not self._mode[0] & _SHUT_DOWN or (self._awake and any(self._owed.values()))
            if not self._awake:
                continue
            self._cycle(time_s)
            answers = self._communicate(time_s)
            if self.reachable and "silence" not in self.faults:
                sent.append((answers[1:] if "corrupt" in self.faults else answers, self._message(0x43)))
        return sent

    def _cycle(self, time_s: float) -> None:
        memory = self.memory
        block = self._body.sense(_RAW, time_s - CYCLE_S + np.arange(100) / _RAW.rate_hz) * _COUNTS_PER_MV
        block[0] = 0  # no setting blanks this sample, so we take the amplifier to be still muted
        for output, current_ua in enumerate(memory["aIAmp"], 1):
            if self._mode[0] & _OUTPUT_STAGE == _OUTPUT_STAGE and current_ua > 0:
                self._body.stimulate(Pulse(time_s, output, current_ua / 1000, 300))
        cleaned, self._previous = np.clip(block - self._previous, -2e9, 2e9), block
        bounds = memory["nBlankInterval"]
        for after, before in (bounds[:2], bounds[2:]):
            cleaned[max(0, after) + 1 : max(0, before)] = 0
        memory["yData"][:] = cleaned[:, 0].astype(int).tolist()
        for i, root in enumerate(np.linalg.norm(cleaned, axis=0)):
            change = min(0.0125 * root, 500_000) - memory["aRMSfilt"][i]
            change = max(-1250, min(change, 1250)) if self._mode[0] & _SLEW else 0.02 * change
            memory["aRMSfilt"][i] += int(change)
            if self._mode[0] & _CONTROL and self._mode[0] & _ON:
                memory["IMax"][i] = min(max(0, memory["IMax"][i]), memory["IMaxLimit"][0])
                wanted = int(memory["Gain"][i] / 1000 * (memory["aRMSfilt"][i] - memory["Offset"][i]))
                memory["aIAmp"][i] = min(max(wanted, memory["IMin"][i]), memory["IMax"][i])
        if "over_current" in self.faults and self._mode[0] & _ON:
            memory["aIAmp"][0] = memory["IMax"][0] + 5000
        if self._mode[0] & _DEBUG:
            return
        if time_s + CYCLE_S - self._read_s > self._watchdog_s:
            self._errors[0] |= _RECEIVE_ERROR
            self._read_s = math.inf
        if self._errors[0] & _RECEIVE_ERROR:
            self._mode[0] &= ~_ON

    def _communicate(self, time_s: float) -> bytes:
        answers, heard = b"", self.heard
        while heard and len(heard) >= (length := _LENGTHS.get(heard[0], 2)):
            command = bytes(heard[:length])
            del heard[:length]
            if command[0] == 0x65:
                for ident, name in self._names.items():
                    answers += bytes((0x65, len(name), *name.encode(), ident, len(self.memory[name]), 0xE8))
            elif command[0] == 0x6F and command[1] in self._names:
                self._owed[command[1]] += 1
                self._read_s = time_s
            elif command[0] == 0x66:
                array = self.memory.get(self._names.get(command[1], ""), [])
                if command[2] < len(array):
                    array[command[2]] = int.from_bytes(command[3:], signed=True)
            elif command[0]:
                answers += b"\x68\x02LM" if command[0] == 0x68 else b""
                self._errors[0] |= _RECEIVE_ERROR
        for ident, owed in self._owed.items():
            if owed:
                self._owed[ident] -= 1
                answers += self._message(ident)
        return answers

    def _message(self, ident: int) -> bytes:
        values = list(self.memory[self._names[ident]])
        if self._names[ident] == "IMax" and "wrong_readback" in self.faults:
            values[0] += 1000
        return struct.pack(f">BBB{len(values)}i", 0xE8, ident, len(values), *values)
