"""What one channel of a recording shows."""

from typing import Any

from faradic_core import Array
from faradic_mecfes.analysis.envelope import (
    clipped_samples,
    find_contractions,
    resting_level,
    voluntary_envelope,
)
from faradic_mecfes.analysis.pulses import PulseTrain, find_trains

_LESSER = 0.5  # of the channel's usual strong train or contraction


class Channel:
    def __init__(self, number: int, name: str, unit: str, values: Array, rate_hz: float) -> None:
        self.number, self.name, self.unit, self.values, self.rate_hz = number, name, unit, values, rate_hz
        clipped = clipped_samples(values)
        self.clipped_share = float(clipped.mean())
        self._all_trains = find_trains(values, rate_hz)
        least = _least([train.size for train in self._all_trains])
        self.trains = [train for train in self._all_trains if train.size >= least]
        self.faint_trains = [train for train in self._all_trains if train.size < least]
        self.envelope = voluntary_envelope(values, rate_hz, self._all_trains, clipped)
        self.rest = resting_level(self.envelope)
        found = find_contractions(self.envelope, self.rest) if self.rest else []
        least = _least([one.peak for one in found])
        self.contractions = [one for one in found if one.peak >= least]
        self.weak_activity = [one for one in found if one.peak < least]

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
            "trains": [self._described(train) for train in self.trains],
            "faint_trains": [self._described(train) for train in self.faint_trains],
            "clipped": self.clipped_share > 0,
            "clipped_share": self.clipped_share,
            "rest": self.rest,
            "contractions": [vars(contraction) for contraction in self.contractions],
            "weak_activity": [vars(activity) for activity in self.weak_activity],
        }

    def _described(self, train: PulseTrain) -> dict[str, float]:
        return {
            "start_s": round(int(train.onsets[0]) / self.rate_hz, 3),
            "end_s": round(int(train.onsets[-1]) / self.rate_hz, 3),
            "pulses": len(train.onsets),
            "rate_hz": round(self.rate_hz / train.period, 2),
            "size": train.size,
        }


def _least(sizes: list[float]) -> float:
    """Measured against the second largest, so that one outlier demotes nothing."""
    return _LESSER * min(sorted(sizes)[-2:], default=0.0)
