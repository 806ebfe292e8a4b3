"""Step 4: the limits that the gate enforces, and the therapy's own settings."""

from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QCheckBox, QLabel

from faradic_core import BadInput, Plan
from faradic_core.errors import validate
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.draft import Draft, StartingPoint, starting_point, version_for
from faradic_ui.shell.setup.page import Page, day_text, holder, named, scrolling
from faradic_ui.widgets import button, card, column, label, row

if TYPE_CHECKING:
    from faradic_ui.forms import PrescriptionEditor, SchemaForm


class PrescriptionPage(Page):
    _editor: "PrescriptionEditor"
    _form: "SchemaForm"
    _calibrated: QCheckBox
    _origin_label: QLabel

    def __init__(self, services: Services, draft: Draft) -> None:
        super().__init__(services, draft)
        self._shown: object = None  # the therapy and the kind that the forms are for
        self._calibration: dict[str, Any] = {}
        self._area = scrolling()
        self.setLayout(column(self._area))

    @property
    def ready(self) -> bool:
        return self._shown is not None

    def enter(self) -> None:
        draft = copy(self.draft)
        if draft.patient and draft.therapy and self._shown != (draft.choice, draft.simulated):
            self.reset()
            self.ask(self.services.data, lambda: starting_point(self.services.clinic(), draft), self._build)

    def reset(self) -> None:
        self._shown = None
        self._area.setWidget(holder(column(label(self.tr("Fetching the prescription…")), None)))

    def submit(self) -> None:
        self._check(self._number)

    def _export(self, plan: Plan) -> None:
        from faradic_ui.shell.setup.exporting import export_plan

        simulated = self.draft.simulated

        def save(path: Path) -> None:
            self.ask(
                self.services.data,
                lambda: export_plan(self.services.clinic(), plan, simulated, path),
                lambda _: self._origin_label.setText(self.tr("Saved as {}.").format(path.name)),
            )

        choose_file(self, self.tr("Export plan"), self.tr("Plans (*.toml)"), save, f"{plan.therapy}.toml")

    def _check(self, then: Callable[[Plan], None]) -> None:
        assert self.draft.patient
        values = {
            "therapy": self.draft.therapy_name,
            "patient": self.draft.patient.id,
            "devices": self.draft.devices,
        }
        sound = True
        try:  # both are asked, so that every mistake is marked at once
            values["channels"], values["limits"] = self._editor.values()
        except BadInput as error:
            sound = False
            self._refuse(str(error))
        try:
            values["settings"] = self._form.values()
            plan = validate(Plan, values) if sound else None
        except BadInput as error:
            if sound:
                self._refuse(str(error))
            return
        if plan:
            self.ask(
                self.services.plugins,
                lambda: self.services.catalogue.check_settings(plan.therapy, plan.settings),
                lambda _: then(plan),
                self._refuse,
            )

    def show_errors(self, text: str) -> str:
        """Marks the fields that `text` names, and returns what to say about it."""
        rest = self._form.show_errors(self._editor.show_errors(text))
        return rest or self.tr("Mend the marked fields.")

    def _refuse(self, text: str) -> None:
        self.said.emit(self.show_errors(text))

    def _number(self, plan: Plan) -> None:
        def numbered(version: int) -> None:
            self.draft.plan, self.draft.version = plan, version
            self.done.emit()

        simulated = self.draft.simulated
        self.ask(self.services.data, lambda: version_for(self.services.clinic(), plan, simulated), numbered)

    def _build(self, start: StartingPoint) -> None:
        from faradic_ui.forms import PrescriptionEditor, SchemaForm

        assert self.draft.therapy
        self._editor, self._form = PrescriptionEditor(), SchemaForm(start.schema)
        self._editor.set_values(start.channels, start.limits)
        self._form.set_channels(self._editor.channel_names())
        self._form.set_values(start.settings | start.calibration)
        self._editor.changed.connect(self._follow_channels)
        self._calibration = start.calibration

        words = self.tr("Start from the calibration of {}")
        text = words.format(day_text(start.calibrated_at)) if start.calibrated_at else ""
        self._calibrated = named(QCheckBox(text), "use_calibration", text)
        self._calibrated.setChecked(True)
        self._calibrated.clicked.connect(self._use_calibration)
        origin = named(label(self._origin(start), "" if start.version else "warning", wrap=True), "origin")
        self._origin_label = origin
        export = button(self.tr("Export plan"), lambda: self._check(self._export))
        export.setObjectName("export")
        title = label(self.tr("Prescription"), "heading")
        limits = column(row(title, (origin, 1), export, spacing=20), self._editor)
        heading = label(self.tr("Settings of {}").format(self.draft.therapy.title), "heading")
        settings = column(row(heading, self._calibrated, None, spacing=20), self._form)
        self._area.setWidget(holder(column(card(limits), card(settings), None)))
        self._calibrated.setVisible(bool(start.calibration))
        self._shown = self.draft.choice, self.draft.simulated

    def _origin(self, start: StartingPoint) -> str:
        if start.prescribed_at:
            words = self.tr("Version {} of {}. A change is saved as a new version.")
            return words.format(start.version, day_text(start.prescribed_at))
        if self.draft.simulated:
            return self.tr("First simulated visit: these values are the therapy's example.")
        return self.tr(
            "First visit: enter this patient's currents, and check the other values, which are examples."
        )

    def _follow_channels(self) -> None:
        self._form.set_channels(self._editor.channel_names())

    def _use_calibration(self, wanted: bool) -> None:
        try:
            settings = self._form.values()
        except BadInput as error:  # filling the form again would lose what was typed
            self._calibrated.setChecked(not wanted)
            self._refuse(str(error))
            return
        kept = {key: value for key, value in settings.items() if key not in self._calibration}
        self._form.set_values(kept | self._calibration if wanted else kept)
