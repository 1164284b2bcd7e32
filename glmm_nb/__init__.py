"""Generalized linear mixed models by Monte Carlo likelihood, with widgets that show how it works.

>>> import glmm_nb as gn
>>> fit = gn.glmm("y ~ trt + week + (1 | ID)", gn.datasets.load("bacteria"), "bernoulli")
>>> round(fit.loglik, 1)
-98.7

The names listed here are the public interface. The subpackages `core`, `model` and `inference`
are there to be read, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import datasets
from .api import anova, aster, compare, glmm, power
from .core.families import Family
from .core.mixture import Mixture
from .errors import GlmmError, GlmmWarning
from .fit import Fit
from .model.aster_graph import AsterGraph
from .model.random.pedigree import relationship
from .paper.table import table
from .tables.reader import read_table

if TYPE_CHECKING:
    from . import plots, widgets

__version__ = "0.1.0"
__all__ = [
    "AsterGraph",
    "Family",
    "Fit",
    "GlmmError",
    "GlmmWarning",
    "Mixture",
    "anova",
    "aster",
    "compare",
    "datasets",
    "glmm",
    "plots",
    "power",
    "read_table",
    "relationship",
    "table",
    "widgets",
]


def __getattr__(name: str) -> Any:
    if name in ("plots", "widgets"):  # loaded on first use, with plotly and ipywidgets
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
