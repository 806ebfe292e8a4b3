from PySide6.QtWidgets import QPushButton

from faradic_core import Action, Screen
from faradic_ui.shell.session.guide import Guide


def test_a_tile_leaves_each_action_room_for_its_words(qtbot):
    labels = ("Reject: moved", "Reject: distracted", "Reject: bad signal", "Stimulate")
    qtbot.addWidget(guide := Guide())
    actions = tuple(Action(str(key), text) for key, text in enumerate(labels))
    guide.show_screen(Screen(step="Selectivity", instruction="Raise the dial.", actions=actions), True)
    guide.make_narrow(True)
    guide.setFixedWidth(370)
    with qtbot.waitExposed(guide):
        guide.show()
    buttons = guide.findChildren(QPushButton)
    assert len(buttons) == 4 and all(each.width() >= each.sizeHint().width() for each in buttons)
    assert len({each.y() for each in buttons}) == 2
