"""Maximising under equality constraints on some natural parameters, for profiles.

Each covariance structure offers working parameters in which a held parameter is one coordinate.
A held coefficient is a linear constraint on x. So the search runs over a flat subspace.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from ..arrays import NUMERICAL_ERRORS, Array
from ..effects import Effects
from .objective import Evaluation, Objective
from .quasi_newton import RUNAWAY, Iterations, begin, bfgs


@dataclass(frozen=True)
class Point:
    """The best that the other parameters can do."""

    params: Array  # natural
    loglik: float
    converged: bool


class Rotated(Objective):
    """`inner` at `rotation @ x`, where the first entries alone set the held coefficients."""

    def __init__(self, inner: Objective, rotation: Array) -> None:
        super().__init__(inner.problem)
        self.inner, self.rotation, self.noise = inner, rotation, inner.noise

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        at = self.inner.evaluate(self.rotation @ x, errors)
        return Evaluation(at.value, at.gradient @ self.rotation)

    def information(self, x: Array) -> Array:
        return self.rotation.T @ self.inner.information(self.rotation @ x) @ self.rotation

    def noise_sd(self, x: Array) -> Array:
        return self.inner.noise_sd(self.rotation @ x)


class Constrained:
    """A likelihood with the natural parameters `held` at values of our choice."""

    def __init__(self, objective: Objective, held: list[int], x: Array) -> None:
        problem, effects, p = objective.problem, objective.problem.effects, objective.problem.p
        self.held = np.array(held)
        self.linear = problem.linear[self.held]
        self.covariances = (p <= self.held) & (self.held < problem.omega.stop)
        self.coordinates = effects.order[self.held[self.covariances] - p]  # in omega
        structures = [
            structure.for_constraints(
                [j - at.start for j in self.coordinates if at.start <= j < at.stop]
            )
            for structure, at in zip(effects.structures, effects.slices, strict=True)
        ]
        self.noise_sd = objective.noise_sd(x)
        if structures != list(effects.structures):
            effects = Effects(len(problem.y), structures, effects.terms)
            objective = objective.on(replace(problem, effects=effects))
        self.objective, self.problem = objective, objective.problem

        self.gradients, self.rotation = problem.jacobian(x)[self.held[self.linear]], np.eye(len(x))
        self.free = np.ones(len(x), dtype=bool)
        if self.linear.any():
            turned = np.flatnonzero(self.gradients.any(0) | (np.arange(len(x)) < p))
            gradients = self.gradients[:, turned]
            along = null_space(gradients / np.linalg.norm(gradients, axis=1)[:, None])
            across = null_space(along.T) if along.size else np.eye(len(turned))
            self.rotation[np.ix_(turned, turned)] = np.hstack([across, along])
            self.free[turned[: len(gradients)]] = False
        self.free[p + self.coordinates] = False
        self.free[self.held[~self.linear & ~self.covariances]] = False

    def _start(self, values: Array, near: Array, zero: int | None) -> Array:
        """The working point nearest to `near` that has the held values, off any stationary one."""
        problem, effects, omega = self.problem, self.problem.effects, self.problem.omega
        x = problem.working(near)
        pairs = zip(effects.structures, effects.slices, strict=True)
        x[omega] = np.concatenate(
            [[], *(s.off_stationary_points(x[omega][at], self.noise_sd[at]) for s, at in pairs)]
        )
        x[problem.xi] = np.where(
            problem.sd_like[problem.xi], np.maximum(x[problem.xi], 0.1), x[problem.xi]
        )
        x[problem.sd_like] = np.clip(x[problem.sd_like], -RUNAWAY / 2, RUNAWAY / 2)
        x[[] if zero is None else zero] = 0
        for j, value in zip(self.held, values, strict=True):
            if j in problem.constants:
                x[j] = problem.constants[j].working(np.array([value]))[0]
            elif problem.kinds[j] == "threshold":  # the others move along, and stay in order
                x[problem.thresholds] += value - problem.natural(x)[j]
            elif not problem.linear[j]:
                alone = np.where(effects.kinds == "correlation", 0.0, 1.0)
                alone[j - problem.p] = value
                x[omega][effects.order[j - problem.p]] = effects.working(alone)[
                    effects.order[j - problem.p]
                ]
        for structure, at in zip(effects.structures, effects.slices, strict=True):
            x[omega][at] = structure.made_possible(x[omega][at])
        return x + np.linalg.pinv(self.gradients, 1e-300) @ (
            values[self.linear] - self.gradients @ x
        )

    def best(
        self, values: Array, near: Array, tolerance: float = 0.03, zero: int | None = None
    ) -> Point:
        """Maximise over the rest, from the natural parameters `near`, or with x[zero] at zero."""
        problem, x = self.problem, self._start(values, near, zero)
        try:
            rotated = Rotated(self.objective.recentred(x), self.rotation)
            state = bfgs(
                rotated, begin(rotated, x @ self.rotation), self.free, tolerance, Iterations(60)
            )
        except NUMERICAL_ERRORS:
            return Point(near, -np.inf, False)
        params = problem.natural(self.rotation @ state.x)
        params[self.held] = values
        return Point(params, state.at.value, state.converged)

    def best_anywhere(self, values: Array, near: Array, tolerance: float = 0.03) -> Point:
        """The same, allowing that any correlation is free once one of its variances is zero."""
        points, problem = [self.best(values, near, tolerance)], self.problem
        for j in self.held[problem.kinds[self.held] == "correlation"]:
            coordinate = problem.effects.order[j - problem.p]
            span = next(at for at in problem.effects.slices if at.start <= coordinate < at.stop)
            if not problem.effects.structures[problem.effects.slices.index(span)].shapes:
                sds = [members[0] for members, _ in problem.boundary_sets if self.free[members[0]]]
                starts = [k for k in sds if span.start <= k - problem.p < span.stop]
                points += [self.best(values, near, tolerance, zero=k) for k in starts]
        return max(points, key=lambda point: point.loglik)
