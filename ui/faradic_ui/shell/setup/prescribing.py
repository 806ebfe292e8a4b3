"""Step 4: the limits that the gate enforces, and the therapy's own settings."""

from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QCheckBox, QLabel

from faradic_core import BadInput, Plan
from faradic_core.errors import validate
from faradic_core.plan import ClinicLimits
from faradic_ui.shell.files import choose_file
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.draft import Draft, StartingPoint, starting_point
from faradic_ui.shell.setup.page import Page, day_text, holder, named, scrolling
from faradic_ui.widgets import button, card, column, label, row, set_kind

if TYPE_CHECKING:
    from faradic_clinic.tables import Override, Prescription
    from faradic_clinic.treatment import Treatment
    from faradic_ui.forms import PrescriptionEditor, SchemaForm


class PrescriptionPage(Page):
    _editor: "PrescriptionEditor"
    _form: "SchemaForm"
    _calibrated: QCheckBox
    _origin_label: QLabel

    def __init__(self, services: Services, draft: Draft) -> None:
        super().__init__(services, draft)
        self._shown: object = None  # the therapy, the kind and the right that the forms are for
        self._calibration: dict[str, Any] = {}
        self._version = 0  # of the prescription that the forms go on from
        self._sent: list[Plan] = []  # any of these may have been saved since
        self._area = scrolling()
        self._ceilings = named(label(wrap=True), "clinic_limits")
        self._ceilings.hide()
        self.setLayout(column(self._ceilings, self._area, spacing=8))
        services.clinic_changed.connect(self._fetch_ceilings)

    @property
    def ready(self) -> bool:
        return self._shown is not None

    def enter(self) -> None:
        if self.services.locked:  # it has come back from arming
            return
        draft, prescribing = copy(self.draft), self.services.allows("PRESCRIBE")
        self._fetch_ceilings()
        if draft.patient and draft.therapy and self._shown != (draft.choice, draft.simulated, prescribing):
            self.reset()
            self.ask(
                self.services.data,
                lambda: starting_point(self.services.clinic(), draft, prescribing=prescribing),
                lambda start: self._build(start, prescribing),
            )

    def reset(self) -> None:
        self._shown = None
        self._area.setWidget(holder(column(label(self.tr("Fetching the prescription…")), None)))

    def submit(self) -> None:
        self._check(self._authorise)

    def _fetch_ceilings(self) -> None:
        def fetch() -> ClinicLimits:
            from faradic_clinic.settings import Settings

            return Settings(self.services.clinic().desk).limits()

        if self.services.managed:
            self.services.data.run(self, fetch, self._show_ceilings, self.said.emit)

    def _show_ceilings(self, ceilings: ClinicLimits) -> None:
        fields = ClinicLimits.model_json_schema()["properties"]
        capped = [
            f"{most:g} {fields[key]['unit']}" for key, most in ceilings if most < fields[key]["default"]
        ]
        words = self.tr("The clinic's limits hold whatever is prescribed: at most {}.")
        self._ceilings.setText(words.format(", ".join(capped)))
        self._ceilings.setVisible(bool(capped))

    def _save(self, plan: Plan) -> None:
        simulated = self.draft.simulated
        self.ask(
            self.services.data,
            lambda: self.services.clinic().prescribe(plan.patient, plan, simulated=simulated).version,
            lambda version: self._tell(self.tr("Saved as version {}.").format(version)),
        )

    def _tell(self, text: str) -> None:
        self.said.emit("")
        self._origin_label.setText(text)
        set_kind(self._origin_label, "good")

    def _export(self, plan: Plan) -> None:
        from faradic_ui.shell.setup.exporting import export_plan

        def save(path: Path) -> None:
            self.ask(
                self.services.data,
                lambda: export_plan(self.services.clinic(), plan, path),
                lambda _: self._tell(self.tr("Saved as {}.").format(path.name)),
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
                lambda _: self._if_current(plan, then),
                self._refuse,
            )

    def _if_current(self, plan: Plan, then: Callable[[Plan], None]) -> None:
        """Forms that were filled from an older version must not undo what was prescribed since."""
        simulated = self.draft.simulated

        def fetch() -> "list[Prescription]":
            return self.services.clinic().prescriptions(plan.patient, plan.therapy, simulated=simulated)

        def compare(found: "list[Prescription]") -> None:
            if found and found[0].version != self._version and not any(map(found[0].holds, self._sent)):
                self.reset()
                self.enter()
                self.said.emit(self.tr("The prescription was changed elsewhere. Check the new version."))
                return
            self._version = found[0].version if found else 0
            self._sent.append(plan)
            then(plan)

        self.ask(self.services.data, fetch, compare)

    def show_errors(self, text: str) -> str:
        """Marks the fields that `text` names, and returns what to say about it."""
        rest = self._form.show_errors(self._editor.show_errors(text))
        return rest or self.tr("Mend the marked fields.")

    def _refuse(self, text: str) -> None:
        self.said.emit(self.show_errors(text))

    def _authorise(self, plan: Plan) -> None:
        def authorise() -> "tuple[Treatment, list[Override]]":
            from faradic_clinic.treatment import Treatment

            treatment = Treatment.authorise(clinic := self.services.clinic(), plan)
            return treatment, clinic.overrides(plan.patient, plan.therapy, simulated=treatment.simulated)

        def authorised(answer: "tuple[Treatment, list[Override]]") -> None:
            if self.services.allows("TREAT"):
                self.draft.treatment, self.draft.overrides = answer
                self.done.emit()

        self.ask(self.services.data, authorise, authorised, self.refused.emit)

    def _build(self, start: StartingPoint, prescribing: bool) -> None:
        from faradic_ui.forms import PrescriptionEditor, SchemaForm

        assert self.draft.therapy
        if not (prescribing or start.version):
            self._show_unprescribed(self.draft.therapy.title)
            return
        self._editor, self._form = PrescriptionEditor(), SchemaForm(start.schema)
        self._editor.set_values(start.channels, start.limits)
        if not prescribing:
            self._editor.fix_channels()
        self._form.set_channels(self._editor.channel_names())
        self._form.set_values(start.settings | start.calibration)
        self._editor.changed.connect(self._follow_channels)
        self._calibration, self._version, self._sent = start.calibration, start.version, []

        words = self.tr("Start from the calibration of {}")
        text = words.format(day_text(start.calibrated_at)) if start.calibrated_at else ""
        self._calibrated = named(QCheckBox(text), "use_calibration", text)
        self._calibrated.setChecked(True)
        self._calibrated.clicked.connect(self._use_calibration)
        origin = named(
            label(self._origin(start, prescribing), "" if start.version else "warning", wrap=True), "origin"
        )
        self._origin_label = origin
        export = button(self.tr("Export plan"), lambda: self._check(self._export))
        export.setObjectName("export")
        save = named(button(self.tr("Save"), lambda: self._check(self._save)), "save_prescription")
        title = label(self.tr("Prescription"), "heading")
        limits = column(row(title, (origin, 1), row(save, export, spacing=8), spacing=20), self._editor)
        heading = label(self.tr("Settings of {}").format(self.draft.therapy.title), "heading")
        settings = column(row(heading, self._calibrated, None, spacing=20), self._form)
        self._area.setWidget(holder(column(card(limits), card(settings), None)))
        self._calibrated.setVisible(bool(start.calibration))
        save.setVisible(prescribing and self.services.managed)
        export.setVisible(self.services.allows("EXPORT"))
        self._shown = self.draft.choice, self.draft.simulated, prescribing

    def _show_unprescribed(self, therapy: str) -> None:
        words = (
            self.tr("This patient has no prescription for {} with a simulated stimulator.")
            if self.draft.simulated
            else self.tr("This patient has no prescription for {} with a real stimulator.")
        )
        heading = named(label(words.format(therapy), "heading", wrap=True), "unprescribed")
        cure = label(self.tr("Ask a clinician to log in and save one on this page."), wrap=True)
        self._area.setWidget(holder(column(card(column(heading, cure), margin=20), None)))

    def _origin(self, start: StartingPoint, prescribing: bool) -> str:
        if start.prescribed_at and not prescribing:
            words = self.tr(
                "Version {} of {}, by {}. You can lower a limit for this session, but not raise it."
            )
            return words.format(start.version, day_text(start.prescribed_at), start.prescribed_by or "–")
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
