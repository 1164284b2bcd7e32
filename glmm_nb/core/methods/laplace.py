"""The Laplace approximation. For one block, with F(s) = log f(y | A s) - s's / 2 and H = -F'',

log L = F(mode) - log det(H) / 2
"""

import numpy as np

from ..arrays import Array
from ..integral import gradient
from ..search.objective import Evaluation
from .approximation import Approximation


class Laplace(Approximation):
    """A normal curve in place of each block's integrand. Exact for a plain GLM."""

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        value, total, derivatives = self.problem.constant, np.zeros(len(x)), self.derivatives(x)
        for mode in self.modes(x):
            copies = mode.batch.copies
            value += copies @ (mode.height - mode.H.half_log_det)
            total += copies @ gradient.in_parameters(mode, *gradient.of_laplace(mode), derivatives)
        return Evaluation(value, total)
