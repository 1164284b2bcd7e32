"""The likelihoods of many data sets at once. Here x has a row for each."""

import numpy as np

from ..arrays import Array, transpose
from ..integral.points import grid
from ..layout.batch import Layout
from ..layout.stack import stacked
from ..problem import Problem
from ..search.side_by_side import SideBySide
from .approximation import Approximation
from .corrected_laplace import CorrectedLaplace
from .laplace import Laplace
from .normal import Normal

_NUDGE = 1e-5


class Stack(SideBySide):
    """By quadrature with so many `nodes`; or with none, by Laplace's approximation."""

    rule: Approximation

    def __init__(self, problem: Problem, layout: Layout, ys: Array, nodes: int = 0) -> None:
        self.alone, self.ys, self.layout = layout, ys, stacked(problem, layout, ys)
        self.nodes = nodes
        super().__init__(self._rule(problem, nodes))

    def _rule(self, problem: Problem, nodes: int) -> Approximation:
        layout = self.layout
        if not nodes:
            return (Normal if problem.family.quadratic else Laplace)(problem, layout)
        points = [grid(batch.n_top, nodes) for batch in layout.batches]
        return CorrectedLaplace(problem, layout, points, nodes)

    def use(self, nodes: int) -> None:
        """From now on, integrate by this rule."""
        last, self.rule, self.nodes = self.rule.last, self._rule(self.problem, nodes), nodes
        self.rule.last = last

    def take(self, chosen: Array) -> "Stack":
        """That of some of the data sets."""
        return Stack(self.problem, self.alone, self.ys[chosen], self.nodes)

    def observed(self, x: Array, gradient: Array) -> tuple[Array, Array]:
        """Minus each Hessian, by differences where no formula gives it.

        A normal model has a formula for the block S of the p coefficients. So it also gets the
        slopes of S in the other parameters, (data sets, others, p, p).
        """
        known = self.rule.known_information(x)
        p, size = known.shape[-1], x.shape[1]
        changes, slopes = np.zeros((len(x), size, size)), np.zeros((len(x), size - p, p, p))
        for j in range(p, size):
            moved = x + _NUDGE * np.eye(size)[j]
            changes[:, j] = (gradient - self(moved).gradient) / _NUDGE
            slopes[:, j - p] = (self.rule.known_information(moved) - known) / _NUDGE
        changes[:, :p, :p], changes[:, :p, p:] = known, transpose(changes[:, p:, :p])
        return (changes + transpose(changes)) / 2, slopes
