from pathlib import Path
from typing import Annotated, Any, Literal

import pytest
from pydantic import Field
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel, QScrollArea, QWidget

from faradic_atc_fes.settings import Settings as AtcSettings
from faradic_core import BadInput, Model, validate
from faradic_core.plan import ChannelLimits, SessionLimits
from faradic_ui.forms import PrescriptionEditor, SchemaForm, parse_number


def extra(default, **marks):
    return Field(default, json_schema_extra=marks)


class Block(Model):
    minutes: Annotated[float, Field(gt=0)]
    cadence: int = 40


class Loop(Model):
    gain: float = 1
    on: bool = True


class Settings(Model):
    mode: Literal["angle", "crank"] = extra("angle", labels={"angle": "Joint angle"})
    offset: float = extra(0, shown_when={"mode": ["crank"]}, unit="°")
    swap: bool = False
    weights: Path | None = None
    timeout_s: float | None = 5
    window: tuple[float, float] = extra((8, 20), unit="ms")
    intervals: list[float] = [1, 2]
    loop: Loop = Loop(gain=2)
    spinal: Loop | None = None
    blocks: list[Block] = []
    ranges: dict[str, tuple[float, float]] = extra({}, per_channel=True)
    loops: dict[str, Loop] = extra({}, per_channel=True)
    gains: dict[str, int] = {}
    learned: list[float] = extra([], hidden=True)
    other: Any = None
    count: int = Field(4, le=20, json_schema_extra={"advanced": True, "unit": "laps"})


def find(form, name):
    (found,) = form.findChildren(QWidget, name)
    return found


def enter(form, name, text):
    find(form, name).setText(text)
    find(form, name).editingFinished.emit()


def error(form, name):
    shown = find(form, f"{name}:error")
    return shown.text() if shown.isVisibleTo(form) else ""


def words(form):
    return " ".join(each.text() for each in form.findChildren(QLabel) if each.isVisibleTo(form))


@pytest.fixture
def form(qtbot):
    made = SchemaForm(Settings.model_json_schema())
    qtbot.addWidget(made)
    made.set_channels(["left", "r.f"])
    return made


@pytest.fixture
def editor(qtbot):
    made = PrescriptionEditor()
    qtbot.addWidget(made)
    made.set_values({"left": {"output": 1, "max_current_ma": 30}, "right": {"output": 2}}, {})
    return made


@pytest.mark.parametrize(
    ("text", "number"), [("2,5", 2.5), (" 2.5 ", 2.5), ("0,125", 0.125), ("-1e-3", -0.001)]
)
def test_numbers_take_a_point_or_a_comma(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize(
    "text", ["", "1,000", "12,500", "nan", "inf", "1e999", "1_0", "1 0", "1.000,5", "4 mA"]
)
def test_a_doubtful_number_is_refused(text):
    with pytest.raises(BadInput):
        parse_number(text)


def test_an_untouched_form_gives_nothing(form):
    assert form.values() == {}
    assert find(form, "settings.mode").currentText() == "Joint angle"
    assert form.minimumSizeHint().width() <= 600


def test_every_kind_of_value_survives_the_form(form):
    values = {
        "mode": "crank", "offset": 0.123456789012, "swap": True, "weights": "W.mat", "timeout_s": None,
        "window": [25, 50], "intervals": [1.5, 3], "loop": {}, "spinal": {"on": False},
        "blocks": [{"minutes": 2}, {"minutes": 5, "cadence": 50}], "ranges": {"r.f": [0, 0.35]},
        "loops": {"left": {}}, "gains": {"all": 3}, "learned": [0.5], "other": {"a": [1]}, "count": 7,
    }  # fmt: skip
    form.set_values(values)
    assert form.values() == values
    assert type(form.values()["count"]) is int
    assert validate(Settings, form.values()).loop.gain == 1
    assert "1 changed" in find(form, "settings:advanced").text()
    form.set_values({})
    assert form.values() == {}


@pytest.mark.parametrize("junk", [None, True, "x", 1.5, float("nan"), [], [[1]], {"left": {}}, {(1, 2): {3}}])
def test_values_of_any_type_load(form, junk):
    form.set_values(dict.fromkeys(Settings.model_fields, junk) | {"gone": 12})
    assert "gone = 12" in words(form)
    form.set_values({"count": 5})
    assert form.values() == {"count": 5}


def test_old_values_that_do_not_fit_stay_in_sight(form):
    form.set_values({"mode": "older", "swap": "yes", "count": True, "gains": 12})
    assert all(error(form, f"settings.{key}") for key in ("mode", "swap", "count"))
    with pytest.raises(BadInput):
        form.values()
    find(form, "settings.mode").setCurrentIndex(0)
    find(form, "settings.swap").click()
    enter(form, "settings.count", "")
    assert form.values() == {"swap": True, "gains": 12}
    enter(form, "settings.gains", "")
    assert find(form, "settings.gains.add").isVisibleTo(form)


@pytest.mark.parametrize(
    ("key", "text", "told"),
    [
        ("timeout_s", "1,000", "two ways"),
        ("intervals", "1,5", "two ways"),
        ("count", "2.5", "whole"),
        ("count", "21", "at most 20 laps"),
        ("window.1", "", "needed"),
        ("other", "NaN", "JSON"),
    ],
)
def test_a_wrong_entry_is_marked_at_its_field(form, key, text, told):
    enter(form, f"settings.{key}", text)
    with pytest.raises(BadInput, match=f"settings.{key}: "):
        form.values()
    assert told in error(form, f"settings.{key}")


def test_an_error_comes_on_leaving_and_goes_on_typing(form, qtbot):
    line = find(form, "settings.timeout_s")
    with qtbot.waitSignal(form.changed):
        qtbot.keyClicks(line, "x")
    assert not error(form, "settings.timeout_s")
    qtbot.keyClick(line, Qt.Key.Key_Return)
    assert error(form, "settings.timeout_s")
    qtbot.keyClick(line, Qt.Key.Key_Backspace)
    assert not error(form, "settings.timeout_s")


def test_a_field_that_does_not_apply_is_left_out(form):
    form.set_values({"offset": 15})
    assert form.values() == {}
    assert not find(form, "settings.offset").isVisibleTo(form)
    find(form, "settings.mode").setCurrentIndex(1)
    assert form.values() == {"mode": "crank", "offset": 15}


def test_the_wheel_changes_nothing(form):
    none = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
    wheel = QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, -120), *none)
    QApplication.sendEvent(find(form, "settings.mode"), wheel)
    assert form.values() == {}


def test_rows_are_added_and_removed(form):
    for index in range(2):
        find(form, "settings.blocks.add").click()
        enter(form, f"settings.blocks.{index}.minutes", f"{index},5")
    find(form, "settings.blocks.0.remove").click()
    assert find(form, "settings.blocks.0.minutes").text() == "1,5"
    find(form, "settings.gains.add").click()
    enter(form, "settings.gains.0", "3")
    with pytest.raises(BadInput, match="name"):
        form.values()
    enter(form, "settings.gains.0.key", "all")
    assert form.values() == {"blocks": [{"minutes": 1.5}], "gains": {"all": 3}}


def test_browsing_fills_in_a_path(form, tmp_path):
    find(form, "settings.weights.browse").click()
    dialog = form.findChild(QFileDialog)
    dialog.fileSelected.emit(str(tmp_path / "W.mat"))
    dialog.close()
    assert form.values() == {"weights": str(tmp_path / "W.mat")}


def test_entries_outlive_a_change_of_channels(qtbot):
    form = SchemaForm(AtcSettings.model_json_schema())
    qtbot.addWidget(form)
    form.set_channels(["quad", "ham"])
    enter(form, "settings.routing.quad", "1, biceps")
    enter(form, "settings.current_ma.quad", "12,5")
    form.set_channels(["ham"])
    assert "quad = 12.5" in words(form)
    assert form.values() == {}
    form.set_channels(["ham", "quad"])
    assert form.values() == {"routing": {"quad": [1, "biceps"]}, "current_ma": {"quad": 12.5}}


def test_the_therapys_errors_are_unfolded_and_scrolled_to(qtbot):
    form, area = SchemaForm(Settings.model_json_schema()), QScrollArea(widgetResizable=True)
    qtbot.addWidget(area)
    form.set_channels(["r.f"])
    area.setWidget(form)
    area.resize(600, 300)
    area.show()
    rest = "settings.counts: unknown.\nsettings.learned: stale.\ndevices.emg: missing."
    assert form.show_errors(f"settings.count: too <b>few</b>.\n{rest}") == rest
    assert error(form, "settings.count") == "Too <b>few</b>."
    qtbot.waitUntil(lambda: not find(form, "settings.count:error").visibleRegion().isEmpty())
    assert form.show_errors("settings.ranges.r.f: Overlaps.") == ""
    assert (error(form, "settings.ranges.r.f"), error(form, "settings.count")) == ("Overlaps.", "")


def test_a_current_is_never_assumed(editor):
    assert find(editor, "channels.1.max_current_ma").text() == ""
    with pytest.raises(BadInput, match=r"channels\.right\.max_current_ma"):
        editor.values()
    assert error(editor, "channels.1.max_current_ma")
    enter(editor, "channels.1.max_current_ma", "22,5")
    channels, limits = editor.values()
    assert channels["right"] == ChannelLimits(output=2, max_current_ma=22.5).model_dump()
    assert validate(ChannelLimits, channels["left"]).output == 1
    assert limits == SessionLimits().model_dump()


@pytest.mark.parametrize(("key", "text"), [("name", "left "), ("output", "1"), ("ramp_ma_per_s", "0")])
def test_a_wrong_channel_is_marked(editor, key, text):
    enter(editor, "channels.1.max_current_ma", "20")
    enter(editor, f"channels.1.{key}", text)
    with pytest.raises(BadInput):
        editor.values()
    assert error(editor, f"channels.1.{key}")


def test_channels_are_added_and_removed(editor, qtbot):
    with qtbot.waitSignal(editor.changed):
        find(editor, "channels.0.remove").click()
    find(editor, "channels.add").click()
    enter(editor, "channels.1.name", "calf")
    assert editor.channel_names() == ["right", "calf"]
    assert find(editor, "channels.1.output").text() == "1"
    editor.set_values({}, {})
    with pytest.raises(BadInput, match="at least one"):
        editor.values()


def test_errors_find_a_channel_by_its_name(editor):
    text = (
        "channels.right.max_charge_uc: Too much.\nlimits.max_duration_s: Too long.\nchannels.calf.output: No."
    )
    assert editor.show_errors(text) == "channels.calf.output: No."
    assert "Too much." in error(editor, "channels.1.max_charge_uc")
    assert error(editor, "limits.max_duration_s") == "Too long."


def test_eight_channels_fit_and_can_be_locked(editor, qtbot):
    editor.set_values({f"muscle {n}": {"output": n, "max_current_ma": 10} for n in range(1, 9)}, {})
    assert editor.minimumSizeHint().width() <= 1000
    editor.set_read_only(True)
    qtbot.keyClicks(find(editor, "channels.7.max_current_ma"), "0")
    assert editor.values()[0]["muscle 8"]["max_current_ma"] == 10
    assert not find(editor, "channels.add").isVisibleTo(editor)
