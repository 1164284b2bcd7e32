"""Simulated responses, and residuals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array, numerics
from ..errors import GlmmError
from ..fitting.arguments import DEFAULT_SEED, Seed, as_seed, choice, read_params, whole
from ..fitting.solved import Solved
from ..progress import progress_bar

_MAX_CELLS = 200_000_000
NO_VARIANCE = "With 2 degrees of freedom or fewer, the response has no finite variance."


def _responses(
    fit: Solved, x: Array, n: int, rng: np.random.Generator, progress: bool | None = None
) -> Iterator[Array]:
    with numerics(), progress_bar("Simulating", progress, n) as advance:
        for _ in range(n):
            yield fit.problem.simulate(x, rng)
            advance()


def simulate(fit: Solved, n: int, seed: Seed, params: Any, progress: bool | None) -> pd.DataFrame:
    """See `Fit.simulate`."""
    n, x = whole(n, "n", 1, max(1, _MAX_CELLS // len(fit.problem.y))), fit.x
    if params is not None:
        x = fit.problem.working(read_params(params, fit.model, "`params`", fit.estimate.params))
    draws = np.column_stack(
        list(_responses(fit, x, n, np.random.default_rng(as_seed(seed)), progress))
    )
    values, index = fit.model.in_table_order(draws)
    names, levels = [f"sim_{k + 1}" for k in range(n)], fit.model.levels
    if levels is None:
        return pd.DataFrame(values, index=index, columns=names)
    if pd.api.types.is_numeric_dtype(levels):
        return pd.DataFrame(levels.to_numpy()[values.astype(int)], index=index, columns=names)
    labels = [
        pd.Categorical.from_codes(codes, levels, ordered=True) for codes in values.T.astype(int)
    ]
    return pd.DataFrame(dict(zip(names, labels, strict=True)), index=index)


def residuals(fit: Solved, kind: str, n: int = 250, seed: Seed = DEFAULT_SEED) -> pd.Series:
    """See `Fit.residuals`."""
    kind = choice(kind, "kind of residual", ("pearson", "response", "deviance", "quantile"))
    problem, y, trials = fit.problem, fit.problem.y, fit.problem.trials
    if kind == "pearson" and has_no_variance(fit):
        raise GlmmError(f'{NO_VARIANCE} Use the residuals "quantile" or "response".')
    with numerics():
        family, eta = problem.given_effects(fit.x, fitted_eta(fit), fit.mode_of_u(fit.x))
        mean = trials * family.mean(eta)
        if kind == "response":
            values = (y - mean) / trials
        elif kind == "pearson":
            values = (y - mean) * np.sqrt(problem.weights / family.response_variance(eta, trials))
        elif kind == "quantile":
            values = _quantile(
                fit, whole(n, "n", 10, 1_000_000), np.random.default_rng(as_seed(seed))
            )
        else:
            loss = np.maximum(family.deviance(eta, y, trials), 0)
            values = np.sign(y - mean) * np.sqrt(problem.weights * loss)
    return pd.Series(*fit.model.in_table_order(values), name=kind)


def has_no_variance(fit: Solved) -> bool:
    """Whether the response's variance is infinite, given the random effects."""
    problem = fit.problem
    if not problem.family.continuous:
        return False
    with numerics():
        family, eta = problem.family_at(fit.x), problem.fixed_eta(fit.x)
        is_infinite = np.isinf(family.response_variance(eta, problem.trials))
        return bool((is_infinite & np.isfinite(family.spread(eta, problem.trials))).any())


def fitted_eta(fit: Solved) -> Array:
    """The linear predictor at the conditional modes."""
    return fit.problem.fixed_eta(fit.x) + fit.problem.effects.Z @ fit.objective.mode_of_u(fit.x)


def _quantile(fit: Solved, n: int, rng: np.random.Generator) -> Array:
    """The response's rank among simulated ones, with ties broken at random: exactly uniform."""
    y = fit.problem.y
    below, tied = np.zeros((2, len(y)))
    for simulated in _responses(fit, fit.x, n, rng):
        below += simulated < y
        tied += simulated == y
    return special.ndtri((below + rng.random(len(y)) * (tied + 1)) / (n + 1))
