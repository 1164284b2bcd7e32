"""The end of a search: the Hessian, a check of convergence, and the record of both."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..arrays import Array, outer, positive_definite
from ..problem import Problem
from .boundary import bfgs_with_boundary
from .information import observed_information
from .objective import Evaluation, Objective
from .quasi_newton import Iterations, State, begin, is_well_inside, near_enough, newton_step

_FALL = 0.05  # in the log likelihood: far more than a last, short step could lose

Method = TypeVar("Method", bound=Objective)
Method_co = TypeVar("Method_co", bound=Objective, covariant=True)


@dataclass(frozen=True)
class Solution(Generic[Method_co]):
    """An estimate in working parameters, with all that is known about it."""

    objective: Method_co
    x: Array
    at: Evaluation
    information: Array  # minus the Hessian; meaningful where `problem.free(x)`
    converged: bool
    iterations: Iterations


def finish(
    objective: Method,
    state: State,
    tolerance: float,
    iterations: Iterations,
    lighter: Objective | None = None,
) -> Solution[Method]:
    """Take the Hessian, check convergence against it, and end with one true Newton step.

    The Hessian costs a pass a parameter, so it may be taken from a `lighter` objective.
    """
    x, information, converged = state.x, state.information, False
    for _ in range(3 if np.isfinite(state.at.value) else 0):
        x, free = state.x, objective.problem.free(state.x)
        information = _curvature(objective, lighter, state, free)
        definite = positive_definite(information, floor=1e-9)
        step = newton_step(definite, state.at.gradient, free)
        if not state.converged:
            break
        state = replace(state, information=definite)
        if converged := bool(near_enough(objective.problem, state, step, 5 * tolerance)):
            x = x + _if_safe(objective.problem, x, step)
            break
        state = bfgs_with_boundary(objective, state, tolerance, iterations)
    at = objective(x, errors=True)
    if at.value < state.at.value - _FALL - objective.noise:  # so the Hessian was wrong
        x, at, converged = state.x, objective(state.x, errors=True), False
    is_flat = converged and not is_well_inside(objective.problem, state)  # so it changes quickly
    if is_flat and (exact := objective.exact_information(x, at)) is not None:
        information = np.where(outer(free, free), exact, information)
    iterations.record(x, at.value)
    return Solution(objective, x, at, information, converged, iterations)


def _curvature(objective: Objective, lighter: Objective | None, state: State, free: Array) -> Array:
    """A lighter objective needs a first pass of its own, which is best made nearer the maximum."""
    x, at = state.x, state.at
    if lighter and objective.exact_information(x, at) is not None:
        lighter = None
    if lighter:
        x = predicted_maximum(objective.problem, state) if state.converged else x
        at = lighter(x)
    information = observed_information(lighter or objective, x, at, free)
    return information + np.diag(np.where(free, 0, np.diag(state.information)))


def predicted_maximum(problem: Problem, state: State) -> Array:
    """For a state that is near the maximum: where its quadratic model puts that."""
    step = newton_step(state.information, state.at.gradient, problem.free(state.x))
    return state.x + _if_safe(problem, state.x, step)


def _if_safe(problem: Problem, x: Array, step: Array) -> Array:
    """The step, or none. Where the likelihood is flat a long one may leave the maximum."""
    crosses = any((x + step)[members[0]] < 0 for members, _ in problem.boundary_sets)
    is_short = np.abs(step[problem.p :]).max(initial=0) <= 0.05
    return step if is_short and not crosses else np.zeros(len(step))


def maximise(
    objective: Method, x: Array, iterations: Iterations, tolerance: float = 1e-4
) -> Solution[Method]:
    """The whole job, for a deterministic objective."""
    state = begin(objective, x)
    iterations.record(x, state.at.value)
    return finish(
        objective,
        bfgs_with_boundary(objective, state, tolerance, iterations),
        tolerance,
        iterations,
    )
