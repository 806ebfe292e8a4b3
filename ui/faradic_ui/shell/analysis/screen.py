"""Analyse a recording. A child process reads, analyses and saves, since this one guards the sessions."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QComboBox, QProgressBar, QSizePolicy, QTabWidget, QWidget
from shiboken6 import isValid

from faradic_core import BadInput
from faradic_core.data import decoder, encode
from faradic_core.live.catalogue import Listing
from faradic_core.plugins import admission
from faradic_ui.report.document import flattened
from faradic_ui.shell.analysis import messages as m
from faradic_ui.shell.analysis.options import Options
from faradic_ui.shell.analysis.recording import RecordingPane
from faradic_ui.shell.analysis.results import ResultsPane
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.history.job import Job
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.page import holder, named, scrolling
from faradic_ui.widgets import button, column, label, literal, row, set_kind


class AnalysisScreen(QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self._services = services
        self.path: Path | None = None
        self.options: Options | None = None
        self.analysed: m.Analysed | None = None
        self._source: tuple[str, tuple[tuple[str, str], ...]] = "", ()  # the results' title and options
        self._schemas: dict[str, dict[str, Any]] = {}
        self._job: Job | None = None
        self._reading = self._analyse_next = False

        self._title = label(self.tr("Analyse a recording"), "title")
        self._title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.message = label(wrap=True)
        self.progress = named(QProgressBar(textVisible=False), "progress", self.tr("Progress"))
        self.progress.setFixedSize(180, 14)
        self._cancel = named(button(self.tr("Cancel"), self.cancel), "cancel")
        self._saves = (
            named(button(self.tr("Save JSON"), lambda: self._choose_target("json")), "save_json"),
            named(button(self.tr("Save PDF"), lambda: self._choose_target("pdf")), "save_pdf"),
        )
        title, kinds = self.tr("Choose a file"), self.tr("All files (*)")
        choose = named(button(title, lambda: choose_file(self, title, kinds, self.open)), "choose")
        self.recording, self.results = RecordingPane(), ResultsPane()
        self.recording.rate_supplied.connect(self._read)
        self.recording.ticks_changed.connect(self._follow)
        self._invitation = label(self.tr("Choose a file, or drop one here."), "lead", wrap=True)
        self._invitation.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._therapy = named(QComboBox(), "therapy", self.tr("Analysis"))
        self._therapy.setPlaceholderText(self.tr("Looking for therapies…"))
        self._therapy.currentIndexChanged.connect(self._build_options)
        self._form = scrolling()
        self._run = named(button(self.tr("Analyse"), self.analyse, "primary"), "analyse")
        side = holder(column(row((self._therapy, 1), self._run), (self._form, 1)))
        side.setFixedWidth(520)
        first = row((self._invitation, 1), (self.recording, 1), side, spacing=20)
        second = column(self.results)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.tabBar().setDrawBase(False)
        self.tabs.setAccessibleName(self.tr("Parts of the analysis"))
        for page, name in ((first, self.tr("Recording")), (second, self.tr("Results"))):
            self.tabs.addTab(holder(page), name)
            page.setContentsMargins(0, 8, 0, 0)
        top = row((self._title, 1), self.progress, self._cancel, *self._saves, choose)
        self.setLayout(layout := column(top, self.message, (self.tabs, 1), spacing=2))
        layout.setContentsMargins(20, 10, 20, 12)
        self.recording.hide()
        self._settle()
        services.login_changed.connect(self._offer)
        services.plugins_changed.connect(self._list)
        self._list()

    @property
    def busy(self) -> bool:
        return self._job is not None

    def open(self, path: Path) -> None:
        if self._services.locked:
            return
        self.path, self.analysed = path, None
        self._title.setText(path.name)
        self._invitation.hide()
        self.recording.show()
        self.recording.reset()
        if self.options:
            self.options.next_file()
        self._read()

    def analyse(self) -> None:
        if self._services.locked or not (options := self.options):
            return
        if self._reading:  # leaving the rate's field for this button has just begun a reading
            self._analyse_next = True
            return
        name, title = self._therapy.currentData(), self._therapy.currentText()
        self.analysed = None
        try:
            admission.require("therapy", name)
            values = options.values(self.path, self.recording)
        except BadInput as error:
            self._settle(str(error), "error")
            return

        def show(analysed: m.Analysed) -> None:
            self.analysed = analysed
            self._source = self.tr("{0}: analysis of a recording").format(title), tuple(flattened(values))
            self.tabs.setTabText(1, self.tr("Results: {0}").format(literal(title)))
            warnings = tuple(map(options.reword, analysed.results.warnings))
            self.results.show_results(msgspec.structs.replace(analysed.results, warnings=warnings))
            self._settle()
            self.tabs.setCurrentIndex(1)

        self._ask(m.Analyse(name, values), show, options.reword)

    def save(self, path: Path, *, as_pdf: bool) -> None:
        services = self._services
        if not (self.analysed and services.allows("EXPORT")):
            return
        if self.path and path.resolve() == self.path.resolve():
            self._settle(self.tr("That is the recording itself. Choose another name."), "error")
            return
        question = m.Save(str(path), as_pdf, *self._source, self.analysed)

        def write(_: object = None) -> None:
            self._ask(question, lambda _: self._settle(self.tr("Saved as {0}").format(path), "good"))

        if services.managed:
            services.data.run(
                self, lambda: services.clinic().note_export("analysis", path=path), write, self._complain
            )
        else:
            write()

    def cancel(self) -> None:
        self._settle(self.tr("Cancelled."), "muted")

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        urls = event.mimeData().urls()
        event.setAccepted(len(urls) == 1 and urls[0].isLocalFile())

    def dropEvent(self, event: QDropEvent) -> None:
        self.open(Path(event.mimeData().urls()[0].toLocalFile()))

    def _read(self) -> None:
        def show(preview: m.Preview) -> None:
            self.recording.show_preview(preview)
            wanted = self._analyse_next
            self._settle()
            if wanted:
                self.analyse()

        try:
            rate_hz = self.recording.rate_hz
            question = m.Read(str(self.path), rate_hz)
            self._ask(question, show)
        except BadInput as error:
            self._complain(str(error))
            return
        self._follow()

    def _follow(self) -> None:
        if self.options:
            with suppress(BadInput):  # a wrong rate has had its message
                self.options.follow(self.path, self.recording.rate_hz, self.recording.ticked)

    def _ask(
        self, question: m.Question, done: Callable[[Any], None], reword: Callable[[str], str] = str
    ) -> None:
        def answered(raw: bytes) -> None:
            try:
                answer = decoder(m.Answer).decode(raw)
            except msgspec.DecodeError as error:
                answer = m.Refusal(self.tr("The results are not valid: {0}").format(error))
            if isinstance(answer, m.Refusal):
                self._complain(reword(answer.text))
            else:
                done(answer)

        def died(_: str) -> None:
            self._complain(
                self.tr("The work ended with no answer. The file may be too large for the memory.")
            )

        def advance() -> None:
            if shares := re.findall(m.PROGRESS + rb"(\d{1,3})\n", job.readAllStandardError().data()):
                self.progress.setRange(0, 100)
                self.progress.setValue(int(shares[-1]))

        try:
            given = encode(question)
        except UnicodeError:
            self._complain(self.tr("The file's name is not valid text. Rename it."))
            return
        self._settle()
        self._reading, saving = isinstance(question, m.Read), isinstance(question, m.Save)
        worker = ["faradic_ui.shell.analysis.worker"]
        self._job = job = Job(self, worker, answered, died, given=given, outlives_owner=saving)
        job.readyReadStandardError.connect(lambda: advance() if self._job is job and isValid(self) else None)
        self.progress.setRange(0, 0)
        self._offer()

    def _complain(self, text: str) -> None:
        self._settle(text, "error")

    def _settle(self, text: str = "", kind: str = "") -> None:
        """End the work in hand, if there is any, and say this."""
        if self._job:
            self._job.cancel()
        self._job, self._reading, self._analyse_next = None, False, False
        self.message.setText(text)
        self.message.setVisible(bool(text))
        set_kind(self.message, kind)
        self._offer()

    def _offer(self) -> None:
        for each in (self.progress, self._cancel):
            each.setVisible(self.busy)
        for each in self._saves:
            each.setVisible(bool(self.analysed) and self._services.allows("EXPORT"))
            each.setEnabled(not self.busy)
        self._run.setEnabled(bool(self.options) and (self._reading or not self.busy))
        self.tabs.setTabVisible(1, bool(self.analysed))

    def _list(self) -> None:
        services = self._services
        services.plugins.run(
            self, lambda: services.catalogue.listings("therapy"), self._listed, self._complain
        )

    def _listed(self, listings: list[Listing]) -> None:
        if any(listing.pending for listing in listings):
            QTimer.singleShot(1000, self, self._list)
        usable = {each.name: each.therapy for each in listings if each.enabled and each.therapy}
        schemas = {name: each.analysis_schema for name, each in usable.items() if each.analysis_schema}
        none = self.tr("No enabled therapy has an analysis")
        self._therapy.setPlaceholderText(self.tr("Choose an analysis") if schemas else none)
        if schemas == self._schemas:
            return
        self._schemas, chosen = schemas, self._therapy.currentData()
        with QSignalBlocker(self._therapy):
            self._therapy.clear()
            for name in schemas:
                self._therapy.addItem(usable[name].title, name)
            self._therapy.setCurrentIndex(self._therapy.findData(chosen))
        if chosen not in schemas:
            self._build_options()

    def _build_options(self) -> None:
        schema = self._schemas.get(self._therapy.currentData())
        self.options = Options(schema) if schema else None
        self._form.setWidget(self.options or QWidget())
        self._follow()
        self._offer()

    def _choose_target(self, suffix: str) -> None:
        name = f"{self.path.stem if self.path else 'recording'}-analysis.{suffix}"
        kinds = f"{suffix.upper()} (*.{suffix})"
        choose_file(
            self,
            self.tr("Save the results"),
            kinds,
            lambda path: self.save(path, as_pdf=suffix == "pdf"),
            name,
        )
