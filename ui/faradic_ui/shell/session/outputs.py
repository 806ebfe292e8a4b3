"""Each channel's output against its limit, and why the gate holds it back."""

from collections.abc import Mapping

from PySide6.QtWidgets import QGridLayout, QWidget

from faradic_core import Channel
from faradic_core import messages as m
from faradic_core.gate import Grant
from faradic_ui.widgets import LiveBar, ShortenedLabel, column, label, row, set_kind


class ChannelOutput(QWidget):
    def __init__(self, name: str, channel: Channel) -> None:
        super().__init__()
        self.setObjectName(f"output.{name}")
        self._channel = channel
        self._shown: Grant | None = None
        self._value, self.detail = label(kind="heading"), label(kind="muted", wrap=True)
        self._bar = LiveBar(textVisible=False, maximum=1000)
        self._bar.setFixedHeight(14)
        self._bar.setAccessibleName(self.tr("Output of {channel}").format(channel=name))
        title = ShortenedLabel(f"{channel.output} · {name.replace('_', ' ')}")
        heading = row((title, 1), self._value, spacing=6)
        self.setLayout(column(heading, self._bar, self.detail, spacing=2))
        self._draw(None)

    def show_grant(self, grant: Grant | None, channel: Channel) -> None:
        if (grant, channel) != (self._shown, self._channel):
            self._shown, self._channel = grant, channel
            self._draw(grant)

    def _draw(self, grant: Grant | None) -> None:
        train = grant.granted if grant else None
        most = self._channel
        current_ma = train.current_ma if train else 0
        self._value.setText(f"{current_ma:g} / {most.max_current_ma:g} mA")
        self._bar.setValue(round(1000 * current_ma / most.max_current_ma) if current_ma else 0)
        held = grant.limited_by[-1] if grant and grant.limited_by else ""
        set_kind(self.detail, "held" if held else "muted")
        if held:
            self.detail.setText(self.tr("▲ Held by {reason}").format(reason=held))
        else:
            pulses = f"{train.pulse_width_us:g} µs, {train.frequency_hz:.3g} Hz" if train else self.tr("Off")
            if train and not train.frequency_hz:
                pulses = self.tr("Last stimulus, as declared: {width:g} µs").format(
                    width=train.pulse_width_us
                )
            limits = f"{most.max_pulse_width_us:g} µs, {most.max_frequency_hz:g} Hz"
            self.detail.setText(self.tr("{pulses} (limit {limits})").format(pulses=pulses, limits=limits))


class Outputs(QWidget):
    def __init__(self, channels: Mapping[str, Channel], columns: int = 1) -> None:
        super().__init__()
        self._rows = {name: ChannelOutput(name, channel) for name, channel in channels.items()}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(24)
        grid.setVerticalSpacing(8)
        for place, each in enumerate(self._rows.values()):
            grid.addWidget(each, *divmod(place, columns))
            grid.setColumnStretch(place % columns, 1)

    def show_status(self, status: m.Status) -> None:
        for name, channel in status.channels.items():
            self._rows[name].show_grant(status.grants.get(name), channel)
