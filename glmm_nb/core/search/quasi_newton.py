"""A quasi-Newton search that starts from a known curvature and stops in standard errors.

SciPy's optimisers would rebuild their curvature from nothing each time the sample grows, and their
line searches cannot tell rounding in a Monte Carlo value from failure. Each evaluation here is a
pass over the sample, so both matter.

Where the objective has a formula for its Hessian, the steps are Newton's own.

One search serves single fits and batched refits. For the latter, x, the value, the gradient and the
information all have a leading axis of data sets, and each data set takes its own steps.
"""

from dataclasses import dataclass, field

import numpy as np

from ...progress import tick
from ..arrays import Array, dot, matvec, outer, positive_definite
from ..problem import Problem
from .information import rough_information
from .objective import Evaluation, Objective

RUNAWAY = 40.0  # a standard deviation this large on the link scale is on its way to infinity
_LARGE = 2.5  # and one this large may be on a ridge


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
    #: Steps in a row that met a wall (see `_line_search`), and gained next to nothing.
    stuck: int = 0

    @property
    def is_spent(self) -> bool:
        """Whether no steps are left."""
        return self.taken >= self.max_iter

    @property
    def is_stuck(self) -> bool:
        """Whether to give up. Each try beyond a wall costs as much as many sound steps."""
        return self.stuck >= 5

    def record(self, x: Array, value: float) -> None:
        """Note a point that was reached."""
        self.steps.append((self.stage, x, value))
        tick(self.stage)


def begin(objective: Objective, x: Array, information: Array | None = None) -> State:
    """The state at x."""
    at = objective(x)
    if information is None:
        known = np.isfinite(at.value).all()
        information = rough_information(objective, x, at) if known else np.eye(len(x))
    return State(x, at, information)


def newton_step(information: Array, gradient: Array, free: Array) -> Array:
    """The step to the maximum of the quadratic model, moving only the `free` entries."""
    step, block = np.zeros(gradient.shape), information[..., free, :][..., free]
    step[..., free] = np.linalg.solve(block, gradient[..., free, None])[..., 0]
    return step


def on_a_ridge(problem: Problem, x: Array, information: Array) -> Array:
    """Which standard deviations are large on the link scale, and yet hardly known at all."""
    large = np.zeros(len(x), dtype=bool)
    for members, _ in problem.boundary_sets:
        large[members] = np.abs(x[members]) > _LARGE
    large[problem.omega] &= ~problem.effects.is_shape  # a correlation's angle may be near pi
    if large.any():
        free = problem.free(x)
        variances = np.diag(np.linalg.inv(positive_definite(information[np.ix_(free, free)])))
        large[free] &= variances > (0.75 * x[free]) ** 2
    return large


def is_well_inside(problem: Problem, state: State) -> bool:
    """Whether all that is `sd_like` is well known and clear of zero, so that a parabola fits."""
    se = np.sqrt(np.diag(np.linalg.inv(state.information)))[problem.sd_like]
    return bool((se < np.minimum(np.abs(state.x[problem.sd_like]) / 2, 0.5)).all())


def step_length(step: Array, gradient: Array) -> Array:
    """Of a Newton step, in standard errors."""
    return np.asarray(np.sqrt(np.abs(dot(step, gradient))))


def near_enough(problem: Problem, state: State, step: Array, tolerance: float) -> Array:
    """Whether the step left is short. On a ridge, many more steps would gain next to nothing."""
    length = step_length(step, state.at.gradient)
    is_near = np.array(length <= tolerance)
    is_far_out = np.abs(state.x[..., problem.sd_like]).max(-1, initial=0) > _LARGE
    for k in map(tuple, np.argwhere(~is_near & (length < 0.1) & is_far_out)):
        is_near[k] = on_a_ridge(problem, state.x[k], state.information[k]).any()
    return is_near


def bfgs(
    objective: Objective, state: State, free: Array, tolerance: float, iterations: Iterations
) -> State:
    """Go uphill until the next step would be shorter than `tolerance` standard errors."""
    x, at, information = state.x, state.at, state.information.copy()
    if not np.isfinite(at.value).all():
        return state
    problem, p, noise_sd = objective.problem, objective.problem.p, objective.noise_sd(x)
    failures = np.zeros(x.shape[:-1], dtype=int)  # of the line search: the second is the last
    while True:
        step = newton_step(information, at.gradient, free)
        converged = near_enough(problem, State(x, at, information), step, tolerance)
        runaway = (np.abs(x[..., free & problem.sd_like]) > iterations.largest).any(-1)
        active = ~converged & ~runaway & (failures < 2)
        if not active.any() or iterations.is_spent or iterations.is_stuck:
            return State(x, at, information, converged=bool(converged.all()))
        iterations.taken += 1
        step[~active] = 0
        max_step = 0.6 * np.abs(x[..., p:]) + noise_sd / 2
        step = _limited(step, max_step, information, at.gradient, free)
        length = np.sqrt(dot(step, step))[..., None]
        step *= iterations.max_radius / np.maximum(length, iterations.max_radius)

        step, trial, met_a_wall = _line_search(objective, x, at, step)
        is_blocked = met_a_wall and np.all(trial.value < at.value + 0.05)
        iterations.stuck = iterations.stuck + 1 if is_blocked else 0
        moved, slope = step.any(-1), dot(step, at.gradient)
        change, x, at = at.gradient - trial.gradient, x + step, trial
        failures += active & ~moved
        if moved.any():
            iterations.record(x, at.value)
        is_long = (np.abs(step[..., p:]) > 0.3 * (np.abs(x[..., p:]) + noise_sd / 4)).any(-1)
        is_stale = is_long | (slope > 100) | (active & ~moved & (failures == 1))
        is_close = moved.all() and not is_stale.any()
        if is_close and (exact := objective.exact_information(x, at)) is not None:
            information = exact.copy()
            continue
        if is_stale.any():
            information[is_stale] = rough_information(objective, x, at)[is_stale]
        if (rest := moved & ~is_stale).any():
            updated = bfgs_update(information[rest], step[rest], change[rest])
            information[rest] = positive_definite(updated)


def _line_search(
    objective: Objective, x: Array, at: Evaluation, step: Array
) -> tuple[Array, Evaluation, bool]:
    """The step, shortened until it gains enough (Armijo's rule), or else zero; and its result.

    Also whether it met a wall: a point where the likelihood cannot be computed.
    """
    slack, met_a_wall = objective.noise + 1e-13 * np.abs(at.value), False
    for _ in range(20):
        trial, slope = objective(x + step), dot(step, at.gradient)
        met_a_wall |= not np.isfinite(trial.value).all()
        falls = np.array(trial.value < at.value + 1e-4 * slope - slack)
        if not falls.any():
            return step, trial, met_a_wall
        peak = slope[falls] / (2 * (slope + at.value - trial.value)[falls])  # of a parabola
        step[falls] *= np.clip(peak, 0.1, 0.5)[:, None]
    step[falls] = 0
    return step, objective(x + step) if step.any() else at, met_a_wall


def _limited(
    step: Array, max_step: Array, information: Array, gradient: Array, free: Array
) -> Array:
    """Keep the move in omega within `max_step`, and give gamma its best response to that move."""
    p = step.shape[-1] - max_step.shape[-1]
    excess = (np.abs(step[..., p:]) / max_step).max(-1, initial=1, keepdims=True)
    if (excess == 1).all():
        return step
    clipped = np.zeros(step.shape)
    clipped[..., p:] = np.clip(step[..., p:], -max_step, max_step)
    fixed = free & (np.arange(len(free)) < p)
    clipped += newton_step(information, gradient - matvec(information, clipped), fixed)
    scaled = step / excess

    def gain(move: Array) -> Array:
        return (dot(move, gradient) - dot(move, matvec(information, move)) / 2)[..., None]

    return np.where((excess > 1) & (gain(clipped) >= gain(scaled)), clipped, scaled)


def bfgs_update(information: Array, step: Array, change: Array) -> Array:
    """The information after a step, and this fall in the gradient.

    Powell's damping keeps the result positive definite where the function curves the wrong way.
    """
    expected = matvec(information, step)
    modelled, seen = (dot(step, a)[..., None] for a in (expected, change))
    is_damped = seen < 0.2 * modelled
    blend = np.divide(0.8 * modelled, modelled - seen, out=np.ones_like(seen), where=is_damped)
    change, seen = blend * change + (1 - blend) * expected, np.maximum(seen, 0.2 * modelled)
    lost = outer(expected, expected) / modelled[..., None]
    return information - lost + outer(change, change) / seen[..., None]
