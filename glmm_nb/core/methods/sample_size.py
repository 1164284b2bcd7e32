"""How many draws the default method takes: enough for its targets, within its caps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import GlmmError
from ..arrays import positive_definite
from ..integral.points import REPLICATES
from ..layout.batch import Layout
from ..likelihoods.corrected_laplace import CorrectedLaplace
from ..problem import Problem
from ..search.objective import Evaluation
from ..search.quasi_newton import State, on_a_ridge

TARGET = 0.01  # Monte Carlo error of each estimate, as a share of its standard error
LOGLIK_TARGET = 0.02
LOGLIK_LIMIT = 0.25  # a Monte Carlo error beyond this would change the verdict of a test
MAX_DEFAULT_M = 131_072
MAX_STORED = 25_000_000  # sampled effects times draws
_MAX_WORK = 150_000_000  # rows times nodes times draws in one pass: about a second
_CHEAP_WORK = 30_000_000  # the same, when only the log likelihood asks for more
_SLIGHT_WORK = 100_000  # a pass this cheap is not worth shortening
_SMALLEST_M, _SMALLEST_CAP = 32, 256  # whatever they cost
_MOST_GROWTH = 8  # at one step, since a small sample's errors are rough
_AIM = 0.8  # of a target: aim inside it, since the errors are themselves estimates


class _Regime(NamedTuple):
    """Errors fall a little faster than 1 / sqrt(m), and far faster in one or two dimensions."""

    pilot: int
    power: float  # dividing the error by k takes k ** power times the draws
    loglik_aim: float  # well inside the target, where one doubling buys a whole digit


def _regime(layout: Layout) -> _Regime:
    few = max(batch.n_top for batch in layout.batches) <= 2
    return _Regime(128, 0.6, 0.25) if few else _Regime(256, 1.5, _AIM)


def _stored(layout: Layout) -> int:
    """The numbers kept in memory for each draw: z in four bytes, and its weight in eight."""
    return sum(batch.n_blocks * (batch.n_top + 2) for batch in layout.batches)


def _work(layout: Layout, nodes: int) -> float:
    """The cost of one draw, in evaluations of a row."""
    density = {"dense": 1, "sparse": 0.3, "series": 0}  # of the effects, by one in R z
    per_row = (50, 400)  # products. Relatives have so few rows each that they are allowed more
    return sum(
        len(b.rows) * (nodes if b.n_leaves else 1)
        + b.n_blocks * b.n_top * (1 + density[b.kind] * (b.n_top + b.n_leaves) / per_row[b.is_wide])
        for b in layout.batches
    )


def _most_draws(layout: Layout, nodes: int, budget: float) -> int:
    least = _SMALLEST_CAP if budget >= _MAX_WORK else _SMALLEST_M
    most = min(
        MAX_DEFAULT_M, max(budget / _work(layout, nodes), least), MAX_STORED / _stored(layout)
    )
    return int(2 ** np.floor(np.log2(max(most, _SMALLEST_M))))


def error_ratio(problem: Problem, state: State) -> float:
    """The largest ratio of a Monte Carlo error to its standard error."""
    x, at, information = state.x, state.at, state.information
    if at.gradient_variance is None:
        return np.inf
    if not at.gradient_variance.any():
        return 0.0
    free = problem.free(x)
    block, jac = np.ix_(free, free), problem.jacobian(x)[:, free]
    influence = jac @ np.linalg.inv(positive_definite(information[block]))
    sampling = np.einsum("ij,ij->i", influence, jac)
    monte_carlo = np.einsum("ij,jk,ik->i", influence, at.gradient_variance[block], influence)
    # An effect within groups can have no Monte Carlo error at all, which may round to below zero.
    return float(np.sqrt((monte_carlo[sampling > 0] / sampling[sampling > 0]).max(initial=0)))


def check_memory(layout: Layout, m: int) -> None:
    """Refuse an `m` of the user's that could not be kept."""
    if m > (most := 4 * MAX_STORED // _stored(layout)):
        raise GlmmError(
            f"m = {m:,} draws of this model would not fit in memory. Use at most m = {most:,}, or "
            "leave m out to have it chosen."
        )


def pilot_size(layout: Layout) -> int:
    """The first sample."""
    return min(_regime(layout).pilot, _most_draws(layout, 5, _CHEAP_WORK))


def draws_needed(objective: CorrectedLaplace, state: State) -> int:
    """The power of two at which the errors should meet their targets, within the caps."""
    problem, layout, regime = objective.problem, objective.layout, _regime(objective.layout)

    def grown(excess: float, budget: float) -> int:
        if excess <= 1:
            return objective.m
        factor = min(min(excess, 100) ** regime.power, _MOST_GROWTH)
        wanted = objective.m * 2 ** int(np.ceil(np.log2(factor)))
        return min(wanted, _most_draws(layout, objective.nodes, budget))

    ratio = error_ratio(problem, state)
    if on_a_ridge(problem, state.x, state.information).any():
        ratio = 0  # no number of draws would pin the estimates down
    error = np.sqrt(state.at.value_variance)
    return max(
        grown(max(ratio / TARGET, 2 * error / LOGLIK_LIMIT) / _AIM, _MAX_WORK),
        grown(error / (regime.loglik_aim * LOGLIK_TARGET), _CHEAP_WORK),
    )


def expected_of(objective: CorrectedLaplace, at: Evaluation, m: int) -> Evaluation:
    """`at`, with the errors that m draws should leave in place of the objective's."""
    fall = (objective.m / m) ** (2 / _regime(objective.layout).power)
    variance = None if at.gradient_variance is None else fall * at.gradient_variance
    return replace(at, value_variance=fall * at.value_variance, gradient_variance=variance)


def for_hessian(objective: CorrectedLaplace, ratio: float) -> CorrectedLaplace | None:
    """Part of the sample, if that alone would do for the standard errors.

    `ratio` is the whole sample's `error_ratio`. A part that is just within the target for the
    estimates gives their standard errors to a few parts in a thousand.
    """
    replicates = int(np.ceil(REPLICATES * min(ratio / TARGET, 1) ** 2))
    costly = _work(objective.layout, objective.nodes) * objective.m > _SLIGHT_WORK
    return (
        objective.thinned(max(replicates, 1)) if costly and replicates <= REPLICATES / 2 else None
    )
