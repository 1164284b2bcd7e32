"""Functions that return plain plotly figures, and `save`, which writes one for print."""

from .checks import check
from .design import design
from .effect import effects
from .groups import groups
from .paper.saving import save
from .results import caterpillar, coefficients, curves, profile, residuals, surface, zero_test
from .structure import aster_graph

__all__ = [
    "aster_graph",
    "caterpillar",
    "check",
    "coefficients",
    "curves",
    "design",
    "effects",
    "groups",
    "profile",
    "residuals",
    "save",
    "surface",
    "zero_test",
]
