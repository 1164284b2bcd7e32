"""Confidence intervals of three kinds."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, numerics
from ..progress import progress_bar
from .arguments import Seed, check_level, choice, normal_limit, positions
from .bootstrap import bootstrap
from .display import as_written
from .profiles import BOUNDS, Walk

if TYPE_CHECKING:
    from .fit import Fit


def confint(
    fit: Fit,
    parm: Any,
    level: float,
    method: str,
    n_boot: int,
    seed: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """See `Fit.confint`."""
    chosen, level = positions(parm, fit._names), check_level(level)
    method = choice(method, "interval method", ("wald", "profile", "bootstrap"))
    attrs: dict[str, Any] = {"method": method, "level": level}
    if method == "wald":
        reach = normal_limit(level) * fit.se.to_numpy()[:, None] * [-1, 1]
        low, high = np.array([BOUNDS[kind] for kind in fit._problem.kinds]).T[..., None]
        limits = np.clip(fit._estimate.params[:, None] + reach, low, high)
        limits[(fit._problem.kinds == "variance") & (fit._estimate.params == 0), 0] = 0
        limits = limits[chosen]
    elif method == "profile":
        limits = np.empty((len(chosen), 2))
        with numerics(), progress_bar("Profiling", progress, len(chosen)) as advance:
            for row, j in enumerate(chosen):
                walk = Walk(fit, j)
                limits[row] = walk.interval(level)
                walk.warn()
                advance()
    else:
        draws = bootstrap(fit, [fit], partial(_estimates, chosen), n_boot, seed, n_jobs, progress)
        limits = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0).T
        attrs |= {"replicates": len(draws), "failed": int(n_boot) - len(draws)}
    table = as_written(pd.DataFrame(limits, [fit._names[j] for j in chosen], ["lower", "upper"]))
    table.attrs = attrs
    return table


def _estimates(chosen: list[int], fits: list[Fit]) -> Array:
    return fits[0]._estimate.params[chosen]
