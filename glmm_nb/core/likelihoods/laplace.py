"""The Laplace approximation. For one block, with h(s) = log f(y | A s) - s's / 2 and C = -h'',

log L = h(mode) - log det(C) / 2
"""

from ..arrays import Array
from ..search.objective import Evaluation
from .approximation import Approximation


class Laplace(Approximation):
    """A normal curve in place of each block's integrand. Exact for a plain GLM."""

    holds_everywhere = is_even = True

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        return self.laplace(x)
