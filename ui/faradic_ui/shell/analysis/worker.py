"""The screen's child process: one question on standard input, and one answer on standard output."""

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from faradic_core import Array, BadInput, validate
from faradic_core.data import decoder, encode
from faradic_core.plugins import Plugin, describe_error
from faradic_core.therapy_host import MAX_ANSWER_BYTES, MAX_RESULTS, as_json_data
from faradic_ui.shell.analysis import messages as m

if TYPE_CHECKING:
    from faradic_signals.readers import Signal

SLICES = 800
MOST_TEXT = 2000


def outline(signal: "Signal") -> tuple[Array, Array]:
    """A line through each slice's least and greatest value, which breaks at a gap."""
    values, count = signal.values, len(signal.values)
    if not count:
        return np.empty(0), np.empty(0)
    gaps = [gap for gap in signal.gaps if 0 < gap.before_sample < count]
    after = np.array([gap.before_sample for gap in gaps], int)
    breaks = after if len(after) <= SLICES else after[:0]  # more would hide the signal
    firsts = np.union1d(np.arange(0, count, -(-count // SLICES)), breaks)
    x = firsts.astype(float)
    if signal.times_s is not None:
        x = signal.times_s[firsts]
    elif signal.rate_hz:
        missed_s = np.cumsum([0.0, *(gap.missing_s or 0.0 for gap in gaps)])
        x = x / signal.rate_hz + missed_s[np.searchsorted(after, firsts, side="right")]
    y = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)]).astype(float)
    x, places = np.repeat(x, 2), 2 * np.searchsorted(firsts, breaks)
    return np.insert(x, places, x[places]), np.insert(y.ravel(), places, np.nan)


def _reworded(note: str) -> str:
    """A reader names the options of an address, and the window has fields for them."""
    return re.sub(r"\?(rate|unit)=(?!\w)", r"“Missing \1”", note)


def _read(asked: m.Read) -> m.Preview:
    from faradic_signals import read_recording

    def tell(share: float) -> None:
        os.write(2, b"%s%d\n" % (m.PROGRESS, 100 * share))

    recording = read_recording(Path(asked.path), rate_hz=asked.rate_hz, progress=tell)
    channels = []
    for each in recording.signals:
        facts = each.name[:200], each.unit, each.rate_hz, len(each.values), len(each.gaps), each.flaw or ""
        channels.append(m.Channel(*facts, *outline(each), bool(each.rate_hz) or each.times_s is not None))
    notes = tuple(map(_reworded, recording.notes))
    return m.Preview(recording.format, notes, tuple(channels))


def _analyse(asked: m.Analyse) -> m.Analysed:
    from faradic_ui.cli import output

    plugin = Plugin.load("therapy", asked.therapy, admitted=True)
    if (model := plugin.therapy().analysis) is None:
        raise BadInput(f"The therapy '{asked.therapy}' has no offline analysis.")
    results = as_json_data(plugin.hook.faradic_analyze(options=validate(model, asked.options)))
    shown = msgspec.structs.replace(results, details={}, next_settings={})
    count = len(shown.measures) + len(shown.views) + len(shown.warnings)
    if count > MAX_RESULTS or len(encode(shown)) > MAX_ANSWER_BYTES:
        raise BadInput("The results are too many or too large for the window. Use `faradic analyze`.")
    return m.Analysed(shown, output.json_bytes(output.results_document(results)))


def _save(asked: m.Save) -> m.Saved:
    from PySide6.QtCore import QCoreApplication

    from faradic_ui.report.document import FACT_SHARES, print_results
    from faradic_ui.report.pages import TITLE, Pages
    from faradic_ui.report.writing import start_painting, write_whole

    content, results = asked.analysed.document, asked.analysed.results
    if asked.as_pdf:
        start_painting()
        pages = Pages()
        pages.text(asked.title, TITLE)
        pages.table((), asked.facts, FACT_SHARES)
        for warning in results.warnings:
            pages.notice(warning)
        pages.heading(QCoreApplication.translate("Document", "Results"))
        print_results(pages, results.measures, results.views)
        footer = QCoreApplication.translate("Document", "Faradic is not a certified medical device.")
        numbering = QCoreApplication.translate("Document", "Page {0} of {1}")
        content = pages.pdf(asked.title, asked.title, "", footer, numbering)
    write_whole(Path(asked.path), content)
    return m.Saved(asked.path)


def answer(asked: m.Question) -> bytes:
    try:
        if isinstance(asked, m.Read):
            return encode(_read(asked))
        return encode(_analyse(asked) if isinstance(asked, m.Analyse) else _save(asked))
    except BadInput as error:
        return encode(m.Refusal(str(error)[:MOST_TEXT]))
    except (Exception, SystemExit) as error:
        return encode(m.Refusal(f"The work failed ({describe_error(error)})."))


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as out:
        os.dup2(2, 1)  # a therapy may print
        out.write(answer(decoder(m.Question).decode(sys.stdin.buffer.read())))
