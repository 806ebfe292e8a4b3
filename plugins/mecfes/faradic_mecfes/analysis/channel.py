"""What one channel of a recording shows."""

from typing import Any

import numpy as np

from faradic_core import Array
from faradic_mecfes.analysis.envelope import (
    clipped_samples,
    find_contractions,
    resting_level,
    voluntary_envelope,
)
from faradic_mecfes.analysis.pulses import find_trains


class Channel:
    def __init__(self, number: int, name: str, unit: str, values: Array, rate_hz: float) -> None:
        self.number, self.name, self.unit, self.values, self.rate_hz = number, name, unit, values, rate_hz
        clipped = clipped_samples(values)
        self.clipped_share = float(clipped.mean())
        self.trains = find_trains(values, rate_hz)
        self.envelope = voluntary_envelope(values, rate_hz, self.trains, clipped)
        self.rest = resting_level(self.envelope)
        self.contractions = find_contractions(self.envelope, self.rest) if self.rest else []

    @property
    def pulse_count(self) -> int:
        return sum(len(train.onsets) for train in self.trains)

    @property
    def pulse_rate_hz(self) -> float | None:
        """That of the median pulse's train."""
        periods = [train.period for train in self.trains for _ in train.onsets]
        return round(self.rate_hz / sorted(periods)[len(periods) // 2], 2) if periods else None

    def findings(self) -> dict[str, Any]:
        return {
            "channel": self.name,
            "number": self.number,
            "unit": self.unit,
            "pulse_rate_hz": self.pulse_rate_hz,
            "pulse_count": self.pulse_count,
            "trains": [
                {
                    "start_s": round(max(0, int(train.onsets[0])) / self.rate_hz, 3),
                    "end_s": round(int(train.onsets[-1]) / self.rate_hz, 3),
                    "pulses": len(train.onsets),
                    "rate_hz": round(self.rate_hz / train.period, 2),
                    "size": float(
                        np.median(
                            np.maximum.reduceat(self.values, np.maximum(train.onsets, 0))[:-1]
                            - np.minimum.reduceat(self.values, np.maximum(train.onsets, 0))[:-1]
                        )
                    ),
                }
                for train in self.trains
            ],
            "clipped": self.clipped_share > 0,
            "clipped_share": self.clipped_share,
            "rest": self.rest,
            "contractions": [vars(contraction) for contraction in self.contractions],
        }
