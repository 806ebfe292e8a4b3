"""Numbers as the terminal, the shell and the report all write them."""

from faradic_core import Measure, Train


def number_text(value: float | str | None) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, str):
        return value
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}".replace("1e+03", "1000")


def measure_text(measure: Measure) -> str:
    return f"{number_text(measure.value)} {measure.unit if measure.value is not None else ''}".strip()


def clock_text(duration_s: float) -> str:
    minutes, seconds = divmod(int(duration_s), 60)
    return f"{minutes}:{seconds:02}"


def train_text(train: Train) -> str:
    rate = f"{train.frequency_hz:.3g} Hz" if train.frequency_hz else "one stimulus, as declared"
    return f"{train.current_ma:g} mA, {train.pulse_width_us:g} µs, {rate}"
