from PySide6.QtWidgets import QLabel, QRadioButton

from faradic_ui.shell.setup.draft import Draft
from faradic_ui.shell.setup.therapies import TherapyPage
from tests.plugins.unruly import install


def test_the_therapies_are_offered_while_one_hangs_and_the_broken_are_named(
    qtbot, services, tmp_path, monkeypatch
):
    install(tmp_path, monkeypatch, "steady", "hangs", "raises", "atc_fes")
    monkeypatch.setattr("faradic_core.live.catalogue.IMPORT_TIMEOUT_S", 600)
    page = TherapyPage(services, Draft())
    qtbot.addWidget(page)

    def shown():
        offered = {each.objectName() for each in page.findChildren(QRadioButton) if each.isEnabled()}
        words = " ".join(each.text() for each in page.findChildren(QLabel))
        assert {"therapy.steady", "therapy.atc_fes"} <= offered and "therapy.hangs" not in offered
        assert "'raises' failed to load" in words and "The package unruly" in words
        assert "still loading" in words

    qtbot.waitUntil(shown, timeout=90_000)
