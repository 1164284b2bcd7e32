"""Confidence intervals of three kinds."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array, numerics
from ..fitting.arguments import Seed, check_level, choice, positions
from ..fitting.solved import Solved
from ..progress import progress_bar
from .bootstrap import bootstrap
from .display import as_written, captioned
from .few_groups import percentiles_caption
from .profiles.walk import Walk, intervals


def confint(
    fit: Solved,
    parm: Any,
    level: float,
    method: str,
    n_boot: int,
    seed: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """See `Fit.confint`."""
    chosen, level = positions(parm, fit.names), check_level(level)
    method = choice(method, "interval method", ("wald", "profile", "bootstrap"))
    attrs: dict[str, Any] = {"method": method, "level": level}
    if method == "wald":
        limits = wald_limits(fit, level)[chosen]
    elif method == "profile":
        limits = np.empty((len(chosen), 2))
        with numerics(), progress_bar("Profiling", progress, len(chosen)) as advance:
            together = max(fit.objective.most_side_by_side // 2, 1)
            for row in range(0, len(chosen), together):
                walks = [Walk(fit, j) for j in chosen[row : row + together]]
                limits[row : row + together] = intervals(walks, level)
                for walk in walks:
                    walk.warn()
                    advance()
    else:
        statistic = partial(_estimates, chosen, fit.model.levels)
        draws = bootstrap(fit, [fit], statistic, n_boot, seed, n_jobs, progress)
        ends = [(1 - level) / 2, (1 + level) / 2]
        limits = np.array([
            np.quantile(column, ends, method="linear" if np.isfinite(column).all() else "nearest")
            for column in draws.T
        ])  # fmt: skip
        attrs |= {"replicates": len(draws), "failed": int(n_boot) - len(draws)}
    table = as_written(pd.DataFrame(limits, [fit.names[j] for j in chosen], ["lower", "upper"]))
    table.attrs = attrs
    if method == "bootstrap":
        cautions = _too_few_replicates(attrs["replicates"], level), percentiles_caption(fit, chosen)
        if caption := " ".join(filter(None, cautions)):
            return captioned(table, caption, **attrs)
    return table


def _too_few_replicates(count: int, level: float) -> str:
    """A caption, if percentiles of so few refits would miss over 1.5 times as often as stated."""
    held = level * (count - 1) / (count + 1)
    if 1 - held <= 1.5 * (1 - level):
        return ""
    digits = max(int(np.ceil(-np.log10(1 - level) - 1e-9)) - 1, 1)
    return (
        f"From only {count:,} replicates, these intervals hold about {held:.{digits}%} on average, "
        f"not {100 * level:g}%. Take n_boot={min(round(25 / (1 - level)), 10**6)} or more."
    )


def wald_limits(fit: Solved, level: float) -> Array:
    """(parameters, 2): so many standard errors each way, cut at the edge of the space."""
    params, uncertainty = fit.estimate.params, fit.uncertainty
    multiple = special.stdtrit(uncertainty.parameter_df, (1 + level) / 2)
    bounds = fit.problem.bounds
    limits = params[:, None] + (multiple * uncertainty.se)[:, None] * [-1, 1]
    limits = np.clip(limits, bounds[:, :1], bounds[:, 1:])
    on_edge = (bounds == params[:, None]) & (fit.problem.kinds != "correlation")[:, None]
    limits[on_edge] = bounds[on_edge]
    return limits


def _estimates(chosen: list[int], levels: pd.Index | None, fits: list[Solved]) -> Array:
    """A level that never occurred has no room: its thresholds meet, or are infinite."""
    (refit,) = fits
    params = refit.estimate.params
    if levels is not None and refit.model.levels is not None:
        start = refit.problem.xi.start
        cuts = np.concatenate([[-np.inf], params[start:], [np.inf]])
        params = np.append(params[:start], cuts[np.cumsum(levels.isin(refit.model.levels))[:-1]])
    return params[chosen]
