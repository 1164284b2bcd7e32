"""The random effects, given the data."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..core.arrays import Array, numerics
from ..fitting.solved import Solved


def delta_variance(fit: Solved, function: Callable[[Array], Array]) -> Array:
    """The variance that the estimates' uncertainty gives to a function of x."""
    total = np.zeros_like(function(fit.x))
    if fit.estimate.singular:
        return total + np.nan
    values, vectors = np.linalg.eigh(fit.working_vcov)
    for move in 1e-4 * (vectors * np.sqrt(np.maximum(values, 0))).T:
        total += ((function(fit.x + move) - function(fit.x - move)) / 2e-4) ** 2
    return total


def ranef(fit: Solved) -> pd.DataFrame:
    """See `Fit.ranef`."""
    objective, x = fit.objective, fit.x
    with numerics():
        mean, sd = objective.mean_and_sd(x)
        mode = objective.mode_of_u(x)
        se = np.sqrt(delta_variance(fit, objective.mode_of_u))
    return fit.model.random.labels().assign(mode=mode, mean=mean, sd=sd, mode_se=se)
