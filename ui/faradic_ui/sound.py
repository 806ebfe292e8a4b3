"""Short tones through the system's own player, since Qt Essentials has no audio. Playing never blocks."""

import math
import shutil
import subprocess
import sys
import tempfile
import wave
from array import array
from contextlib import suppress
from pathlib import Path

RATE_HZ = 16_000
Tune = tuple[tuple[float, float], ...]  # pitch in Hz (0 is a rest) and length in s

_BEAT = ((880, 0.11), (0, 0.07))
HIGH_ALARM: Tune = (*_BEAT * 3, (0, 0.2), *_BEAT * 2)
MEDIUM_ALARM: Tune = ((587, 0.2), (0, 0.14)) * 3

# For a session with no screen. They differ in rhythm as well as in pitch.
KEY: Tune = ((1200, 0.04),)
WAITING: Tune = ((440, 0.1),)
READY: Tune = ((523, 0.15), (784, 0.3))
ARMED: Tune = ((784, 0.07), (1047, 0.07)) * 4
RUNNING: Tune = ((523, 0.12), (659, 0.12), (784, 0.12), (1047, 0.4))
PAUSED: Tune = ((784, 0.3), (523, 0.3))
FINISHED: Tune = ((1047, 0.2), (784, 0.2), (659, 0.2), (523, 0.6))
REFUSED: Tune = ((311, 0.45), (0, 0.06), (311, 0.45))


def intensity(share: float, rising: bool) -> Tune:
    """A chirp up or down, to a pitch that climbs two octaves over the control's range."""
    pitch_hz = 500 * 4 ** min(max(share, 0), 1)
    return (pitch_hz * (0.8 if rising else 1.25), 0.05), (pitch_hz, 0.12)


def _samples(tune: Tune) -> bytes:
    samples = array("h")
    for pitch_hz, length_s in tune:
        count = int(length_s * RATE_HZ)
        fades = (min(1, n / 160, (count - n) / 160) for n in range(count))  # against clicks
        step = 2 * math.pi * pitch_hz / RATE_HZ
        samples.extend(int(20_000 * fade * math.sin(step * n)) for n, fade in enumerate(fades))
    return samples.tobytes()


class Speaker:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="faradic-sound-", ignore_cleanup_errors=True)
        self._files: dict[Tune, Path] = {}
        self._players = [
            path for name in ("pw-play", "paplay", "aplay", "afplay") if (path := shutil.which(name))
        ]
        self._playing: subprocess.Popen[bytes] | None = None

    def play(self, tune: Tune) -> bool:
        """False if this computer has no way to."""
        with suppress(OSError, RuntimeError):
            path = self._file(tune)
            if sys.platform == "win32":
                import winsound

                winsound.PlaySound(str(path), winsound.SND_FILENAME | winsound.SND_ASYNC)
                return True
            if self._playing and self._playing.poll():
                del self._players[:1]  # installed, but with no sound server behind it
            self._hush()
            if self._players:
                nowhere = subprocess.DEVNULL
                self._playing = subprocess.Popen(
                    [self._players[0], path], stdin=nowhere, stdout=nowhere, stderr=nowhere
                )
                return True
        return False

    def close(self) -> None:
        self._hush()
        self._folder.cleanup()

    def _hush(self) -> None:
        if self._playing:
            self._playing.kill()
            self._playing.wait()
            self._playing = None

    def _file(self, tune: Tune) -> Path:
        if tune not in self._files:
            path = Path(self._folder.name) / f"{len(self._files)}.wav"
            with wave.open(str(path), "wb") as file:
                file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
                file.writeframes(_samples(tune))
            self._files[tune] = path
        return self._files[tune]
