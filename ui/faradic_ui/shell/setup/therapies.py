"""Step 2: choose a therapy."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QButtonGroup, QComboBox, QRadioButton

from faradic_core import Preset
from faradic_core.live.catalogue import Listing
from faradic_ui.shell.services import Services
from faradic_ui.shell.setup.draft import Draft
from faradic_ui.shell.setup.page import Page, holder, named, scrolling
from faradic_ui.widgets import card, column, label, literal, row


class TherapyPage(Page):
    def __init__(self, services: Services, draft: Draft) -> None:
        super().__init__(services, draft)
        self._listings: list[Listing] = []
        self._presets: dict[int, QComboBox] = {}
        self._group = QButtonGroup(self)
        self._group.idToggled.connect(self._choose)
        self._waiting = label(self.tr("Looking for therapies…"), wrap=True)
        self._area = scrolling(holder(column(self._waiting, None)))
        self.setLayout(column(label(self.tr("Which therapy?"), "title"), self._area))
        self.keep_listed("therapy", self._list)

    @property
    def ready(self) -> bool:
        return any(each.enabled and each.name == self.draft.therapy_name for each in self._listings)

    def enter(self) -> None:
        """The patient's last therapy is the likely one."""
        if (patient := self.draft.patient) and not self.draft.therapy:
            self.services.data.run(
                self,
                lambda: [visit.therapy for visit in self.services.clinic().sessions(patient.id)[:1]],
                lambda names: self._suggest(names if self.draft.patient is patient else []),
                self.said.emit,
            )

    def reset(self) -> None:
        self._group.setExclusive(False)
        for choice in self._group.buttons():
            choice.setChecked(False)
        self._group.setExclusive(True)
        for presets in self._presets.values():
            presets.setCurrentIndex(0)

    def _suggest(self, names: list[str]) -> None:
        for index, listing in enumerate(self._listings):
            if listing.enabled and listing.name in names and not self.draft.therapy:
                self._group.button(index).setChecked(True)

    def _list(self, listings: list[Listing]) -> None:
        if not listings:
            self._waiting.setText(self.tr("No therapy is installed. Install one, then start Faradic again."))
            return
        listings = sorted(listings, key=lambda listing: not listing.enabled)
        if listings == self._listings:
            return
        self._listings, self._presets = listings, {}
        for old in self._group.buttons():
            self._group.removeButton(old)
        chosen, preset = self.draft.choice
        cards = []
        for index, listing in enumerate(self._listings):
            therapy = listing.therapy
            title = therapy.title if therapy else listing.name
            choice = named(QRadioButton(literal(title)), f"therapy.{listing.name}", title)
            choice.setEnabled(listing.enabled)
            choice.setProperty("kind", "choice")
            choice.setFixedWidth(220)
            self._group.addButton(choice, index)
            if therapy and listing.enabled:
                needs = self.tr("Needs: {}").format(", ".join(r.title for r in therapy.roles if r.required))
                words = column(
                    label(therapy.description, wrap=True), label(needs, "muted", wrap=True), spacing=4
                )
                if therapy.presets:
                    words = row((words, 1), self._preset_box(index, listing.name, therapy.presets))
                if listing.name == chosen:
                    choice.setChecked(True)
                    if box := self._presets.get(index):
                        box.setCurrentIndex(box.findData(preset))
            else:
                words = column(
                    label(self.tr("Not available. {}").format(listing.reason), "warning", wrap=True)
                )
            cards.append(card(row(choice, (words, 1))))
        self._area.setWidget(holder(column(*cards, None, spacing=10)))
        self._area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.enter()
        self.changed.emit()

    def _choose(self, index: int, checked: bool) -> None:
        if checked:
            listing = self._listings[index]
            self.draft.therapy_name, self.draft.therapy = listing.name, listing.therapy
            place = self._presets[index].currentIndex() if index in self._presets else 0
            self.draft.preset = listing.therapy.presets[place - 1] if listing.therapy and place else None
            self.changed.emit()

    def _preset_box(self, index: int, name: str, presets: tuple[Preset, ...]) -> QComboBox:
        box = self._presets[index] = named(
            QComboBox(maxVisibleItems=18), f"preset.{name}", self.tr("Start from")
        )
        box.setFixedWidth(400)
        box.addItem(self.tr("As at the last visit, or else the example"), "")
        for preset in presets:
            box.addItem(preset.title, preset.name)

        def chosen(place: int) -> None:
            if place:
                self._group.button(index).setChecked(True)
            self._choose(index, self._group.button(index).isChecked())

        box.currentIndexChanged.connect(chosen)
        return box
