"""Penalised quasi-likelihood, as in section 8 of Knudson's design document.

Inside, for a given omega, beta and s jointly maximise the penalised likelihood

    h = log f(y | A s) - s's / 2.

Outside, omega maximises h - log det(C) / 2 at that joint mode. The only difference from the Laplace
approximation is that beta never feels the determinant.
"""

from typing import Self

import numpy as np

from ..arrays import Array, NotComputable, jacobian
from ..integral import gradient
from ..layout.batch import Layout
from ..likelihoods.approximation import Approximation
from ..likelihoods.laplace import Laplace
from ..problem import Problem
from ..search.objective import Evaluation
from ..search.quasi_newton import Iterations
from ..search.solution import maximise
from .method import Found, Method, Options, Tuning


class Penalised(Approximation):
    """h, maximised over s."""

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        value, total = self.problem.constant, np.zeros(len(x))
        in_x = gradient.scores(self.problem, x)
        for mode in self.modes(x):
            copies = mode.batch.copies
            value += copies @ mode.h
            total += copies @ in_x(mode, gradient.of_h(mode))
        return Evaluation(value, total)

    def joint_mode(self, x: Array) -> tuple[Array, Evaluation, Array]:
        """Newton's method in gamma: the x reached, h there, and the `sensitivity` there."""
        p, at, last = self.problem.p, self.evaluate(x, False), np.inf
        for _ in range(200):
            sensitivity, step = self.sensitivity(x), np.zeros(len(x))
            step[:p] = np.linalg.solve(sensitivity[:p, :p], at.gradient[:p])
            gain = float(step @ at.gradient)
            if gain < 1e-18 or last < 1e-10:
                return x, at, sensitivity
            # Where every fitted value is extreme the curvature vanishes, and the step has no bound.
            step *= min(1, (10 + np.linalg.norm(x[:p]) / 2) / np.linalg.norm(step))
            for _ in range(25):
                if (trial := self(x + step)).value > at.value or gain < 1e-5:
                    break
                step /= 4
            x, at, last = x + step, trial, gain
        raise NotComputable


class Pql(Penalised):
    """h(beta, omega) - log det(C) / 2, with C at the joint mode for that omega.

    Its maximum is the PQL estimate, and it has a value at any beta, for profiles.
    """

    def __init__(self, problem: Problem, layout: Layout) -> None:
        super().__init__(problem, layout)
        self._inner, self._laplace = Penalised(problem, layout), Laplace(problem, layout)

    def on(self, problem: Problem) -> Self:
        return type(self)(problem, self.layout)

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        p = self.problem.p
        here = super().evaluate(x, errors)
        last = self._inner.last[0] if self._inner.last else x  # a better start than x's gamma
        joint, h, sensitivity = self._inner.joint_mode(np.concatenate([last[:p], x[p:]]))
        self._laplace.last = self._inner.last
        laplace = self._laplace.evaluate(joint, errors)
        determinant = laplace.gradient - h.gradient  # the gradient of -log det(C) / 2
        follows = -np.linalg.solve(sensitivity[:p, :p], sensitivity[:p, p:])  # d gamma / d omega
        outer = np.concatenate([np.zeros(p), determinant[p:] + determinant[:p] @ follows])
        if self.problem.family_params:
            # `sensitivity` lacks these cross derivatives, so take differences.
            step = np.zeros(len(x))
            step[:p] = np.linalg.solve(sensitivity[:p, :p], determinant[:p])
            slope = jacobian(lambda t: self._inner(joint + t * step).gradient, np.zeros(1), 1e-3)
            outer[self.problem.xi] += slope[self.problem.xi, 0]
        return Evaluation(here.value + laplace.value - h.value, here.gradient + outer)


class PqlMethod(Method):
    """As `glmer` with `nAGQ = 0`."""

    name = "pql"
    title = "penalised quasi-likelihood"
    maximises_likelihood = False

    def fit(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        return maximise(Pql(problem, layout), x, iterations), Tuning()

    def likelihood(
        self, problem: Problem, layout: Layout, options: Options, tuning: Tuning, x: Array
    ) -> Approximation:
        return Pql(problem, layout)
