"""Forms built from JSON schemas. Neither scrolls by itself: put it in a QScrollArea."""

from faradic_ui.forms.parsing import parse_number
from faradic_ui.forms.prescription import PrescriptionEditor
from faradic_ui.forms.schema_form import SchemaForm

__all__ = ["PrescriptionEditor", "SchemaForm", "parse_number"]
