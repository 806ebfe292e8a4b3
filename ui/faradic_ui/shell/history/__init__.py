"""A patient's past sessions."""

from faradic_ui.shell.history.screen import HistoryScreen
from faradic_ui.shell.history.summary import SessionSummary

__all__ = ["HistoryScreen", "SessionSummary"]
