"""One view of every type, for tests and screenshots."""

import numpy as np

from faradic_core import (
    Figure,
    Meter,
    PolarPlot,
    Samples,
    Series,
    SignalPlot,
    Span,
    Stream,
    SweepOverlay,
    Table,
    TimePlot,
    XYPlot,
)

SVG = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 300 120">
<rect x="10" y="30" width="280" height="60" rx="30" fill="#eee" stroke="#555"/>
<rect x="70" y="42" width="46" height="36" rx="6" fill="#0072b2"/>
<rect x="180" y="42" width="46" height="36" rx="6" fill="#d55e00"/></svg>"""


def sample_streams(columns=4):
    return {"emg": Stream("emg", 2000.0, tuple(f"EMG {i + 1}" for i in range(columns)), ("mV",) * columns)}


def sample_block(first_index=0, count=20_000, columns=4):
    """Bursts of noise, each column on an offset of its own."""
    times_s = (first_index + np.arange(count))[:, None] / 2000
    bursts = 0.02 + 0.25 * np.sin(times_s + np.arange(columns)) ** 8
    values = bursts * np.random.default_rng(first_index).normal(size=(count, columns)) + 5 * np.arange(
        columns
    )
    return Samples(first_index, float(times_s[-1, 0]), values.astype(np.float32))


def sample_views(time_s=0.0):
    """The signal plot needs `sample_streams`. The time plot, meter and needle move with `time_s`."""
    rng = np.random.default_rng(1)
    t, ms, ma = time_s + np.linspace(0, 10, 80), np.linspace(0, 50, 100), np.arange(4.0, 44, 4)
    wave = np.sin((ms - 8) / 2) * np.exp(-(((ms - 12) / 5) ** 2))
    recruited = 4 / (1 + np.exp((22 - ma) / 4))
    return (
        SignalPlot(key="signal", title="EMG", role="emg"),
        TimePlot(
            key="time",
            title="Stimulation",
            y_label="Current (mA)",
            y_range=(0, 30),
            series=(
                Series("Biceps", t, np.round(22 * np.sin(t / 2) ** 2), "steps"),
                Series("Triceps", t, 14 * np.cos(t / 2) ** 2),
            ),
        ),
        XYPlot(
            key="xy",
            title="Recruitment",
            x_label="Current (mA)",
            y_label="M wave (mV)",
            fit=Series("Fit", ma, recruited),
            series=(
                Series("Measured", ma, recruited + rng.normal(0, 0.15, len(ma)), "points"),
                Series("Rejected", np.array([18.0]), np.array([3.1]), "points", muted=True),
            ),
        ),
        SweepOverlay(
            key="sweeps",
            title="Responses",
            y_label="EMG (mV)",
            spans=(Span("M wave", 5, 20, "m"), Span("H reflex", 28, 42, "h")),
            series=tuple(
                Series(f"{10 * n} mA", ms, n * wave + rng.normal(0, 0.03, len(ms))) for n in range(1, 5)
            ),
        ),
        PolarPlot(
            key="polar",
            title="Crank",
            needle_deg=(50 + 300 * time_s) % 360,
            arcs=(Span("Quadriceps", 330, 90, "quadriceps"), Span("Hamstrings", 120, 230, "hamstrings")),
        ),
        Meter(
            key="meter",
            title="Effort",
            for_patient=True,
            value=float(62 + 30 * np.sin(time_s)),
            maximum=100,
            unit="%",
            target=(50, 70),
        ),
        Table(
            key="table",
            title="Bursts",
            columns=("Channel", "Pulses", "Peak (mA)"),
            rows=(("Biceps", 84, 22.0), ("Triceps", 61, 14.5), ("Deltoid", 0, None)),
        ),
        Figure(key="figure", title="Electrodes", svg=SVG, caption="Place both pads along the muscle."),
    )
