"""A normal response with the identity link. Each integrand is a normal curve, so Laplace is exact.

The restricted likelihood (REML) integrates over beta too. With S = X'V^-1 X, that adds

    -log det(S) / 2 + p log(2 pi) / 2

which is free of beta. So the joint maximum has the REML variances, and their least squares beta.
"""

import numpy as np

from ..arrays import Array
from ..integral.mode import Mode
from ..layout.batch import Layout
from ..problem import Problem
from ..search.objective import Evaluation
from .laplace import Laplace
from .normal_hessian import NormalHessian, has_formula
from .restricted import fixed_information, restriction


class Normal(Laplace):
    """The exact likelihood, restricted if the problem says so."""

    difference = 1e-4  # a residual variance next to zero makes resid, and so the gradient, noisy

    def __init__(self, problem: Problem, layout: Layout) -> None:
        super().__init__(problem, layout)
        self._hessian: NormalHessian | None = None
        if problem.family.parameter("known"):  # tiny variances leave rounding error in log det(C)
            (variances,) = np.exp(problem.family_params.aux(np.zeros(0), len(problem.y)))
            self.noise += 1e-16 * problem.eta_scale**2 * float(problem.weights @ (1 / variances))

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        at = self.laplace(x)
        if not (problem := self.problem).reml:
            return at
        extra = restriction(self, x)  # in gamma, which `root` makes of beta
        constant = problem.p * np.log(2 * np.pi) / 2 - np.linalg.slogdet(problem.root)[1]
        return Evaluation(at.value + extra.value + constant, at.gradient + extra.gradient)

    def information(self, x: Array) -> Array:
        return self.average_information(x)

    def exact_information(self, x: Array, at: Evaluation) -> Array | None:
        if x.ndim > 1 or not (has_formula(self.problem) and np.isfinite(at.value)):
            return None
        if self._hessian is None or self._hessian.problem is not self.problem:
            self._hessian = NormalHessian(self.problem)
        try:
            if (information := self._hessian.information(x, at.gradient)) is not None:
                np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            return None
        return information

    def known_information(self, x: Array) -> Array:
        """S. The log likelihood is a quadratic in beta."""
        return fixed_information(self, x)

    def _family_columns(self, x: Array, mode: Mode) -> Array:
        xi, residual = x[..., self.problem.xi], (mode.response.y - mode.eta)[None]
        return self.problem.family_params.pull_back(xi, residual, mode.batch.rows)
