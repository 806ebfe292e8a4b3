"""The administration screens: one file a page."""

from faradic_ui.shell.admin.screen import AdminScreen

__all__ = ["AdminScreen"]
