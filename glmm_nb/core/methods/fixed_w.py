"""Geyer's method (2021, section 2): the Laplace approximation with W frozen in the determinant.

    q(beta, omega) = h(beta, omega) - log det(A'Z'WZA + I) / 2,    Z'WZ held fixed

Step 1 comes near by PQL. Step 2 maximises q, refreshes ZWZ, and repeats to a fixed point. Step 3
decides by the descent test which variances are exactly zero. The fixed point is not the maximum
of the Laplace approximation: for binary data its variances are markedly smaller.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..integral import gradient
from ..layout.algebra import factor_of
from ..layout.batch import Layout
from ..likelihoods.approximation import Approximation
from ..problem import Problem
from ..search.boundary import bfgs_with_boundary
from ..search.objective import Evaluation
from ..search.quasi_newton import Iterations, begin, bfgs
from ..search.solution import finish
from .method import Found, Method, Options, Tuning
from .pql import Penalised, Pql


class FixedW(Penalised):
    """q, with ZWZ taken at the conditional mode for the parameters `x`."""

    def __init__(self, problem: Problem, layout: Layout, x: Array) -> None:
        super().__init__(problem, layout)
        self.refresh(x)

    def refresh(self, x: Array) -> None:
        """Freeze ZWZ at x."""
        self.frozen = [mode.C.ZWZ for mode in self.modes(x)]

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        h, determinant = super().evaluate(x, errors), self._determinant(x)
        return Evaluation(h.value + determinant.value, h.gradient + determinant.gradient)

    def _determinant(self, x: Array) -> Evaluation:
        value, total = 0.0, np.zeros(len(x))
        in_x = gradient.scores(self.problem, x)
        for mode, ZWZ in zip(self.modes(x), self.frozen, strict=True):
            C, copies = mode.A.precision(ZWZ), mode.batch.copies
            value -= copies @ C.half_log_det
            A_ = C.pull_back()[0]
            total += copies @ in_x(
                mode, gradient.Adjoint(0 * mode.resid, A_, mode.slopes.in_aux[0])
            )
        return Evaluation(value, total)

    def descent_test(self, x: Array, j: int) -> float:
        """Geyer's (35), for x[j] = 0: the slope of -q in x[j]^2. Zero stands if it is positive.

            T = tr[(ZWZ D + I)^-1 ZWZ E] / 2 - |Z_j'(y - mu)|^2 / 2

        The paper has 1/4 in the second term, which calls some positive variances zero.
        """
        column, pull = self.derivatives(x)[:, j - self.problem.p], 0.0
        for mode in self.modes(x):
            copies = mode.batch.copies[mode.batch.block_of_effect]
            pull += copies @ factor_of(mode.batch, column).t_times(mode.g) ** 2
        # The determinant's gradient is -x[j] times the trace, so a tiny x[j] reads the trace off.
        nudged = x.copy()
        nudged[j] = 1e-12
        trace = -self._determinant(nudged).gradient[j] / 1e-12
        return float(trace - pull) / 2

    def curvature_at_zero(self, x: Array, members: Array, at: Evaluation | None = None) -> Array:
        if not self.problem.effects.independent:
            return super().curvature_at_zero(x, members, at)
        return np.array([[-2 * self.descent_test(x, members[0])]])


class FixedWMethod(Method):
    """The three steps."""

    name = "pql-fixed-w"
    title = "penalised quasi-likelihood with W held fixed"
    maximises_likelihood = estimates_family_parameters = False

    def fit(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        iterations.stage = "pql"
        pql = Pql(problem, layout)
        x = bfgs(pql, begin(pql, x), problem.free(x), 0.3, iterations).x

        iterations.stage = self.name
        objective, information = FixedW(problem, layout, x), None
        for _ in range(iterations.max_iter):
            start = begin(objective, x, information)
            iterations.taken = 0
            state = bfgs_with_boundary(objective, start, 1e-6, iterations)
            move, x, information = state.x - x, state.x, state.information
            if not state.converged or move @ information @ move < 1e-5**2:
                solution = finish(objective, state, 1e-5, iterations)
                objective.refresh(solution.x)
                return replace(solution, at=objective(solution.x)), Tuning()
            objective.refresh(x)
        return finish(objective, begin(objective, x), 1e-5, iterations), Tuning()

    def likelihood(
        self, problem: Problem, layout: Layout, options: Options, tuning: Tuning, x: Array
    ) -> Approximation:
        return FixedW(problem, layout, x)
