"""Multistart: searching from scattered points for other maxima of the likelihood.

The search is local. With few groups, a correlated term can have one maximum at a correlation of 1
and another at -1; and variation can be put down to one term, or another, or a family parameter.
"""

import numpy as np

from ..arrays import NUMERICAL_ERRORS, Array, positive_definite
from ..problem import Problem
from .boundary import bfgs_with_boundary
from .objective import Objective
from .quasi_newton import Iterations, State, begin, bfgs
from .solution import Solution

_STARTS, _STEPS = 6, 30
SCREENING_NODES = 5
NEAR = 0.05  # standard errors from a maximum at which a search ends
_MOST_EFFECTS = 300  # with more, the data leave a lower maximum little room
_SURE = 3.0  # standard errors from zero at which a standard deviation is well known
HOPELESS = 1.5  # so far below on the cheap likelihood, a maximum is not worth a real search
_LARGE = 1.5  # a standard deviation on the link scale
_APART = 0.3  # standard errors between two ends of a search that count as different maxima
_LEVEL = 0.01  # a difference in height that counts as none


def may_be_multimodal(solution: Solution[Objective]) -> bool:
    """Whether other maxima are worth looking for."""
    if not np.isfinite(solution.information).all() or not np.isfinite(solution.at.value):
        return False
    return bool(is_weakly_known(solution.objective.problem, solution.x, solution.information))


def is_weakly_known(problem: Problem, x: Array, information: Array) -> Array:
    """Whether the model is of a kind that can have other maxima, and each data set weak enough."""
    effects, concave = problem.effects, problem.family.concave
    if (effects.independent and concave) or not 0 < effects.q <= _MOST_EFFECTS:
        return np.zeros(x.shape[:-1], dtype=bool)
    se = np.sqrt(np.linalg.inv(positive_definite(information)).diagonal(0, -2, -1))
    if len(effects.kinds) == 1:  # only groups of zeros can make another, at a large variance
        return problem.family.has_extra_zeros & ((x + _SURE * se)[..., problem.p] > _LARGE)
    sureness = [np.abs(x / se)[..., members].max(-1) for members, _ in problem.boundary_sets]
    return np.asarray(np.min(sureness, axis=0) < _SURE)


def scattered(problem: Problem, x: Array) -> Array:
    """Starting points. The first is x."""
    starts, rng = np.tile(x, (2 + _STARTS, 1)), np.random.default_rng(0)
    starts[1, problem.p] = 2 * x[problem.p] + _LARGE
    starts[2:, problem.sd_like] = rng.normal(size=(_STARTS, problem.sd_like.sum()))
    return starts


def other_maxima(cheap: Objective, x: Array) -> list[Array]:
    """The maxima of a cheap likelihood, other than the one near x, from scattered starts."""
    peaks: list[State] = []
    for start in scattered(cheap.problem, x):
        try:
            state, iterations = begin(cheap, start), Iterations(_STEPS, stage="other peaks")
            if peaks:  # most end on a known peak, and only a new one's boundary matters
                state = bfgs(cheap, state, cheap.problem.free(start), NEAR, iterations)
                if state.converged and not all(_are_apart(cheap, p, state) for p in peaks):
                    continue
            end = bfgs_with_boundary(cheap, state, NEAR, iterations)
        except NUMERICAL_ERRORS:
            continue
        if not peaks or (end.converged and all(_are_apart(cheap, peak, end) for peak in peaks)):
            peaks.append(end)
    return [peak.x for peak in peaks[1:] if peak.at.value > peaks[0].at.value - HOPELESS]


def _are_apart(cheap: Objective, peak: State, other: State) -> bool:
    """Whether they are two maxima, and not two places on one peak or on one level ridge."""
    move, problem = other.x - peak.x, cheap.problem
    if move @ peak.information @ move <= _APART**2:
        return False
    if abs(other.at.value - peak.at.value) > _LEVEL:
        return True
    between = problem.working((problem.natural(peak.x) + problem.natural(other.x)) / 2)
    return not abs(cheap(between).value - peak.at.value) < _LEVEL
