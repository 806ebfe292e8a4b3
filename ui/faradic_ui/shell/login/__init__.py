"""Logging in, the idle lock, and the state of the clinic's database and licences."""

from faradic_ui.shell.login.account import AccountButton
from faradic_ui.shell.login.banners import Banners
from faradic_ui.shell.login.cover import Cover
from faradic_ui.shell.login.lock import Lock

__all__ = ["AccountButton", "Banners", "Cover", "Lock"]
