"""A quasi-Newton search that starts from a known curvature and stops in standard errors.

SciPy's optimisers would rebuild their curvature from nothing each time the sample grows, and their
line searches cannot tell rounding in a Monte Carlo value from failure. Each evaluation here is a
pass over the sample, so both matter.
"""

from dataclasses import dataclass, field

import numpy as np

from ...progress import tick
from ..arrays import Array, matvec, outer, positive_definite
from ..problem import Problem
from .information import rough_information
from .objective import Evaluation, Objective

RUNAWAY = 40.0  # a standard deviation this large on the link scale is on its way to infinity


@dataclass(frozen=True)
class State:
    """Where the optimiser stands, and its current idea of minus the Hessian."""

    x: Array
    at: Evaluation  # the value and gradient at x
    information: Array
    converged: bool = False


@dataclass
class Iterations:
    """The limits on an optimisation, and the record of its steps."""

    max_iter: int = 200
    max_radius: float = 1000.0  # the longest step
    stage: str = ""
    largest: float = RUNAWAY  # stop when a standard deviation passes this
    steps: list[tuple[str, Array, float]] = field(default_factory=list)
    taken: int = 0

    def record(self, x: Array, value: float) -> None:
        """Note a point that was reached."""
        self.steps.append((self.stage, x, value))
        tick(self.stage)


def begin(objective: Objective, x: Array, information: Array | None = None) -> State:
    """The state at x."""
    at = objective(x)
    if information is None:
        known = np.isfinite(at.value)
        information = rough_information(objective, x, at) if known else np.eye(len(x))
    return State(x, at, information)


def newton_step(information: Array, gradient: Array, free: Array) -> Array:
    """The step to the maximum of the quadratic model, moving only the `free` entries."""
    step = np.zeros(len(gradient))
    step[free] = np.linalg.solve(information[np.ix_(free, free)], gradient[free])
    return step


def on_a_ridge(problem: Problem, x: Array, information: Array) -> Array:
    """Which standard deviations are large on the link scale, and yet hardly known at all."""
    large = np.zeros(len(x), dtype=bool)
    for members, _ in problem.boundary_sets:
        large[members] = np.abs(x[members]) > 2.5
    if large.any():
        free = problem.free(x)
        variances = np.diag(np.linalg.inv(positive_definite(information[np.ix_(free, free)])))
        large[free] &= variances > (0.75 * x[free]) ** 2
    return large


def is_well_inside(problem: Problem, state: State) -> bool:
    """Whether all that is `sd_like` is well known and clear of zero, so that a parabola fits."""
    se = np.sqrt(np.diag(np.linalg.inv(state.information)))[problem.sd_like]
    return bool((se < np.minimum(np.abs(state.x[problem.sd_like]) / 2, 0.5)).all())


def near_enough(problem: Problem, state: State, step: Array, tolerance: float) -> bool:
    """Whether the step left is short. On a ridge, many more steps would gain next to nothing."""
    length = np.sqrt(abs(step @ state.at.gradient))
    return bool(
        length <= tolerance
        or (length < 0.1 and on_a_ridge(problem, state.x, state.information).any())
    )


def bfgs(
    objective: Objective, state: State, free: Array, tolerance: float, iterations: Iterations
) -> State:
    """Go uphill until the next step would be shorter than `tolerance` standard errors."""
    x, at, information = state.x, state.at, state.information
    p, rebuilt = objective.problem.p, False
    if not np.isfinite(at.value):
        return state
    noise_sd = objective.noise_sd(x)
    while True:
        step = newton_step(information, at.gradient, free)
        if near_enough(objective.problem, State(x, at, information), step, tolerance):
            return State(x, at, information, converged=True)
        if (
            iterations.taken >= iterations.max_iter
            or np.abs(x * free)[objective.problem.sd_like].max(initial=0) > iterations.largest
        ):
            return State(x, at, information)
        iterations.taken += 1
        step = _limited(step, 0.6 * np.abs(x[p:]) + noise_sd / 2, information, at.gradient, free)
        step *= min(1, iterations.max_radius / np.linalg.norm(step))

        slack = objective.noise + 1e-13 * abs(at.value)
        for _ in range(20):
            trial, slope = objective(x + step), step @ at.gradient
            if trial.value >= at.value + 1e-4 * slope - slack:
                break
            step *= np.clip(slope / (2 * (slope + at.value - trial.value)), 0.1, 0.5)
        else:
            if rebuilt:
                return State(x, at, information)
            information, rebuilt = rough_information(objective, x, at), True
            continue

        change, x, at = at.gradient - trial.gradient, x + step, trial
        iterations.record(x, at.value)
        if (np.abs(step[p:]) > 0.3 * (np.abs(x[p:]) + noise_sd / 4)).any() or slope > 100:
            information = rough_information(objective, x, at)  # the old curvature is stale
        else:
            information = positive_definite(bfgs_update(information, step, change))


def _limited(
    step: Array, max_step: Array, information: Array, gradient: Array, free: Array
) -> Array:
    """Keep the move in omega within `max_step`, and give gamma its best response to that move."""
    p = len(step) - len(max_step)
    excess = (np.abs(step[p:]) / max_step).max(initial=0)
    if excess <= 1:
        return step
    clipped = np.concatenate([np.zeros(p), np.clip(step[p:], -max_step, max_step)])
    fixed = free & (np.arange(len(step)) < p)
    clipped += newton_step(information, gradient - information @ clipped, fixed)
    scaled = step / excess

    def gain(move: Array) -> float:
        return float(move @ gradient - move @ information @ move / 2)

    return max(clipped, scaled, key=gain)


def bfgs_update(information: Array, step: Array, change: Array) -> Array:
    """After a step, and this fall in the gradient: for one search, or for a stack of them.

    Powell's damping keeps the result positive definite where the function curves the wrong way.
    """
    expected = matvec(information, step)
    modelled, seen = (matvec(step[..., None, :], a) for a in (expected, change))
    is_damped = seen < 0.2 * modelled
    blend = np.divide(0.8 * modelled, modelled - seen, out=np.ones_like(seen), where=is_damped)
    change, seen = blend * change + (1 - blend) * expected, np.maximum(seen, 0.2 * modelled)
    lost = outer(expected, expected) / modelled[..., None]
    return information - lost + outer(change, change) / seen[..., None]
