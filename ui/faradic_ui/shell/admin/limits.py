"""The ceilings on every prescription, and the time until an idle window locks."""

from PySide6.QtWidgets import QLineEdit

from faradic_clinic import Clinic
from faradic_clinic.settings import MAX_IDLE_LOCK_S, MIN_IDLE_LOCK_S, Settings
from faradic_core import BadInput
from faradic_ui.forms import parse_number
from faradic_ui.shell.admin.actions import Actions
from faradic_ui.shell.admin.parts import Page, action, field, section, titled
from faradic_ui.shell.services import Services
from faradic_ui.widgets import row, set_kind

_IDLE = "idle_lock_s"


class LimitsPage(Page):
    def __init__(self, services: Services) -> None:
        super().__init__(services)
        titles = {
            "max_current_ma": self.tr("Current (mA)"),
            "max_pulse_width_us": self.tr("Pulse width (µs)"),
            "max_frequency_hz": self.tr("Frequency (Hz)"),
            "max_charge_uc": self.tr("Charge per pulse (µC)"),
            _IDLE: self.tr("Lock after (s)"),
        }
        self._fields = {key: field(f"limits.{key}", title) for key, title in titles.items()}
        *ceilings, idle = ((titled(each), 1) for each in self._fields.values())
        self._actions = Actions(
            services, "limits", action("limits.save", self.tr("Save"), self._save, "primary")
        )
        locking = self.tr("From {} to {} s. Sessions go on, and STOP and the live outputs stay in reach.")
        self.lay_out(
            self.tr("Limits and lock"),
            self.tr("These hold at every workstation of the clinic."),
            section(
                self.tr("Ceilings"),
                self.tr("They cap every channel of every prescription, from the next session on."),
                row(*ceilings),
            ),
            section(
                self.tr("Idle lock"),
                locking.format(MIN_IDLE_LOCK_S, MAX_IDLE_LOCK_S),
                row(idle, None, None, None),
            ),
            self._actions,
            None,
        )

    def refresh(self) -> None:
        def read(clinic: Clinic) -> dict[str, float]:
            settings = Settings(clinic.desk)
            return {**settings.limits().model_dump(), _IDLE: settings.idle_lock_s()}

        def show(values: dict[str, float]) -> None:
            for key, entry in self._fields.items():
                if not entry.isModified():
                    entry.setText(f"{values[key]:g}")

        self.load(read, show)

    def _save(self) -> None:
        """Only what was typed, so that a change made at another workstation stands."""
        try:
            typed = {key: _number(entry) for key, entry in self._fields.items() if entry.isModified()}
        except BadInput as error:
            self._actions.refuse(str(error))
            return
        idle_s = typed.pop(_IDLE, None)
        titles = {key: entry.accessibleName() for key, entry in self._fields.items()}

        def change(clinic: Clinic) -> None:
            try:
                Settings(clinic.desk).change(typed, idle_s)
            except BadInput as error:
                words = str(error)
                for key, title in titles.items():
                    words = words.replace(key, title)
                raise BadInput(words) from None

        def saved(_: None) -> None:
            for entry in self._fields.values():
                entry.setModified(False)
            self._actions.say(self.tr("Saved."))

        self._actions.run(change, saved, changes=True)


def _number(entry: QLineEdit) -> float:
    set_kind(entry, "")
    try:
        return parse_number(entry.text())
    except BadInput as error:
        set_kind(entry, "invalid")
        raise BadInput(f"{entry.accessibleName()}: {error}") from None
