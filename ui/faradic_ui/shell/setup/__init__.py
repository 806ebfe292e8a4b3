"""From launch to an armed session, in five steps."""

from faradic_ui.shell.setup.flow import SetupFlow

__all__ = ["SetupFlow"]
