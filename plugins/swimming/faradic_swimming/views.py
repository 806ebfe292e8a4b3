"""What the screen shows, where there is one."""

from faradic_core import Meter, Series, TimePlot, Train
from faradic_signals import History

HISTORY_S = 12.0


def roll_plot(history: History) -> TimePlot:
    """The history's columns are the roll, and whether the left and the right leg were asked to kick."""
    times_s, values = history.read()
    roll_deg = values[:, 0]
    series = [Series("Roll", times_s, roll_deg)]
    for label, on in (("Left kick", values[:, 1] > 0), ("Right kick", values[:, 2] > 0)):
        series.append(Series(label, times_s[on], roll_deg[on], "points"))
    return TimePlot(
        key="roll",
        title="Roll and kicks",
        series=tuple(series),
        y_label="Right shoulder up (°)",
        y_range=(-70, 70),
    )


def intensity_meter(percent: float, kick: Train) -> Meter:
    title = f"Intensity: {kick.current_ma:.0f} mA, {kick.pulse_width_us:.0f} µs"
    return Meter(key="intensity", title=title, value=percent, maximum=100, unit="%")
