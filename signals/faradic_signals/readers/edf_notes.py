"""The annotations of EDF+ and BDF+, and the time at which each record starts.

edfio keeps the records' times to itself, and its search for annotations is quadratic in a damaged record.
"""

import re
from array import array
from collections.abc import Sequence

import numpy as np

from faradic_core import BadInput
from faradic_signals.readers.binary import label
from faradic_signals.readers.limits import MAX_ANNOTATIONS, MAX_EDF_GAPS
from faradic_signals.readers.recording import Annotation, Gap

_TIMES = re.compile(rb"([+-][\d.]{1,40})(?:\x15([\d.]{0,40}))?")


class Timeline:
    def __init__(self, record_s: float) -> None:
        self._record_s = record_s
        self._starts_s = array("d")
        self._events: list[tuple[float, float, str]] = []

    def add(self, fields: Sequence[bytes]) -> None:
        """Take one record's annotation signals. The first time in them is the record's own."""
        start_s = None
        for entry in (found[0] for field in fields for found in re.finditer(rb"[^\0]+", field.rstrip(b"\0"))):
            when, *texts = entry.split(b"\x14")
            if not (times := _TIMES.fullmatch(when)):
                raise ValueError("an annotation without a time")
            onset_s = float(times[1])
            start_s = onset_s if start_s is None else start_s
            if len(self._events) + len(texts) > MAX_ANNOTATIONS + 2:  # two are the empty ends of a time
                raise BadInput(f"it has over {MAX_ANNOTATIONS:,} annotations. Export a shorter part.")
            self._events += [(onset_s, float(times[2] or 0), label(text)) for text in texts if text]
        if start_s is None:
            start_s = self._starts_s[-1] + self._record_s if self._starts_s else 0.0
        self._starts_s.append(start_s)

    def annotations(self) -> tuple[Annotation, ...]:
        events = sorted(self._events, key=lambda event: event[0])
        return tuple(
            Annotation(round(at_s - self._starts_s[0], 9), for_s, text) for at_s, for_s, text in events
        )

    def gaps(self, samples_per_record: int) -> tuple[Gap, ...]:
        missing_s = np.diff(self._starts_s) - self._record_s
        slack_s = self._record_s / samples_per_record / 2
        if (missing_s < -slack_s).any():
            raise BadInput("its records overlap in time, or are out of order. Export it again.")
        after = np.flatnonzero(missing_s > slack_s)
        if len(after) > MAX_EDF_GAPS:
            raise BadInput(f"it has over {MAX_EDF_GAPS:,} gaps. Export a shorter part.")
        return tuple(Gap(int(n + 1) * samples_per_record, round(float(missing_s[n]), 9)) for n in after)
