"""A digest in words and plots, as both the report and the history show it."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QObject

from faradic_core.data import Array
from faradic_core.views import Series, SignalPlot, TimePlot, View
from faradic_ui.formatting import clock_text, train_text
from faradic_ui.report.digest import Digest
from faradic_ui.report.envelope import Envelope, TimeRange

MOST_SIGNALS = 4  # in one plot


class Event(NamedTuple):
    time_s: float
    when: str
    what: str
    detail: str
    grave: bool = False


def date_text(moment: datetime) -> str:
    return moment.astimezone().strftime("%Y-%m-%d %H:%M")


def _moment_text(time_s: float) -> str:
    tenths = round(time_s * 10)
    return f"{clock_text(tenths // 10)}.{tenths % 10}"


def _slices(envelope: Envelope, within: TimeRange | None) -> tuple[Array, Array, Array]:
    times_s = envelope.times_s
    kept = (times_s >= within[0]) & (times_s <= within[1]) if within else slice(None)
    return times_s[kept], envelope.low[kept], envelope.high[kept]


def _through(label: str, times_s: Array, low: Array, high: Array) -> Series:
    x, y = np.repeat(times_s, 2), np.column_stack((low, high)).ravel()
    if (known := y[np.isfinite(y)]).size:
        # A lone point at each end draws nothing, and keeps the time axis level with the stimulation's.
        x, y = np.r_[x[0], x[0], x, x[-1], x[-1]], np.r_[known[0], np.nan, y, np.nan, known[-1]]
    return Series(label, x, y)


class Wording(QObject):
    def outcome(self, state: str | None) -> str:
        """None is a session whose end was never written."""
        known = {
            "completed": self.tr("Completed"),
            "stopped": self.tr("Stopped"),
            "faulted": self.tr("Faulted"),
        }
        return self.tr("Cut short") if state is None else known.get(state, state.capitalize())

    def warnings(self, digest: Digest) -> list[str]:
        found = []
        if digest.end is None:
            text = self.tr("The record is cut short or damaged at {0}. What happened after that is unknown.")
            found.append(text.format(clock_text(digest.length_s)))
        if digest.unreadable:
            found.append(self.tr("Entries of the record that cannot be read: {0}.").format(digest.unreadable))
        if digest.uncertain:
            found.append(self.tr("The link to the stimulator failed, so the pulse count is uncertain."))
        if any(arming.accepted and arming.answers.findings for arming in digest.armings):
            found.append(self.tr("A contraindication was overridden at arming."))
        return [*found, *(digest.results.warnings if digest.results else ())]

    def tally(self, digest: Digest) -> str:
        text = self.tr("Alarms: {0}. Stretches held back by the gate: {1}.")
        return text.format(len(digest.alarms), len(digest.cuts))

    def events(self, digest: Digest) -> list[Event]:
        """Every interlock event, in order."""
        return sorted(self._events(digest), key=lambda event: event.time_s)

    def _events(self, digest: Digest) -> Iterator[Event]:
        def at(time_s: float, what: str, detail: str, grave: bool = False) -> Event:
            return Event(time_s, _moment_text(time_s), what, detail, grave)

        for item in digest.injected:
            yield at(item.time_s, self.tr("Simulated fault"), item.text)
        for raised in digest.alarms:
            answer = (
                self.tr("Not acknowledged.")
                if raised.acknowledged_s is None
                else self.tr("Acknowledged at {0}.").format(_moment_text(raised.acknowledged_s))
            )
            what = self.tr("Alarm {0}").format(raised.alarm.interlock)
            yield at(raised.time_s, what, f"{raised.alarm.cause} {answer}", True)
        for item in digest.uncertain:
            detail = self.tr("What the device ({0}) delivered around this time is not known.")
            yield at(item.time_s, self.tr("Uncertain delivery"), detail.format(item.text), True)
        for item in digest.refusals:
            yield at(item.time_s, self.tr("Command refused"), item.text)
        held, nothing = self.tr("Held back"), self.tr("nothing")
        detail = self.tr("{0} – {1}.\nMost asked: {2}. Most granted: {3}.")
        for cut in digest.cuts:
            granted = train_text(cut.granted) if cut.granted else nothing
            when = "–".join(dict.fromkeys(map(_moment_text, (cut.time_s, cut.end_s))))
            text = detail.format(cut.channel, cut.reason, train_text(cut.asked), granted)
            if not cut.asked.frequency_hz:
                text = self.tr("{0} – {1}.\nA stimulus held back is not fired.").format(
                    cut.channel, cut.reason
                )
                if cut.asked.current_ma:
                    dial = self.tr("Most declared: {0:g} mA, {1:g} µs.")
                    text += " " + dial.format(cut.asked.current_ma, cut.asked.pulse_width_us)
            yield Event(cut.time_s, when, held, text)

    def result_views(self, digest: Digest) -> list[View]:
        """A sensor's live plot becomes that sensor's recorded signal."""
        views: list[View] = []
        for view in digest.results.views if digest.results else ():
            if not isinstance(view, SignalPlot):
                views.append(view)
            elif plot := self.signal_plot(digest, view.role, view.columns):
                views.append(plot)
        return views

    def stimulation_plots(self, digest: Digest, within: TimeRange | None = None) -> list[TimePlot]:
        """The current, and the pulse width too if it varied or was declared. Single stimuli are points."""

        def plot(column: int, title: str, y_label: str) -> TimePlot:
            series = []
            for name, envelope in digest.traces.stimulation.items():
                times_s, _, high = _slices(envelope, within)
                if digest.declared:
                    series.append(Series(name, times_s, high[:, column], "points"))
                else:
                    series.append(
                        Series(name, times_s, _as_trains(high[:, column], envelope.step_s), "steps")
                    )
            top = 1.1 * max(float(np.nanmax(each.y, initial=1.0)) for each in series)
            if digest.declared:
                title = self.tr("{0}, as declared by the operator").format(title)
                # A baseline keeps the whole time on the axis, even where there is no stimulus.
                series.append(Series("", np.array(within or (0.0, digest.length_s)), np.zeros(2), muted=True))
            key = f"stimulation.{column}"
            return TimePlot(key=key, title=title, series=tuple(series), y_label=y_label, y_range=(0.0, top))

        plots = [plot(0, self.tr("Stimulation current"), "mA")]
        widths = (envelope.high[:, 1] for envelope in digest.traces.stimulation.values())
        if digest.declared or any(len(np.unique(each[np.isfinite(each)])) > 1 for each in widths):
            plots.append(plot(1, self.tr("Pulse width"), "µs"))
        return plots

    def signal_plot(
        self, digest: Digest, role: str, columns: Sequence[int], within: TimeRange | None = None
    ) -> TimePlot | None:
        """A line through each slice's least and greatest value. It breaks where nothing was recorded."""
        device = next((device for device in digest.header.opened.devices if device.role == role), None)
        if device is None or (stream := device.stream) is None:
            return None
        envelope, every = digest.traces.signals[role], range(len(stream.names))
        shown = [column for column in columns or every if column in every][:MOST_SIGNALS]
        times_s, low, high = _slices(envelope, within)
        # Slices finer than the samples are empty without being gaps.
        filled = np.isfinite(low).any(axis=1)
        since_s = times_s - np.maximum.accumulate(np.where(filled, times_s, -np.inf))
        kept = filled | (since_s > 2 / stream.rate_hz)
        series = (_through(stream.names[c], times_s[kept], low[kept, c], high[kept, c]) for c in shown)
        units = ", ".join(dict.fromkeys(stream.units[column] for column in shown))
        return TimePlot(key=f"signal.{role}", title=device.title, series=tuple(series), y_label=units)


def _as_trains(pulses: Array, step_s: float) -> Array:
    """Zero between trains, but not between the pulses of one, unless slices are fine enough to show each."""
    found = np.flatnonzero(np.isfinite(pulses))
    levels: Array = np.nan_to_num(pulses)
    for before, after in pairwise(found):
        if step_s > 0.005 and (after - before - 1) * step_s < 0.11:
            levels[before:after] = levels[before]
    return levels
