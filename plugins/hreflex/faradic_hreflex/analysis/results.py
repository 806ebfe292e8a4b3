"""Mmax, Hmax and their ratio, with the views and warnings that let a reader judge them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from faradic_core import Measure, Results, Series, Span, SweepOverlay, Table, View, XYPlot
from faradic_hreflex import sweeps
from faradic_hreflex.analysis.measuring import Measured, Traces, measure
from faradic_hreflex.analysis.options import AnalysisOptions
from faradic_hreflex.recruitment import Recruitment, fit

_LEAST_CURRENTS = 4  # for a fit that is worth showing
_MAX_OVERLAID = 100


def analyze(options: AnalysisOptions) -> Results:
    notes: list[str] = []
    found = measure(options, notes)
    unit, traces = found.unit, found.traces
    has_currents = bool(np.isfinite(found.intensities_ma).all())
    # Without currents nothing shows which stimuli are repeats, so each stands alone.
    levels = found.intensities_ma if has_currents else np.arange(len(found.m))
    curve = fit(levels, found.m, found.h, found.tails)
    one_width = len(set(found.pulse_widths_us)) == 1
    m_max = curve.m_max_mv if one_width else float(found.m.max())
    h_max = curve.h_max_mv or None
    fitted = has_currents and one_width and len(curve.currents_ma) >= _LEAST_CURRENTS
    _, m_fit, h_fit = curve.curves()

    warnings = list(_faults(found, traces, [level == curve.h_max_ma for level in levels])) if traces else []
    if not one_width:
        warnings.append(
            "The pulse width varies, so this is a search for Mmax and no recruitment curve. "
            "Mmax is the largest single sweep, and nothing is fitted."
        )
    elif has_currents and not curve.m_saturated:
        warnings.append(
            "The M-wave has not been seen to stop growing, so Mmax may be too low and the ratio too high. "
            "Record at higher currents."
        )
    if h_max is None:
        warnings.append("No reflex stands clear of the noise and the M-wave's tail. Check --h-window.")
    elif curve.h_means_mv.max() > h_max * 1.001:
        warnings.append("Larger values in the H window are the M-wave's tail, and do not count for Hmax.")
    rows = [
        {
            "intensity_ma": None if math.isnan(current) else current,
            "pulse_width_us": width,
            "m_mv": m,
            "h_mv": h,
            "h_is_tail": tail,
        }
        for current, width, m, h, tail in zip(
            found.intensities_ma.tolist(),
            found.pulse_widths_us,
            found.m.tolist(),
            found.h.tolist(),
            found.tails.tolist(),
            strict=True,
        )
    ]
    return Results(
        measures=(
            Measure("m_max_mv", "Mmax", m_max, unit),
            Measure("h_max_mv", "Hmax", h_max, unit),
            Measure("h_m_ratio", "Hmax/Mmax", h_max / m_max if h_max and m_max else None),
            Measure("h_max_ma", "Current at Hmax", curve.h_max_ma if has_currents else None, "mA"),
            Measure("m_max_fit_mv", "Mmax of the fit", float(m_fit.max()) if fitted else None, unit),
            Measure(
                "h_max_fit_mv", "Hmax of the fit", float(h_fit.max()) if fitted and h_max else None, unit
            ),
        ),
        views=tuple(_views(found, curve if fitted else None)),
        warnings=(*warnings, *notes),
        details={
            "unit": unit or "unknown",
            "m_window_ms": list(traces.m_window) if traces else None,
            "h_window_ms": list(traces.h_window) if traces else None,
            "m_saturated": has_currents and curve.m_saturated,
            "sweeps": rows,
        },
    )


def _numbered(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 6} more" if len(numbers) > 6 else ""
    return f"Sweep{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:6]))}{more}"


def _faults(found: Measured, traces: Traces, at_h_max: Iterable[bool]) -> Iterator[str]:
    faults: defaultdict[str, list[int]] = defaultdict(list)
    times_ms = traces.times_ms
    for number, (values, m, gives_h_max) in enumerate(zip(traces.values, found.m, at_h_max, strict=True), 1):
        # The diagnosis has thresholds in mV; a flat sweep is flat in any unit.
        own = sweeps.diagnose_sweep(times_ms, values) if found.unit or not np.ptp(values) else []
        if abs(sweeps.artefact_level(times_ms, values)) > max(m / 2, found.m.max() / 10):
            own.append(
                "A large stimulus artefact is still decaying when the M-wave begins, so M is inflated. "
                "Record again with the reference between the stimulating and the recording electrodes."
            )
        part = values[sweeps.within(times_ms, traces.h_window)]
        if (
            gives_h_max
            and not found.tails[number - 1]
            and {part.argmin(), part.argmax()} & {0, len(part) - 1}
        ):
            own.append("The H window cuts through a wave, so Hmax may be wrong. Move it with --h-window.")
        for fault in own:
            faults[fault].append(number)
    for fault, numbers in faults.items():
        yield f"{_numbered(numbers)}: {fault}"


def _views(found: Measured, curve: Recruitment | None) -> Iterator[View]:
    unit = found.unit or "file's units"
    currents = found.intensities_ma
    if traces := found.traces:
        shown = range(0, len(currents), math.ceil(len(currents) / _MAX_OVERLAID))
        yield SweepOverlay(
            key="sweeps",
            title="Sweeps",
            y_label=f"EMG ({unit})",
            series=tuple(Series(f"Sweep {row + 1}", traces.times_ms, traces.values[row]) for row in shown),
            spans=(Span("M", *traces.m_window), Span("H", *traces.h_window)),
        )
    if np.isfinite(currents).all():
        series = [Series("M", currents, found.m, "points")]
        for label, rows, muted in (("H", ~found.tails, False), ("M-wave's tail", found.tails, True)):
            if rows.any():
                series.append(Series(label, currents[rows], found.h[rows], "points", muted))
        if curve:
            along_ma, m_fit, h_fit = curve.curves()
            series += [Series("M, fitted", along_ma, m_fit), Series("H, fitted", along_ma, h_fit, "dashed")]
        yield XYPlot(
            key="recruitment",
            title="Recruitment curve",
            x_label="Current (mA)",
            y_label=f"Peak to peak ({unit})",
            series=tuple(series),
        )
    yield Table(
        key="amplitudes",
        title="Stimuli",
        columns=("Sweep", "Current (mA)", f"M ({unit})", f"H ({unit})", "H window"),
        rows=tuple(
            (
                row + 1,
                None if math.isnan(current) else current,
                float(found.m[row]),
                float(found.h[row]),
                note,
            )
            for row, current in enumerate(currents.tolist())
            for note in ["tail of M" if found.tails[row] else ""]
        ),
    )
