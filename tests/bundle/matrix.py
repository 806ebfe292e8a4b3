"""The matrix of controls and tests, as a page and as a table."""

import csv
import io
import re
from collections import Counter
from html import escape

from faradic_signals.spreadsheet import spreadsheet_text
from tests.traceability import CONTROLS

STYLE = """body { font-family: sans-serif; } table { border-collapse: collapse; }
td, th { border: 1px solid #bbb; padding: 3px 8px; text-align: left; } th { background: #eee; }
.bad { color: #b00020; font-weight: bold; }"""
ALARMING = ("failed", "unfinished", "no passing test")


def hazards(safety_page):
    """What each control guards against, from the table of interlocks."""
    rows = re.findall(r"^\| (S\d+) \| (.+?) \|", safety_page, re.MULTILINE)
    return {control: "; ".join(text for name, text in rows if name == control) for control, _ in rows}


def tests_of(control, results):
    return [
        (test, result["outcome"], result["reason"])
        for test, result in results.items()
        if control in result["controls"]
    ]


def as_csv(results, guards):
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["control", "guards_against", "test", "outcome", "reason"])
    for control in CONTROLS:
        for row in tests_of(control, results) or [("", "no test", "")]:
            table.writerow(map(spreadsheet_text, (control, guards[control], *row)))
    return text.getvalue()


def _table(headings, rows):
    def cell(value):
        return ('<td class="bad">' if value in ALARMING else "<td>") + f"{escape(str(value))}</td>"

    head = "<tr>" + "".join(f"<th>{heading}</th>" for heading in headings) + "</tr>" if headings else ""
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>\n" for row in rows)
    return f"<table>{head}\n{body}</table>" if rows else "<p>None.</p>"


def as_html(results, guards, facts, problems):
    overview, details = [], []
    for control in CONTROLS:
        tests = tests_of(control, results)
        count = Counter(outcome for _, outcome, _ in tests)
        failed = count["failed"] + count["unfinished"]
        verdict = "failed" if failed else "passed" if count["passed"] else "no passing test"
        overview.append((control, guards[control], count["passed"], failed, count["skipped"], verdict))
        details.append(f"<h3>{control}: {escape(guards[control])}</h3>")
        details.append(_table(("Outcome", "Test"), [(outcome, test) for test, outcome, _ in tests]))
    skipped = [(test, one["reason"]) for test, one in results.items() if one["outcome"] == "skipped"]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f"<title>Faradic: controls and tests</title><style>{STYLE}</style></head><body>",
        "<h1>Faradic: controls and tests</h1>",
        "<p>The tests ran against emulators. They are no evidence about a real stimulator.</p>",
        *(f'<p class="bad">{escape(problem)}</p>' for problem in problems),
        _table((), list(facts.items())),
        "<h2>Controls</h2>",
        _table(("Control", "Guards against", "Passed", "Failed", "Skipped", "Outcome"), overview),
        "<h2>Skipped tests</h2>",
        _table(("Test", "Reason"), skipped),
        "<h2>Each control's tests</h2>",
        *details,
        "</body></html>\n",
    ]
    return "\n".join(parts)
