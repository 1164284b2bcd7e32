"""The random effects, given the data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.arrays import Array, numerics

if TYPE_CHECKING:
    from .fit import Fit


def delta_variance(fit: Fit, function: Callable[[Array], Array]) -> Array:
    """The variance that the estimates' uncertainty gives to a function of x."""
    total = np.zeros_like(function(fit._x))
    if fit._estimate.singular:
        return total + np.nan
    values, vectors = np.linalg.eigh(fit._working_vcov)
    for move in 1e-4 * (vectors * np.sqrt(np.maximum(values, 0))).T:
        total += ((function(fit._x + move) - function(fit._x - move)) / 2e-4) ** 2
    return total


def ranef(fit: Fit) -> pd.DataFrame:
    """See `Fit.ranef`."""
    objective, x = fit._objective, fit._x
    with numerics():
        mean, sd = objective.mean_and_sd(x)
        mode = objective.mode_of_u(x)
        se = np.sqrt(delta_variance(fit, objective.mode_of_u))
    return fit._model.random.labels().assign(mode=mode, mean=mean, sd=sd, mode_se=se)
