"""The default method: Monte Carlo likelihood, with a sample that grows until it is enough.

1. Climb on a small pilot sample, and measure its Monte Carlo error.
2. Grow the sample to the size that this error calls for, and climb again: a step or two.
3. Take the Hessian, and check the error against the real standard errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, outer, positive_definite
from ..integral.points import REPLICATES, Points, default_mixture, draw
from ..layout.batch import Layout
from ..mixture import Mixture
from ..problem import Problem
from ..search.boundary import settle
from ..search.climb import Journey, State, begin, climb, on_a_ridge
from ..search.objective import Evaluation
from ..search.solution import Solution, finish
from .integrated import Integrated
from .quadrature import NODES, gap

TARGET = 0.01  # Monte Carlo error of each estimate, as a share of its standard error
LOGLIK_TARGET = 0.02
MAX_DEFAULT_M = 131_072
MAX_STORED = 25_000_000  # sampled effects times draws
_MAX_WORK = 150_000_000  # rows times nodes times draws in one pass: about a second
_CHEAP_WORK = 30_000_000  # the same, when only the log likelihood asks for more
_SMALLEST_M = 32
_MAX_NODES = 56


@dataclass(frozen=True)
class Sampler:
    """All that is needed to make the same draws again."""

    seed: int
    mixture: Mixture | None = None

    def points(self, layout: Layout, m: int) -> list[Points]:
        """Independent draws for each batch."""
        m += -m % (2 * REPLICATES)
        rng = np.random.default_rng([self.seed, m])
        return [
            draw(b.B, b.t, m, self.mixture or default_mixture(b.t), rng) for b in layout.batches
        ]


def stored(layout: Layout) -> int:
    """The numbers kept in memory for each draw: z in four bytes, and its weight in eight."""
    return sum(batch.B * (batch.t + 2) for batch in layout.batches)


def _work(layout: Layout, nodes: int) -> float:
    """The cost of one draw, in evaluations of a row."""
    return sum(
        len(b.rows) * (nodes if b.J else 1) + b.B * b.t * (1 + (b.t + b.J) / 50)
        for b in layout.batches
    )


def _most_draws(layout: Layout, nodes: int, budget: float) -> int:
    most = min(MAX_DEFAULT_M, budget / _work(layout, nodes), MAX_STORED / stored(layout))
    return int(2 ** np.floor(np.log2(max(most, _SMALLEST_M))))


def error_ratio(problem: Problem, x: Array, at: Evaluation, information: Array) -> float:
    """The largest ratio of a Monte Carlo error to its standard error."""
    if at.gradient_variance is None:
        return np.inf
    free = problem.free(x)
    block, J = np.ix_(free, free), problem.jacobian(x)[:, free]
    response = J @ np.linalg.inv(positive_definite(information[block]))
    sampling = np.einsum("ij,ij->i", response, J)
    monte_carlo = np.einsum("ij,jk,ik->i", response, at.gradient_variance[block], response)
    return float(np.sqrt(monte_carlo[sampling > 0] / sampling[sampling > 0]).max(initial=0))


def fit_mcla(
    problem: Problem,
    layout: Layout,
    start: State,
    sampler: Sampler,
    m: int | None,
    journey: Journey,
) -> Solution[Integrated]:
    """Maximise the Monte Carlo likelihood, with `m` draws or with as many as it takes."""
    low = max(batch.t for batch in layout.batches) <= 2
    pilot = min(128 if low else 256, _most_draws(layout, 5, _CHEAP_WORK), m or MAX_DEFAULT_M)
    objective = Integrated(problem, layout, sampler.points(layout, pilot), NODES[0], fast=True)
    objective, x = objective.recentred(start.x), start.x
    journey.stage = f"mcla, m = {objective.points[0].m}"
    objective, _ = _enough_nodes(objective, start, 0.1)
    state = climb(objective, begin(objective, x, start.information), problem.free(x), 0.1, journey)

    objective = objective.recentred(state.x)
    objective, missed = _enough_nodes(objective, state, 0.002)
    at, information, finished = objective.measure(state.x, True, False), state.information, None
    x = state.x
    while True:
        size = objective.points[0].m
        wanted = m or _draws_needed(objective, x, at, information, low)
        if wanted > size:
            objective = objective.using(sampler.points(layout, wanted))
            journey.stage = f"mcla, m = {objective.points[0].m}"
            at, finished = objective.measure(x, True, False), None
            continue
        if finished:
            return _with_other_errors(finished, missed)
        state = settle(objective, State(x, at, positive_definite(information)), 2e-3, journey)
        if (state.x - x) @ state.information @ (state.x - x) > 0.3**2:
            finer, missed = _enough_nodes(objective, state, 0.002)
            if finer.nodes > objective.nodes:
                objective, x = finer, state.x
                at = objective.measure(x, True, False)
                continue
        finished = finish(
            objective, state, 2e-3, journey, _for_hessian(objective, x, at, information)
        )
        x, at, information = finished.x, finished.at, finished.information
        if not finished.converged:
            return _with_other_errors(finished, missed)


def _for_hessian(
    objective: Integrated, x: Array, at: Evaluation, information: Array
) -> Integrated | None:
    """Part of the sample, if that alone would put the standard errors within about half a percent.

    That happens when it was the log likelihood, and not the estimates, that needed so many draws.
    """
    ratio = error_ratio(objective.problem, x, at, information)
    runs = int(np.ceil(REPLICATES * min(ratio / (0.4 * TARGET), 1) ** 2))
    worthwhile = (
        runs <= REPLICATES / 2
        and _work(objective.layout, objective.nodes) * objective.points[0].m > 1e6
    )
    return objective.thinned(max(runs, 2)) if worthwhile else None


def _draws_needed(
    objective: Integrated, x: Array, at: Evaluation, information: Array, low: bool
) -> int:
    """The power of two at which the errors should meet their targets, within the caps."""
    size, layout = objective.points[0].m, objective.layout

    def grown(excess: float, budget: float) -> int:
        if excess <= 1:
            return size
        # Errors fall a little faster than 1 / sqrt(m), and far faster in one or two dimensions.
        factor = min(min(excess, 100) ** (0.6 if low else 1.5), 8)
        wanted = size * 2 ** int(np.ceil(np.log2(factor)))
        return min(wanted, _most_draws(layout, objective.nodes, budget))

    ratio = error_ratio(objective.problem, x, at, information)
    if on_a_ridge(objective.problem, x, information).any():
        ratio = 0  # no number of draws would pin the estimates down
    # Aim inside the targets, since the errors are themselves estimates; and well inside in few
    # dimensions, where one doubling buys a whole digit.
    aim = 0.25 if low else 0.8
    return max(
        grown(ratio / (0.8 * TARGET), _MAX_WORK),
        grown(np.sqrt(at.value_variance) / (aim * LOGLIK_TARGET), _CHEAP_WORK),
    )


def _enough_nodes(
    objective: Integrated, state: State, tolerance: float
) -> tuple[Integrated, tuple[float, Array]]:
    """Add nodes for the leaves until more change nothing; also give that last change."""
    x, free = state.x, objective.problem.free(state.x)
    if not any(batch.J for batch in objective.layout.batches):
        return objective, (0.0, np.zeros(len(x)))
    # The rule's error is nearly the same for any draws, so a few will do.
    few = objective.using([Points(p.z[..., :32], p.log_weight[:, :32]) for p in objective.points])
    nodes, at = objective.nodes, few(x)
    for more in NODES[NODES.index(nodes) + 1 :]:
        finer = few.using(nodes=more)(x)
        if gap(replace(state, at=at), finer, free) <= tolerance or more > _MAX_NODES:
            break
        nodes, at = more, finer
    return objective.using(nodes=nodes), (finer.value - at.value, finer.gradient - at.gradient)


def _with_other_errors(
    solution: Solution[Integrated], missed: tuple[float, Array]
) -> Solution[Integrated]:
    """Count the leaves' quadrature error, and the optimiser's, as Monte Carlo error too."""
    at, (value, gradient) = solution.at, missed
    if at.gradient_variance is None:
        return solution
    left = at.gradient * solution.converged
    variance = at.gradient_variance + outer(gradient, gradient) + outer(left, left)
    at = replace(at, value_variance=at.value_variance + value**2, gradient_variance=variance)
    return replace(solution, at=at)
