import numpy as np
import pytest

from faradic_core import BadInput
from faradic_hreflex.analysis import AnalysisOptions, analyze


def run(file, **options):
    results = analyze(AnalysisOptions(file=file, **options))
    measures = {measure.key: measure.value for measure in results.measures}
    return {**measures, **results.details, "warnings": " ".join(results.warnings), "views": results.views}


@pytest.fixture
def data(shared):
    return shared / "data" / "hreflex"


@pytest.mark.parametrize("windows", [{}, {"m_window": (8.1, 15.9), "h_window": (34.6, 42.4)}])
def test_recruitment_sweeps(data, windows):
    found = run(data / "recruitment_sweeps.csv", **windows)
    assert [round(found[key], 2) for key in ("h_max_mv", "m_max_mv", "h_m_ratio")] == [2.70, 4.15, 0.65]
    assert len(found["sweeps"]) == 41
    assert [view.key for view in found["views"]] == ["sweeps", "recruitment", "amplitudes"]


@pytest.mark.parametrize("windows", [{}, {"m_window": (4, 30)}])
@pytest.mark.parametrize(
    ("muscle", "m_max_mv", "h_max_ma"), [("gastrocnemius", 10.730, 59), ("tibialis", 8.392, None)]
)
def test_cadwell_mmax_and_no_reflex_from_its_tail(data, muscle, m_max_mv, h_max_ma, windows):
    found = run(data / f"cadwell_{muscle}_mmax.csv", **windows)
    assert found["m_max_mv"] == pytest.approx(m_max_mv, rel=0.01)
    assert found["h_max_ma"] == h_max_ma
    assert "large stimulus artefact" not in found["warnings"]


def test_a_large_artefact_gets_a_warning(data):
    assert "large stimulus artefact" in run(data / "cadwell_hreflex_large_artefact.csv")["warnings"]


@pytest.mark.parametrize("windows", [{}, {"m_window": (4, 20), "h_window": (22, 35)}])
def test_continuous_recording(data, windows):
    found = run(data / "epocs_fcr_continuous.csv", rate=3200, **windows)
    assert [sweep["intensity_ma"] for sweep in found["sweeps"]] == [1, 2, 3, 4, 5, 6]
    assert (found["h_max_ma"], found["m_max_mv"], found["unit"]) == (5, 19483, "unknown")
    assert "not in mV" in found["warnings"]


@pytest.mark.parametrize(("day", "h_mv", "m_mv"), [(1, 1.777, 2.452), (2, 1.291, 2.635)])
def test_amplitude_tables(data, day, h_mv, m_mv):
    found = run(data / f"recruitment_amplitudes_day{day}.txt")
    assert (found["h_max_mv"], found["m_max_mv"]) == pytest.approx((h_mv, m_mv), abs=0.001)
    assert (found["h_max_fit_mv"], found["m_max_fit_mv"]) == pytest.approx((h_mv, m_mv), rel=0.05)


def sweep_table(tail):
    """A reflex of 0.6 mV at 10 mA, and M-waves whose tail is far larger."""
    t = np.arange(0, 70, 0.25)

    def wave(at_ms):
        return (t - at_ms) / 2 * np.exp(0.5 - (t - at_ms) ** 2 / 8) / 2

    sizes = {5: (0, 0), 10: (0.1, 0.6), 15: (3, 0.1), 20: (6, 0), 25: (8, 0), 30: (8, 0)}
    columns = [m * (wave(13) + tail(t)) + h * wave(36) for m, h in sizes.values()]
    rows = [["time", *sizes], *np.column_stack([t, *columns]).round(4).tolist()]
    return "\n".join(",".join(map(str, row)) for row in rows)


def decaying(t):
    return 0.4 * np.exp(-np.abs(t - 21) / 8)


def ringing(t):
    return 0.2 * np.exp(-((t - 31) ** 2) / 18)


@pytest.mark.parametrize("tail", [decaying, ringing])
def test_hmax_does_not_come_from_a_larger_tail(tmp_path, tail):
    (file := tmp_path / "sweeps").write_text(sweep_table(tail))
    found = run(file)
    assert found["sweeps"][-1]["h_mv"] > 1.5
    assert (found["h_max_ma"], found["h_max_mv"]) == (10, pytest.approx(0.6, abs=0.03))
    assert "tail" in found["warnings"]


def test_a_spreadsheets_spelling_changes_nothing(tmp_path):
    text = sweep_table(decaying)
    (tmp_path / "plain").write_text(text)
    (tmp_path / "saved").write_text("Soleus\n\n" + text.replace(",", ";").replace(".", ","), "utf-16")
    assert run(tmp_path / "saved")["sweeps"] == run(tmp_path / "plain")["sweeps"]


CADWELL = "Trace Label,Tr 1 : 5 mA\nms/Sample,0.5\nSamples,200\nTrace Data (µV),1.5\n"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (sweep_table(decaying), {"h_window": (25, 90)}, "the sweeps run from 0"),
        (sweep_table(decaying), {"m_window": (20, 8)}, "the earlier first"),
        (sweep_table(decaying), {"rate": 1000}, "4000 Hz"),
        (sweep_table(decaying).replace("\n2.0,", "\n2.0,x"), {}, "line 10"),
        (CADWELL + ",1.5\n" * 99, {}, "states 200"),
        (CADWELL + ",1.5\n" * 199, {}, "stimulus_at"),
        ("Stim,M,H\n1,0.1,\n2,0.2,0.3\n", {}, "line 2"),
        ("M,H\n1,0.1\n2,0.2\n", {}, "named intensity"),
        ("EMG,Trigger\n" + "0.1,0\n0.2,0\n" * 50, {}, "--rate"),
        ("EMG,Trigger\n" + "0.1,0\n0.2,0\n" * 50, {"rate": 2000}, "marks no stimulus"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_names_its_cause(tmp_path, text, options, words):
    (file := tmp_path / "file").write_text(text)
    with pytest.raises(BadInput, match=words):
        run(file, **options)
