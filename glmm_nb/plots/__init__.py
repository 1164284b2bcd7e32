"""Functions that return plain plotly figures."""

from .results import caterpillar, coefficients, curves, profile, residuals, surface, zero_test
from .structure import aster_graph

__all__ = [
    "aster_graph",
    "caterpillar",
    "coefficients",
    "curves",
    "profile",
    "residuals",
    "surface",
    "zero_test",
]
