"""Draws a therapy's views, live and on paper. Importing this imports pyqtgraph."""

from faradic_ui.views.panel import ViewPanel
from faradic_ui.views.paper import paint_view, view_height

__all__ = ["ViewPanel", "paint_view", "view_height"]
