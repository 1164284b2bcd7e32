"""The Laplace approximation. For one block, with h(s) = log f(y | A s) - s's / 2 and C = -h'',

log L = h(mode) - log det(C) / 2
"""

import numpy as np

from ..arrays import Array
from ..layout.stack import repeated, room_in_a_stack
from ..search.objective import Evaluation, Objective
from ..search.side_by_side import SideBySide
from .approximation import Approximation


class Laplace(Approximation):
    """A normal curve in place of each block's integrand. Exact for a plain GLM."""

    holds_everywhere = is_even = True

    def observing(self, y: Array) -> "Laplace":
        """For another response. A normal one has the same C, which is then not factored again."""
        other = Laplace(self.problem.observing(y), self.layout.observing(y), self.soft)
        if self.last and self.problem.family.quadratic:
            other.last = (self.last[0] * np.nan, self.last[1])
        return other

    @property
    def most_side_by_side(self) -> int:
        return room_in_a_stack(self.problem, self.layout)

    def side_by_side(self, count: int) -> Objective:
        return SideBySide(type(self)(self.problem, repeated(self.problem, self.layout, count)))

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        return self.laplace(x)
