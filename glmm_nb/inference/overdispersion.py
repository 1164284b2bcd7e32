"""Counts that vary far more than their family allows, found quickly enough for every summary."""

import numpy as np

from ..core.arrays import Array, numerics
from ..core.problem import Problem
from ..fitting.solved import Solved
from ..model.aster_graph import density_of
from .simulation import fitted_eta, residuals

SERIOUS = 1.5  # times the variance, which makes standard errors a fifth too small


def overdispersion_notes(fit: Solved) -> list[str]:
    """One for the response, or for each aster node, that is seriously overdispersed."""
    family = fit.problem.family.overdispersed
    cure = f'Use family="{family}", or add' if family else "Add"
    notes = []
    for node, ratio in _ratios(fit).items():
        size = f"they vary {ratio:.3g} times as much as the model allows"
        if not node and _compares_only_groups(fit.problem):
            harm = (
                f"show overdispersion within groups: {size}. Each predictor is constant within "
                "groups or has a random slope, so the harm is mostly to the variances, which take "
                "up the excess."
            )
        else:
            harm = (
                f"are overdispersed: {size}, so its standard errors and p-values can be far too "
                "small."
            )
        notes.append(
            f"The counts{f' at {node!r}' if node else ''} {harm} {cure} a random effect for each "
            f"{'individual' if node else 'row'}."
        )
    return notes


def _compares_only_groups(problem: Problem) -> bool:
    """Whether rows that share all their random effects also share all their predictors."""
    if not (q := problem.effects.q):
        return False
    signature = (problem.effects.Z != 0) @ np.random.default_rng(0).random(q)
    _, first, group = np.unique(signature, return_index=True, return_inverse=True)
    return np.allclose(problem.X, problem.X[first[group]], atol=0)


def _ratios(fit: Solved) -> dict[str, float]:
    problem, family, graph = fit.problem, fit.problem.family, fit.model.description.graph
    if graph:
        with numerics():
            by_node = density_of(graph).count_residuals(problem.y, fitted_eta(fit))
        squares = {
            node: r[np.isfinite(r)] ** 2 for node, r in zip(graph.nodes, by_node, strict=True)
        }
        return {node: s.mean() for node, s in squares.items() if _is_beyond(s, 2)}
    is_binary = family.has_trials and problem.trials.max() <= 1
    if is_binary or not family.overdispersed:
        return {}
    used, weights = (
        fit.model.in_table_order(a)[0] for a in (problem.response.informative, problem.weights)
    )
    # Pearson's statistic over what the fit leaves of the rows' degrees of freedom.
    count, scaled = weights[used].sum(), residuals(fit, "pearson").to_numpy()[used] ** 2
    left = count - len(fit.names) + len(problem.effects.kinds) - _spent_on_effects(fit)
    scaled *= len(scaled) / max(left, 1)
    if left < 5:
        return {}
    ratio = scaled.mean()
    is_serious = _is_beyond(scaled, SERIOUS, left) or ratio > max(SERIOUS, _reach(fit, left))
    return {"": ratio} if is_serious else {}


def _reach(fit: Solved, df: float) -> float:
    """A ratio that the model itself would hardly ever give. A wild count cannot widen it.

    A squared Pearson residual has a variance of about 2 + 1 / the count's, or less. Extra zeros
    break that bound.
    """
    if len((problem := fit.problem).family_params):
        return np.inf
    with numerics():
        variances = problem.family.response_variance(fitted_eta(fit), problem.trials)
        return float(1 + 6 * np.sqrt(np.mean(2 + 1 / variances[problem.response.informative]) / df))


def _is_beyond(squares: Array, limit: float, df: float = np.inf) -> bool:
    """Whether their mean passes the limit, and is three standard errors above 1."""
    if len(squares) < 2:
        return False
    error = max(squares.std(ddof=1) / np.sqrt(len(squares)), np.sqrt(2 / df))
    return bool(squares.mean() > max(limit, 1 + 3 * error))


def _spent_on_effects(fit: Solved) -> float:
    """The sum of the rows' leverages: an effect that its rows determine counts as one parameter."""
    with numerics():
        spent = [
            mode.batch.copies
            @ (
                mode.batch.over_rows
                @ (mode.W.ravel() * (mode.batch.to_W @ mode.through_log_det[1]))
            )
            for mode in fit.objective.modes(fit.x)
        ]
    return -2 * float(np.sum(spent))
