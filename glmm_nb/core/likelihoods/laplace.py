"""The Laplace approximation. For one block, with F(s) = log f(y | A s) - s's / 2 and H = -F'',

log L = F(mode) - log det(H) / 2
"""

from ..arrays import Array
from ..search.objective import Evaluation
from .approximation import Approximation


class Laplace(Approximation):
    """A normal curve in place of each block's integrand. Exact for a plain GLM."""

    holds_everywhere = True

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        return self.laplace(x)
