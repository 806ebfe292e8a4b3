import numpy as np
import pytest
from msgspec.structs import replace
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPdfWriter
from PySide6.QtWidgets import QScrollArea

from faradic_core import Samples, Series
from faradic_ui.theme import DARK, LIGHT, theme
from faradic_ui.views import ViewPanel, paint_view, view_height
from faradic_ui.views.card import Card
from faradic_ui.views.drawing import points
from faradic_ui.views.ring import Ring
from tests.ui.sample_views import SVG, sample_block, sample_streams, sample_views

SIGNAL, TIME, XY, SWEEPS, POLAR, METER, TABLE, FIGURE = sample_views()
LEFT_BUTTON = Qt.MouseButton.LeftButton


@pytest.fixture
def panel(qtbot):
    made = ViewPanel()
    qtbot.addWidget(made)
    made.set_streams(sample_streams())
    made.resize(900, 500)
    made.show()
    return made


def cards(panel):
    return [card for card in panel.findChildren(Card) if not card.isHidden()]


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    return np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1).copy()


def trace(panel):
    """Which pixels of the signal plot are inked."""
    panel.redraw()
    return pixels(cards(panel)[0].body.grab().toImage()) == QColor(theme.colours.series[0]).rgb()


def printed(view):
    image = QImage(500, 400, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.white)
    with QPainter(image) as painter:
        paint_view(view, painter, QRectF(0, 0, 500, view_height(view, 500)))
    return pixels(image)


def series(x, y, style="line"):
    return (Series("a", np.array(x, float), np.array(y, float), style),)


@pytest.mark.parametrize("size", [(420, 260), (1366, 768), (1920, 1080)])
def test_every_type_is_shown_without_overlap_or_squashing(panel, size):
    panel.resize(*size)
    panel.show_views(sample_views())
    panel.grab()
    shown = cards(panel)
    assert [card.note for card in shown] == [""] * 8
    for card in shown:
        assert card.height() >= card.height_for(card.width()) and card.geometry().right() < size[0]
        assert not any(card.geometry().intersects(other.geometry()) for other in shown if other is not card)


def test_cards_follow_keys_and_types(panel):
    panel.show_views([TIME, METER, XY])
    time, meter, _ = cards(panel)
    panel.show_views([sample_views(1.0)[1], replace(TABLE, key=METER.key)])
    assert cards(panel)[0] is time and meter.isHidden() and len(cards(panel)) == 2
    assert time.body.drawing.curves[0].getData()[0][0] == 1.0


@pytest.mark.parametrize(
    "good, changes",
    [
        (TIME, {"series": series([1, 2], [1])}),
        (TIME, {"series": series([], [])}),
        (TIME, {"series": series([1, 2], [np.nan, np.inf])}),
        (TIME, {"series": series([[1, 2]], [[1, 2]])}),
        (TIME, {"y_range": (1, 1)}),
        (XY, {"fit": series([1], [])[0]}),
        (POLAR, {"needle_deg": np.nan}),
        (METER, {"value": np.nan}),
        (METER, {"maximum": 0}),
        (TABLE, {"rows": (("a", 1, 2),) * 100_000}),
        (TABLE, {"rows": (("a",),)}),
        (FIGURE, {"svg": "<svg"}),
        (SIGNAL, {"role": "other"}),
        (SIGNAL, {"columns": (9,)}),
        (SIGNAL, {"window_s": 1e9}),
    ],
)
def test_a_malformed_view_shows_a_note_until_it_is_mended(panel, good, changes):
    bad = replace(good, **changes)
    panel.show_views([bad])
    panel.redraw()
    panel.grab()
    (card,) = cards(panel)
    assert card.note and card.body.isHidden()
    assert (printed(bad)[50:] == 0xFFFFFFFF).all()
    panel.show_views([good])
    assert not card.note and card.body.isVisible()


def test_a_duplicate_key_gets_a_note(panel):
    panel.show_views([METER, METER])
    assert [bool(card.note) for card in cards(panel)] == [False, True]


@pytest.mark.parametrize("style", ["line", "dashed", "steps", "points", "bars"])
def test_one_point_or_a_missing_one_still_draws(panel, style):
    for y in ([0.5], [0.2, np.nan, 0.4, 0.9]):
        panel.show_views([replace(TIME, series=series(range(len(y)), y, style))])
        panel.grab()
        assert not cards(panel)[0].note


def test_a_figure_never_loads_a_file(panel, tmp_path):
    for svg in (
        SVG.replace("</svg>", f'<image width="9" height="9" href="{tmp_path}/a.png"/></svg>'),
        f'<?xml-stylesheet type="text/css" href="{tmp_path}/a.css"?>{SVG}',
    ):
        panel.show_views([replace(FIGURE, svg=svg)])
        assert "outside file" in cards(panel)[0].note


def test_labels_stay_plain_text(panel):
    panel.show_views([replace(XY, x_label="<b>a</b> & {b}")])
    texts = [item.toPlainText() for item in cards(panel)[0].body.items() if hasattr(item, "toPlainText")]
    assert "<b>a</b> & {b}" in [text.strip() for text in texts]


def test_thinning_keeps_a_single_spike():
    y = np.zeros(100_001)
    y[54_321] = 7
    x, thinned = points(series(range(len(y)), y)[0])
    assert len(x) <= 2002 and x[thinned.argmax()] == 54_321


def test_the_ring_wraps_and_forgets():
    ring = Ring(sample_streams(1)["emg"])
    for start in (0, 15_000, 30_010):
        ring.append(Samples(start, 0.0, np.arange(start, start + 15_000.0)[:, None]))
    ring.reserve(20)
    expected = np.arange(25_010.0, 45_010)
    expected[4990:5000] = np.nan
    np.testing.assert_array_equal(ring.read(25_010, 45_010)[:, 0], expected)
    assert np.isnan(ring.read(0, 20_000)).all()


def test_a_gap_is_blank_and_offsets_do_not_set_the_scale(panel):
    panel.show_views([SIGNAL])
    panel.feed("emg", [sample_block(0, 10_000), sample_block(12_000, 8000)])
    inked = np.flatnonzero(trace(panel).any(axis=0))
    assert np.diff(inked).max() / np.ptp(inked) == pytest.approx(0.1, abs=0.01)
    assert cards(panel)[0].body.drawing.scales["mV"] <= 2


def test_a_spike_scrolls_to_its_time(panel):
    panel.show_views([replace(SIGNAL, columns=(0,))])
    values = np.zeros((30_000, 4))
    values[25_000] = 0.9
    for start in range(0, 30_000, 250):
        panel.feed("emg", [Samples(start, 0.0, values[start : start + 250])])
        panel.redraw()
    heights = trace(panel).sum(axis=0)
    inked = np.flatnonzero(heights)
    assert (heights.argmax() - inked[0]) / np.ptp(inked) == pytest.approx(0.75, abs=0.005)


def drag(qtbot, panel, start, end):
    """Updates keep arriving while the button is down. Returns what was edited."""
    card, edits = cards(panel)[0], []
    panel.edited.connect(lambda *edit: edits.append(edit))
    surface = card.body.viewport()
    qtbot.mouseMove(surface, start.toPoint())
    qtbot.mousePress(surface, LEFT_BUTTON, pos=start.toPoint())
    for share in (0.3, 0.6, 1.0):
        qtbot.wait(25)  # pyqtgraph drops faster mouse moves
        qtbot.mouseMove(surface, (start + (end - start) * share).toPoint())
        panel.show_views([replace(card.view)])
    assert not edits
    qtbot.mouseRelease(surface, LEFT_BUTTON, pos=end.toPoint())
    return edits


@pytest.mark.parametrize("start_ms, end_ms, window", [(20, 25, (5, 25)), (12, 15, (8, 23))])
def test_a_window_is_dragged_through_updates(qtbot, panel, start_ms, end_ms, window):
    panel.show_views([SWEEPS])
    panel.grab()
    at = cards(panel)[0].body.drawing.box.mapViewToScene
    ((key, *ends),) = drag(qtbot, panel, at(QPointF(start_ms, 1)), at(QPointF(end_ms, 1)))
    assert key == "m" and ends == pytest.approx(window, abs=0.2)


def test_an_arc_is_dragged_past_the_top_through_updates(qtbot, panel):
    panel.show_views([POLAR])
    panel.grab()
    at = cards(panel)[0].body.drawing.on_ring
    assert drag(qtbot, panel, at(0, 330), at(0, 20)) == [("quadriceps", 20, 90)]


def test_the_screen_follows_the_theme_and_paper_does_not(panel, monkeypatch):
    panel.show_views([TIME])
    light = printed(TIME)
    monkeypatch.setattr(theme, "colours", DARK)
    theme.changed.emit()
    assert cards(panel)[0].body.grab().toImage().pixelColor(0, 100) == QColor(DARK.surface)
    assert (printed(TIME) == light).all() and (light == QColor(LIGHT.series[0]).rgb()).any()


@pytest.mark.parametrize("view", [TIME, XY, SWEEPS, POLAR, METER, FIGURE])
def test_paper_is_vector(qapp, tmp_path, view):
    assert (printed(view)[50:] != 0xFFFFFFFF).any()
    writer = QPdfWriter(str(tmp_path / "view.pdf"))
    with QPainter(writer) as painter:
        paint_view(view, painter, QRectF(0, 0, 600, view_height(view, 600)))
    assert b"/Subtype /Image" not in (tmp_path / "view.pdf").read_bytes()


def test_a_live_view_out_of_sight_is_drawn_once_it_comes_into_sight(panel):
    def plots(level):
        return [replace(TIME, key=str(n), series=series([0, 1], [level, level])) for n in range(6)]

    def level_of(card):
        return card.body.drawing.curves[0].yData[0]

    panel.resize(420, 260)
    for level in (1, 2):
        panel.show_views(plots(level), live=True)
        panel.redraw()
    first, *_, last = cards(panel)
    assert (level_of(first), level_of(last)) == (2, 1)
    panel.findChild(QScrollArea).ensureWidgetVisible(last)
    panel.redraw()
    assert level_of(last) == 2
