"""Maximising under equality constraints on some natural parameters, for profiles.

Each covariance structure offers working parameters in which a held parameter is one coordinate.
A held coefficient is a linear constraint on x. So the search runs over a flat subspace.
The searches of a small model run side by side, and any that ends in doubt is made again alone.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..arrays import NUMERICAL_ERRORS, Array, NotComputable, matvec, outer, transpose
from ..effects import Effects
from .objective import Evaluation, Objective
from .quasi_newton import RUNAWAY, Iterations, begin, bfgs, newton_step, step_length

_TOLERANCE = 0.03  # standard errors from the maximum
_FEWEST, _SHARED_STEPS = 3, 12  # searches that are worth making together, and their most steps


@dataclass(frozen=True)
class Point:
    """The best that the other parameters can do."""

    params: Array  # natural
    loglik: float
    converged: bool


class Rotated(Objective):
    """`inner` at `rotation @ x`, where the first entries alone set the held coefficients.

    It has no slope in what is not `free`, so each row of a stack may hold something else.
    """

    def __init__(self, inner: Objective, rotation: Array, free: Array) -> None:
        super().__init__(inner.problem)
        self.inner, self.rotation, self.free, self.noise = inner, rotation, free, inner.noise

    def __call__(self, x: Array, errors: bool = False) -> Evaluation:
        return self.evaluate(x, errors)

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        at = self.inner(matvec(self.rotation, x), errors)
        return Evaluation(at.value, self.free * matvec(transpose(self.rotation), at.gradient))

    def information(self, x: Array) -> Array:
        inner = self.inner.information(matvec(self.rotation, x))
        rotated = transpose(self.rotation) @ inner @ self.rotation
        return np.where(outer(self.free, self.free), rotated, np.eye(x.shape[-1]))

    def noise_sd(self, x: Array) -> Array:
        return self.inner.noise_sd(matvec(self.rotation, x))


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
        self.side_by_side = lru_cache(maxsize=1)(objective.side_by_side)

        self.gradients, self.rotation = problem.jacobian(x)[self.held[self.linear]], np.eye(len(x))
        self._to_x, self.free = np.linalg.pinv(self.gradients, 1e-300), np.ones(len(x), dtype=bool)
        if self.linear.any():
            turned = np.flatnonzero(self.gradients.any(0) | (np.arange(len(x)) < p))
            gradients = self.gradients[:, turned]
            along = null_space(gradients / np.linalg.norm(gradients, axis=1)[:, None])
            across = null_space(along.T) if along.size else np.eye(len(turned))
            self.rotation[np.ix_(turned, turned)] = np.hstack([across, along])
            self.free[turned[: len(gradients)]] = False
        self.free[p + self.coordinates] = False
        self.free[self.held[~self.linear & ~self.covariances]] = False

    def start(self, values: Array, near: Array, zero: int | None) -> Array:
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
        return x + self._to_x @ (values[self.linear] - self.gradients @ x)

    def point(self, values: Array, x: Array, loglik: float, converged: bool) -> Point:
        """The end of a search, at the rotated x."""
        params = self.problem.natural(self.rotation @ x)
        params[self.held] = values
        return Point(params, loglik, converged)

    def best(
        self, values: Array, near: Array, tolerance: float = _TOLERANCE, zero: int | None = None
    ) -> Point:
        """Maximise over the rest, from the natural parameters `near`, or with x[zero] at zero."""
        x = self.start(values, near, zero)
        try:
            rotated = Rotated(self.objective.recentred(x), self.rotation, self.free)
            state = bfgs(
                rotated, begin(rotated, x @ self.rotation), self.free, tolerance, Iterations(60)
            )
        except NUMERICAL_ERRORS:
            return Point(near, -np.inf, False)
        return self.point(values, state.x, state.at.value, state.converged)

    def searches(self, values: Array, near: Array, others: Sequence[Array] = ()) -> list["Search"]:
        """Those that a point needs: any correlation is free once one of its variances is zero.

        `others` are further starts for the covariance's natural parameters.
        """
        zeros: list[int | None] = [None]
        problem = self.problem
        for j in self.held[problem.kinds[self.held] == "correlation"]:
            coordinate = problem.effects.order[j - problem.p]
            span = next(at for at in problem.effects.slices if at.start <= coordinate < at.stop)
            if not problem.effects.structures[problem.effects.slices.index(span)].shapes:
                sds = [members[0] for members, _ in problem.boundary_sets if self.free[members[0]]]
                zeros += [k for k in sds if span.start <= k - problem.p < span.stop]
        starts = np.tile(near, (len(others), 1))
        starts[:, problem.omega] = np.reshape(others, starts[:, problem.omega].shape)
        searches = [Search(self, values, near, zero) for zero in zeros]
        return searches + [Search(self, values, start) for start in starts]


class Search(NamedTuple):
    """The arguments of one `Constrained.best`."""

    constrained: Constrained
    values: Array
    near: Array
    zero: int | None = None


def best_of_each(groups: Sequence[Sequence[Search]], tolerance: float = _TOLERANCE) -> list[Point]:
    """The highest end in each group. Of two that are level, it is one that converged."""
    ends = iter(_ends([search for group in groups for search in group], tolerance))
    return [
        max(islice(ends, len(group)), key=lambda end: end.loglik + end.converged * tolerance**2)
        for group in groups
    ]


def _ends(searches: Sequence[Search], tolerance: float) -> list[Point]:
    """Those on one likelihood, in the same working parameters, are made together."""
    alike: dict[Objective, list[int]] = {}
    for k, search in enumerate(searches):
        alike.setdefault(search.constrained.objective, []).append(k)
    points: dict[int, Point | None] = {}
    for objective, numbers in alike.items():
        for lot in np.array_split(numbers, -(-len(numbers) // objective.most_side_by_side)):
            with suppress(*NUMERICAL_ERRORS):
                if len(lot) >= _FEWEST:
                    points |= zip(
                        lot, _together([searches[k] for k in lot], tolerance), strict=True
                    )
    return [
        points.get(k) or constrained.best(values, near, tolerance, zero)
        for k, (constrained, values, near, zero) in enumerate(searches)
    ]


def _together(searches: list[Search], tolerance: float) -> list[Point | None]:
    """None for any that does not soon converge."""
    x = np.array([each.constrained.start(*each[1:]) for each in searches])
    rotations = np.array([each.constrained.rotation for each in searches])
    free = np.array([each.constrained.free for each in searches])
    stack = Rotated(searches[0].constrained.side_by_side(len(x)).recentred(x), rotations, free)
    state, moving = begin(stack, matvec(transpose(rotations), x)), np.array(free.any(0))
    if not np.isfinite(state.at.value).all():
        raise NotComputable
    state = bfgs(stack, state, moving, tolerance, Iterations(_SHARED_STEPS))
    gradient, heights = state.at.gradient, np.asarray(state.at.value)
    is_near = step_length(newton_step(state.information, gradient, moving), gradient) <= tolerance
    return [
        each.constrained.point(each.values, state.x[k], heights[k], True) if is_near[k] else None
        for k, each in enumerate(searches)
    ]
