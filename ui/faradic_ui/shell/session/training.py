"""Injects faults into simulated devices, so that staff can practise what to do."""

from PySide6.QtWidgets import QComboBox, QWidget

from faradic_core import messages as m
from faradic_core.live.front import LiveSession
from faradic_ui.widgets import button, column, label, row


class TrainingPanel(QWidget):
    def __init__(self, live: LiveSession, devices: list[m.DeviceInfo]) -> None:
        super().__init__()
        self._faults = [(device, name) for device in devices for name in device.faults]
        self.choice = QComboBox(minimumContentsLength=10)
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.choice.setAccessibleName(self.tr("Fault to inject"))
        self.choice.addItems([f"{device.role}: {name.replace('_', ' ')}" for device, name in self._faults])
        self._about = label(kind="muted", wrap=True)
        self.choice.currentIndexChanged.connect(self._describe)
        self._describe()

        def inject() -> None:
            device, name = self._faults[self.choice.currentIndex()]
            live.send(m.Inject(device.role, name))

        def clear() -> None:
            for device in devices:
                live.send(m.Inject(device.role, "clear"))

        self.inject_button = button(self.tr("Inject"), inject)
        self.clear_button = button(self.tr("Clear"), clear)
        title = label(self.tr("Practise a fault"), "heading")
        self.setLayout(
            column(
                title,
                self.choice,
                self._about,
                row(self.inject_button, self.clear_button, spacing=6),
                spacing=6,
            )
        )

    def _describe(self) -> None:
        device, name = self._faults[self.choice.currentIndex()]
        self._about.setText(device.faults[name][:1].upper() + device.faults[name][1:])
