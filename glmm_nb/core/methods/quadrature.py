"""Adaptive Gauss-Hermite quadrature, with nodes added until the answer stops changing."""

from dataclasses import replace

from ...errors import GlmmError
from ..arrays import Array
from ..integral.points import grid
from ..layout.batch import Layout
from ..likelihoods.approximation import Approximation
from ..likelihoods.corrected_laplace import CorrectedLaplace
from ..problem import Problem
from ..search.boundary import bfgs_with_boundary
from ..search.objective import Evaluation
from ..search.quasi_newton import Iterations, State, begin, newton_step, step_length
from ..search.solution import finish
from .local import LocalSearch, warm_start
from .method import Found, Options, Tuning

NODES = (3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224)
MAX_DIMENSIONS = 4  # besides the leaves
_MAX_WORK = 150_000_000  # rows times points in one pass


def work(layout: Layout, nodes: int) -> float:
    """Rows times points in one pass."""
    return sum(
        len(b.rows) * float(nodes) ** min(b.n_top + bool(b.n_leaves), 20) for b in layout.batches
    )


def feasible(layout: Layout) -> bool:
    """Whether every block has few enough dimensions."""
    return max(b.n_top for b in layout.batches) <= MAX_DIMENSIONS and work(layout, 7) <= _MAX_WORK


def quadrature(problem: Problem, layout: Layout, nodes: int) -> CorrectedLaplace:
    """The objective with this many nodes in each dimension."""
    if not feasible(layout):
        raise GlmmError(
            f"Quadrature needs small blocks, but here {layout.blocks.sizes.max():,} random effects "
            'are tied together in one integral. Use the default, method="mcla".'
        )
    return CorrectedLaplace(problem, layout, [grid(b.n_top, nodes) for b in layout.batches], nodes)


def quadrature_error(state: State, other: Evaluation, free: Array) -> float:
    """How far another rule moves the log likelihood, or the estimate in standard errors."""
    change = other.gradient - state.at.gradient
    move = step_length(newton_step(state.information, change, free), change)
    return max(abs(other.value - state.at.value), float(move))


class QuadratureMethod(LocalSearch):
    """As `glmer` with `nAGQ` above 1, but in up to four dimensions besides the leaves."""

    name = "quadrature"
    title = "adaptive Gauss-Hermite quadrature"
    is_exact = True

    def nearest_maximum(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        x = warm_start(problem, layout, options, x, iterations).x
        ladder = [k for k in NODES[1:] if k <= 7 or work(layout, k) <= _MAX_WORK]
        level, settled = 1, False
        stride = 1 if problem.family.concave else 4  # two small rules may both miss a second mode
        objective = quadrature(problem, layout, ladder[level])
        state = begin(objective, x)
        while True:
            iterations.stage = f"quadrature, {ladder[level]} nodes"
            ahead = min(level + stride, len(ladder) - 1)
            neighbour = ladder[ahead if ahead > level else level - 1]
            other = quadrature(problem, layout, neighbour)
            change = quadrature_error(state, at := other(state.x), problem.free(state.x))
            if change > (2e-5 if settled else 0.01) and neighbour > ladder[level]:
                level, objective, state, settled = ahead, other, replace(state, at=at), False
            elif not settled:
                state, settled = bfgs_with_boundary(objective, state, 1e-4, iterations), True
            else:
                tuning = Tuning(nodes=objective.nodes, gap=change)
                return finish(objective, state, 1e-4, iterations), tuning

    def likelihood(
        self, problem: Problem, layout: Layout, options: Options, tuning: Tuning, x: Array
    ) -> Approximation:
        return quadrature(problem, layout, tuning.nodes)
