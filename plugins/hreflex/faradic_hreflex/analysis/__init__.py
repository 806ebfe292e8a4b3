"""`faradic analyze hreflex`: the M-waves and H-reflexes in a file."""

from faradic_hreflex.analysis.options import AnalysisOptions
from faradic_hreflex.analysis.results import analyze

__all__ = ["AnalysisOptions", "analyze"]
