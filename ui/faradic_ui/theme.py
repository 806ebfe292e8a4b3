"""Colours and type. Widgets choose their look by the `kind` property, never by a colour of their own."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Colours:
    window: str
    surface: str
    border: str
    text: str
    muted: str
    accent: str
    on_accent: str
    accent_soft: str
    good: str
    warning: str
    warning_soft: str
    danger: str
    danger_soft: str
    simulated: str  # marks a simulation, and nothing else
    series: tuple[str, ...]  # after Okabe and Ito (2008), for colour-blind readers


LIGHT = Colours(
    window="#f1f4f6",
    surface="#ffffff",
    border="#cdd5dc",
    text="#17212b",
    muted="#55626f",
    accent="#0b6583",
    on_accent="#ffffff",
    accent_soft="#dcedf3",
    good="#17703f",
    warning="#8a5300",
    warning_soft="#fff1cc",
    danger="#b3261e",
    danger_soft="#fde4e1",
    simulated="#6b3fa0",
    series=("#0072b2", "#d55e00", "#009e73", "#b5568b", "#b87d00", "#3b9bd1", "#4d4d4d", "#7f7f00"),
)
DARK = Colours(
    window="#12181e",
    surface="#1c252e",
    border="#3a4753",
    text="#e8edf2",
    muted="#a2afbb",
    accent="#5cc0e0",
    on_accent="#08202a",
    accent_soft="#1d3b48",
    good="#62cf92",
    warning="#f2c05c",
    warning_soft="#41340f",
    danger="#ff9188",
    danger_soft="#4a1b18",
    simulated="#c5a3f5",
    series=("#56b4e9", "#f0894a", "#35c79c", "#dd94bd", "#e6b422", "#9ad0f0", "#c8c8c8", "#d9d95a"),
)
STOP_RED = "#c4211a"  # the same in both themes
_TICK = Path(__file__).with_name("tick.svg").as_posix()


class _Theme(QObject):
    changed = Signal()  # whatever paints itself connects to this
    colours = LIGHT

    def apply(self, application: QApplication, colours: Colours) -> None:
        self.colours = colours
        application.setStyle("Fusion")
        application.setPalette(_palette(colours))
        application.setStyleSheet(_style_sheet(colours))
        self.changed.emit()


theme = _Theme()


def _palette(c: Colours) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(c.surface), QColor(c.window))
    for colour, roles in {
        c.surface: (role.Base, role.ToolTipBase, role.Button),
        c.window: (role.AlternateBase,),
        c.text: (role.Text, role.WindowText, role.ButtonText, role.ToolTipText),
        c.muted: (role.PlaceholderText,),
        c.accent: (role.Highlight, role.Accent, role.Link),
        c.on_accent: (role.HighlightedText,),
    }.items():
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(c.muted))
    return palette


def _style_sheet(c: Colours) -> str:
    return f"""
    * {{ font-size: 15px; }}
    QLabel[kind="title"] {{ font-size: 24px; font-weight: 600; }}
    QLabel[kind="heading"] {{ font-size: 17px; font-weight: 600; }}
    QLabel[kind="lead"] {{ font-size: 19px; }}
    QLabel[kind="figure"] {{ font-size: 28px; font-weight: 600; }}
    QLabel[kind="muted"] {{ color: {c.muted}; font-size: 13px; }}
    QLabel[kind="good"] {{ color: {c.good}; }}
    QLabel[kind="warning"] {{ color: {c.warning}; }}
    QLabel[kind="error"] {{ color: {c.danger}; }}
    QLabel[kind="simulated"] {{ color: {c.surface}; background: {c.simulated}; font-weight: 600;
        border-radius: 4px; padding: 3px 10px; }}
    QLabel[kind="step"] {{ color: {c.muted}; padding: 6px 12px; }}
    QLabel[kind="current_step"] {{ color: {c.accent}; background: {c.accent_soft}; font-weight: 600;
        border-radius: 6px; padding: 6px 12px; }}
    QAbstractButton[kind="choice"] {{ font-size: 16px; font-weight: 600; }}
    QFrame[kind="card"] {{ background: {c.surface}; border: 1px solid {c.border}; border-radius: 8px; }}
    QFrame[kind="warning_card"] {{ background: {c.warning_soft}; border: 2px solid {c.warning};
        border-radius: 8px; }}
    QFrame[kind="danger_card"] {{ background: {c.danger_soft}; border: 2px solid {c.danger};
        border-radius: 8px; }}
    QPushButton {{ background: {c.surface}; border: 1px solid {c.border}; border-radius: 6px;
        padding: 8px 16px; min-height: 22px; }}
    QPushButton:hover, QPushButton:checked {{ background: {c.accent_soft}; }}
    QPushButton:focus {{ border: 2px solid {c.text}; padding: 7px 15px; outline: none; }}
    QPushButton[kind="primary"] {{ background: {c.accent}; color: {c.on_accent}; font-weight: 600; }}
    QPushButton[kind="large"] {{ font-size: 26px; font-weight: 600; min-width: 32px; min-height: 36px; }}
    QPushButton:disabled {{ background: {c.window}; color: {c.muted}; }}
    QPushButton[kind="stop"] {{ background: {STOP_RED}; color: white; font-size: 24px; font-weight: 700;
        min-width: 170px; min-height: 40px; }}
    QLineEdit, QPlainTextEdit {{ background: {c.surface}; border: 1px solid {c.border}; border-radius: 6px;
        padding: 6px 8px; }}
    QLineEdit:focus, QPlainTextEdit:focus {{ border-color: {c.accent}; }}
    QLineEdit[kind="invalid"] {{ border-color: {c.danger}; background: {c.danger_soft}; }}
    QComboBox, QAbstractSpinBox {{ min-height: 32px; }}
    QCheckBox, QRadioButton {{ spacing: 8px; padding: 3px 0; }}
    QCheckBox::indicator, QRadioButton::indicator {{ width: 20px; height: 20px; }}
    QCheckBox::indicator:unchecked, QRadioButton::indicator:unchecked {{ width: 18px; height: 18px;
        background: {c.surface}; border: 1px solid {c.muted}; border-radius: 3px; }}
    QCheckBox::indicator:checked {{ width: 18px; height: 18px; border: 1px solid {c.accent};
        border-radius: 3px; background: {LIGHT.accent}; image: url("{_TICK}"); }}
    QCheckBox::indicator:checked:disabled {{ background: {LIGHT.muted}; border-color: {c.muted}; }}
    QRadioButton::indicator:unchecked {{ border-radius: 10px; }}
    QListView, QTreeView, QTableView {{ background: {c.surface}; border: 1px solid {c.border};
        border-radius: 6px; gridline-color: {c.border}; outline: none; }}
    QListView::item, QTreeView::item {{ padding: 8px; }}
    QListView::item:selected, QTreeView::item:selected {{ background: {c.accent}; color: {c.on_accent}; }}
    QHeaderView::section {{ background: {c.surface}; color: {c.muted}; font-size: 13px; border: none;
        border-bottom: 1px solid {c.border}; padding: 6px 8px; }}
    QFrame[kind="bar"] {{ background: {c.surface}; border-bottom: 1px solid {c.border}; }}
    QFrame[kind="notice"] {{ background: {c.warning_soft}; border-bottom: 1px solid {c.border};
        padding-left: 14px; }}
    QFrame[kind="tile"] {{ border: 2px solid {c.border}; border-radius: 10px; }}
    QFrame[kind="active_tile"] {{ border: 2px solid {c.accent}; border-radius: 10px; }}
    QLabel[kind="held"] {{ color: {c.warning}; font-size: 13px; }}
    QLabel[kind="real"] {{ border: 2px solid {c.text}; font-weight: 600; border-radius: 4px;
        padding: 1px 8px; }}
    QPushButton[kind="tab"] {{ border: none; background: transparent; padding: 0 6px; }}
    QLabel[kind="cue"] {{ color: {c.accent}; font-size: 28px; font-weight: 700; }}
    QLabel[kind="huge"] {{ color: {c.accent}; font-size: 80px; font-weight: 700; }}
    QProgressBar {{ background: {c.window}; border: 1px solid {c.border}; border-radius: 4px; }}
    QProgressBar::chunk {{ background: {c.accent}; border-radius: 3px; }}
    QTabBar::tab {{ background: transparent; color: {c.muted}; padding: 14px 14px;
        border-bottom: 3px solid transparent; }}
    QTabBar::tab:selected {{ color: {c.text}; border-bottom-color: {c.accent}; }}
    QScrollArea {{ border: none; background: transparent; }}
    """
