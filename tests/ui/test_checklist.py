import pytest

from faradic_ui.shell.setup.checklist import Checklist
from tests.ui.driving import fill


@pytest.mark.verifies("S16")
def test_a_therapys_items_must_each_be_ticked(qtbot):
    items = ("A lifeguard is watching.", "The bag is sealed.")
    checklist = Checklist()
    card = checklist.require(items)
    for widget in (checklist, card):
        qtbot.addWidget(widget)
        widget.show()
    fill(qtbot, checklist, "confirmed", True)
    for number in range(len(items)):
        assert not checklist.passed
        fill(qtbot, card, f"confirm.{number}", True)
    assert checklist.passed and checklist.answer().confirmed == items
