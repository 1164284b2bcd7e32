"""A normal response with the identity link. Each integrand is a normal curve, so Laplace is exact.

The restricted likelihood (REML) integrates over beta too. With S = X'V^-1 X, that adds

    -log det(S) / 2 + p log(2 pi) / 2

which is free of beta. So the joint maximum has the REML variances, and their least squares beta.
"""

from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..integral.mode import Mode
from ..layout.batch import Layout
from ..problem import Problem
from ..search.objective import Evaluation
from .approximation import averaged
from .laplace import Laplace
from .restricted import fixed_information, restriction
from .small_normal import Expansion, SmallNormal, is_small


class Normal(Laplace):
    """The exact likelihood, restricted if the problem says so."""

    difference = 1e-4  # a residual variance next to zero makes resid, and so the gradient, noisy

    def __init__(self, problem: Problem, layout: Layout) -> None:
        super().__init__(problem, layout)
        self._small: SmallNormal | None = None
        if problem.family.parameter("known"):  # tiny variances leave rounding error in log det(C)
            (variances,) = np.exp(problem.family_params.aux(np.zeros(0), len(problem.y)))
            self.noise += 1e-16 * problem.eta_scale**2 * float(problem.weights @ (1 / variances))

    def _formulas(self, x: Array) -> SmallNormal | None:
        if x.ndim > 1 or not is_small(self.problem):
            return None
        if self._small is None or self._small.problem is not self.problem:
            self._small = SmallNormal(self.problem)
        return self._small

    def _expansion(self, x: Array) -> Expansion | None:
        return small.at(x) if (small := self._formulas(x)) else None

    def noise_sd(self, x: Array) -> Array:
        return small.noise_sd(x) if (small := self._formulas(x)) else super().noise_sd(x)

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        """A value that is to be reported, which asks for `errors`, always comes from the blocks."""
        problem = self.problem
        if not errors and (about := self._expansion(x)) and about.has_value:
            at, extra = about.evaluation, Evaluation(problem.constant, np.zeros(len(x)))
        elif problem.reml:
            at, extra = self.laplace(x), restriction(self, x)
        else:
            return self.laplace(x)
        # S is in gamma, which `root` makes of beta.
        constant = problem.p * np.log(2 * np.pi) / 2 - np.log(np.abs(problem.root.diagonal())).sum()
        value = at.value + extra.value + problem.reml * constant
        return Evaluation(value, at.gradient + extra.gradient)

    def information(self, x: Array) -> Array:
        if (about := self._expansion(x)) and about.has_value:
            return averaged(about.sensitivity, self.problem.p)
        return self.average_information(x)

    def exact_information(self, x: Array, at: Evaluation) -> Array | None:
        with suppress(np.linalg.LinAlgError):
            if np.isfinite(at.value).all() and (about := self._expansion(x)) and about.has_hessian:
                np.linalg.cholesky(about.information)
                return about.information
        return None

    def known_information(self, x: Array) -> Array:
        """S. The log likelihood is a quadratic in beta."""
        return fixed_information(self, x)

    def _family_columns(self, x: Array, mode: Mode) -> Array:
        xi, residual = x[..., self.problem.xi], (mode.response.y - mode.eta)[None]
        return self.problem.family_params.pull_back(xi, residual, mode.batch.rows)
