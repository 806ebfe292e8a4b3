import pytest
from PySide6.QtCore import Qt

from faradic_core import Action, Control, Input, Screen
from faradic_ui.shell.session.controls import NumberEditor
from faradic_ui.shell.session.guide import Guide
from tests.ui.driving import find


@pytest.mark.verifies("S15")
@pytest.mark.parametrize(
    ("key", "typed", "sent"),
    [
        ("dial_ma.test", "12,5", [Input("dial_ma.test", 12.5)]),
        ("dial_ma.test", "99", [Input("dial_ma.test")]),
        ("dial_ma.test", "l2", [Input("dial_ma.test")]),
        ("comfort", "99", []),
    ],
)
def test_a_wrong_entry_withdraws_a_dial_and_changes_nothing_else(qtbot, key, typed, sent):
    editor, entries = NumberEditor(Control(key=key, label="", value=None, minimum=0, maximum=40)), []
    qtbot.addWidget(editor)
    editor.entered.connect(entries.append)
    qtbot.keyClicks(editor.field, typed)
    qtbot.keyClick(editor.field, Qt.Key.Key_Return)
    assert entries == sent


def test_a_button_keeps_its_place_through_a_step(qtbot):
    guide = Guide()
    qtbot.addWidget(guide)
    guide.show()
    lower, higher = Action("lower", "Lower"), Action("raise", "Raise")
    for actions in ((lower,), (higher,)):
        guide.show_screen(Screen(step="Current", instruction="", actions=actions), True)
    qtbot.waitUntil(lambda: find(guide, "action.lower").x() < find(guide, "action.raise").x())
    assert not find(guide, "action.lower").isEnabled()
