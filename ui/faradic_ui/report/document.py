"""What a session's report says, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any

from faradic_core.plan import ChannelLimits, SessionLimits
from faradic_core.screening import CHECKLIST
from faradic_core.views import Measure, Table, View
from faradic_ui.formatting import clock_text, measure_text, number_text
from faradic_ui.report.digest import Digest
from faradic_ui.report.pages import SMALL, STRONG, TITLE, Pages
from faradic_ui.report.visit import VisitWording
from faradic_ui.report.wording import date_text

if TYPE_CHECKING:
    from faradic_clinic import Comparison

MOST_COLUMNS = 8  # a wider table is continued below, with its first column again
FACT_SHARES = (1, 2.6)


@dataclass(frozen=True)
class Subject:
    """Whom the report is about, and what the clinic adds to the record."""

    name: str
    reference: str = ""
    born: date | None = None
    notes: str = ""
    warning: str = ""
    comparisons: "Sequence[Comparison]" = ()  # of the session's visit
    session_id: str = ""


def _value_text(value: object) -> str:
    match value:
        case list():
            return ", ".join(
                f"[{_value_text(v)}]" if isinstance(v, list | dict) else _value_text(v) for v in value
            )
        case dict():
            return ", ".join(f"{key}: {_value_text(item)}" for key, item in value.items())
        case bool():
            return str(value).lower()
        case float():
            return f"{value:g}"
    return "–" if value is None else str(value)


def flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _value_text(value)


def _limit_rows(model: type[ChannelLimits | SessionLimits], *columns: dict[str, Any]) -> Iterator[list[str]]:
    for key, field in model.model_fields.items():
        unit = field.json_schema_extra.get("unit") if isinstance(field.json_schema_extra, dict) else None
        if any(key in column for column in columns):
            title = f"{field.title} ({unit})" if unit else str(field.title)
            yield [title, *(_value_text(column.get(key)) for column in columns)]


def _grid(pages: Pages, columns: list[str], rows: list[list[str]]) -> None:
    for start in range(1, max(2, len(columns)), MOST_COLUMNS - 1):
        head, *body = ([*row[:1], *row[start : start + MOST_COLUMNS - 1]] for row in (columns, *rows))
        longest = (max(len(row[i]) for row in (head, *body) if i < len(row)) for i in range(len(head)))
        if head:
            pages.table(head, body, [min(max(length, 8), 30) + 2 for length in longest])


def print_results(pages: Pages, measures: Sequence[Measure], views: Sequence[View]) -> None:
    pages.table((), [(measure.label, measure_text(measure)) for measure in measures], (1, 1))
    for view in views:
        if isinstance(view, Table):
            pages.heading(view.title, STRONG)
            _grid(pages, list(view.columns), [[number_text(cell) for cell in row] for row in view.rows])
        else:
            pages.view(view)


class Document(VisitWording):
    def __init__(self, digest: Digest, subject: Subject, record_name: str) -> None:
        super().__init__()
        self._digest, self._subject, self._record_name = digest, subject, record_name
        self._opened, self._plan = digest.header.opened, digest.header.plan
        self._began = datetime.fromtimestamp(digest.header.epoch_ns / 1e9, UTC)
        self._pages = Pages()

    def pdf(self) -> bytes:
        self._overview()
        self._results()
        self._visit()
        self._stimulation()
        self._notes()
        self._checklist()
        self._devices()
        self._limits()
        self._settings()
        self._interlocks()
        subject, simulated = self._subject, self._opened.stimulator.simulated
        header = (subject.name, subject.reference, self._opened.therapy_title, date_text(self._began))
        return self._pages.pdf(
            self.tr("Session report"),
            "  ·  ".join(filter(None, header)),
            self.tr("SIMULATED – nobody was stimulated. This is not a clinical result.") if simulated else "",
            self.tr("Faradic is not a certified medical device."),
            self.tr("Page {0} of {1}"),
        )

    def _facts(self, *rows: tuple[str, str]) -> None:
        self._pages.table((), [row for row in rows if row[1]], FACT_SHARES)

    def _overview(self) -> None:
        digest, subject, end = self._digest, self._subject, self._digest.end
        self._pages.text(self.tr("Session report"), TITLE)
        totals = self.tr("{0} running, {1} pulses, {2} mC")
        if digest.declared:
            totals = self.tr("{0} running, {1} pulses, {2} mC as declared by the operator")
        self._facts(
            (self.tr("Patient"), subject.name),
            (self.tr("Reference"), subject.reference),
            (self.tr("Date of birth"), subject.born.isoformat() if subject.born else ""),
            (self.tr("Therapy"), self._opened.therapy_title),
            (self.tr("Opened"), self._began.astimezone().strftime("%Y-%m-%d %H:%M:%S UTC%z")),
            (self.tr("Outcome"), f"{self.outcome(end.state if end else None)}. {end.reason if end else ''}"),
            (
                self.tr("Totals"),
                totals.format(clock_text(digest.running_s), digest.pulses, number_text(digest.charge_mc)),
            ),
            (self.tr("Interlocks"), self.tally(digest)),
        )
        for warning in filter(None, (subject.warning, *self.warnings(digest))):
            self._pages.notice(self.tr("Warning: {0}").format(warning))

    def _results(self) -> None:
        results, pages = self._digest.results, self._pages
        pages.heading(self.tr("Results"))
        if not (results and (results.measures or results.views)):
            pages.text(self.tr("The therapy left no results."))
            return
        print_results(pages, results.measures, self.result_views(self._digest))

    def _visit(self) -> None:
        subject, pages = self._subject, self._pages
        for comparison in subject.comparisons:
            pages.heading(
                self.tr("Before and after in this visit: {0}").format(comparison.first.therapy_title)
            )
            for table in self.tables(comparison, subject.session_id):
                pages.table(*table)
        if subject.comparisons:
            pages.text(self.caveat(), SMALL)

    def _stimulation(self) -> None:
        digest, pages = self._digest, self._pages
        pages.heading(self.tr("Stimulation"))
        if digest.pulses:
            for plot in self.stimulation_plots(digest):
                pages.view(plot)
            source = self.tr("The pulses are inferred from the stimulator's replies, not measured.")
            if digest.declared:
                source = self.tr(
                    "The stimulator is set by its dials, which Faradic cannot read. Each point is a stimulus "
                    "that was triggered. Its current and pulse width are as declared by the operator, "
                    "not measured."
                )
            clock = self.tr("Time here counts from the session's opening, pauses included.")
            pages.text(f"{source} {clock}", SMALL)
        else:
            pages.text(self.tr("No pulse was recorded."))
        steps = ", ".join(f"{clock_text(step.time_s)}\u00a0{step.text}" for step in digest.steps)
        self._facts((self.tr("Steps"), steps))

    def _notes(self) -> None:
        rows = [(clock_text(note.time_s), note.text) for note in self._digest.notes]
        if self._subject.notes:
            rows.append((self.tr("Clinic's notes"), self._subject.notes))
        if rows:
            self._pages.heading(self.tr("Notes"))
            self._pages.table((), rows, (1, 5))

    def _checklist(self) -> None:
        pages, texts = self._pages, {item.key: item.text for item in CHECKLIST}
        pages.heading(self.tr("Checklist"))
        if not self._digest.armings:
            pages.text(self.tr("The record holds no arming."))
            return
        rows = []
        for arming in self._digest.armings:
            answers = arming.answers
            found = "; ".join(texts.get(key, key) for key in answers.findings) or self.tr("None present")
            if answers.override_reason:
                found += "\n" + self.tr("Reason to override: {0}").format(answers.override_reason)
            if answers.confirmed:
                found += "\n" + self.tr("Also confirmed: {0}").format("; ".join(answers.confirmed))
            verdict = self.tr("Armed") if arming.accepted else self.tr("Refused")
            rows.append((clock_text(arming.time_s), answers.confirmed_by, found, verdict))
        columns = (self.tr("Time"), self.tr("Confirmed by"), self.tr("Contraindications"), self.tr("Result"))
        pages.table(columns, rows, (1, 2.2, 6, 1.2))
        pages.text(self.tr("The checklist asks about: {0}.").format("; ".join(texts.values())), SMALL)

    def _devices(self) -> None:
        rows = []
        for device in self._opened.devices:
            kind = self.tr("Simulated") if device.simulated else self.tr("Recording")
            title = self.tr("{0}\n{1}\nDriver {2}").format(device.title, device.uri, device.version)
            rows.append(
                (device.role, title, self.tr("Real") if device.real else kind, device.checked_against)
            )
        columns = (self.tr("Role"), self.tr("Device"), self.tr("Kind"), self.tr("Driver checked against"))
        self._pages.heading(self.tr("Devices"))
        self._pages.table(columns, rows, (1.3, 3.4, 1.3, 4))

    def _limits(self) -> None:
        channels = self._plan.get("channels", {})
        self._pages.heading(self.tr("Limits"))
        _grid(
            self._pages,
            [self.tr("Prescribed"), *channels],
            list(_limit_rows(ChannelLimits, *channels.values())),
        )
        rows = [(title, value) for title, value in _limit_rows(SessionLimits, self._plan.get("limits", {}))]
        for name, c in self._opened.channels.items():
            most = f"{c.max_current_ma:g} mA, {c.max_pulse_width_us:g} µs"
            if not self._digest.declared:  # single stimuli have no frequency
                most += f", {c.max_frequency_hz:.4g} Hz"
            rows.append((self.tr("In force, {0}").format(name), f"{most}, {c.max_charge_uc:g} µC"))
        self._facts(*rows)
        self._pages.text(
            self.tr("In force is the least of the device's, clinic's and prescribed limits."), SMALL
        )

    def _settings(self) -> None:
        pages, header = self._pages, self._digest.header
        pages.heading(self.tr("Settings"))
        pages.table((), list(flattened(self._plan.get("settings", {}))), FACT_SHARES)
        pages.text(self.tr("Any setting not listed had the therapy's default."), SMALL)
        versions = {str(self._plan.get("therapy")): self._opened.therapy_version, **header.versions}
        pages.heading(self.tr("Source"))
        self._facts(
            (self.tr("Record"), self._record_name),
            (self.tr("Versions"), ", ".join(f"{name} {version}" for name, version in versions.items())),
            (self.tr("Context"), _value_text(header.context)),
        )

    def _interlocks(self) -> None:
        events, pages = self.events(self._digest), self._pages
        pages.heading(self.tr("Interlock events"))
        if not events:
            pages.text(self.tr("The record holds no interlock event."))
            return
        pages.table(
            (self.tr("Time"), self.tr("Event"), self.tr("Detail")),
            [(event.when, event.what, event.detail) for event in events],
            (1.7, 2.2, 6.4),
            {index for index, event in enumerate(events) if event.grave},
        )
        pages.text(self.tr("Times are minutes and seconds since the session was opened."), SMALL)
