"""Maximising in a parameter space with a boundary.

In standard deviations the space has no edge, but the likelihood is even: zero is always a
stationary point, and an optimiser only ever comes near it. So a parameter that ends up next to
zero is set to exactly zero, and then stays there only if the likelihood falls as it leaves.
"""

import numpy as np

from ..arrays import Array
from .objective import Objective
from .quasi_newton import Iterations, State, begin, bfgs

_ROUGHLY = 0.03  # standard errors from the maximum, at which the rank of a covariance shows
_NOISE = 0.05  # more than Monte Carlo error moves a value along a valley
_NEGLIGIBLE = 0.1  # of the size at which an effect is as large as the data's noise


def bfgs_with_boundary(
    objective: Objective, state: State, tolerance: float, iterations: Iterations
) -> State:
    """Maximise, and decide which parameters lie on the boundary."""
    problem = objective.problem
    released, flipped = set[int](), set[int]()
    if any(each.linear and each.size > 1 for each in problem.effects.structures):
        state = bfgs(objective, state, problem.free(state.x), max(tolerance, _ROUGHLY), iterations)
        rough, state = state, _at_lower_rank(objective, state)
        if objective.is_monte_carlo and rough.converged:  # then only noise could lead off it
            sets = (members for members, _ in problem.boundary_sets)
            released = {k for k, at in enumerate(sets) if rough.x[at].any() > state.x[at].any()}
    for _ in range(4 + 2 * len(problem.boundary_sets)):
        state = bfgs(objective, state, problem.free(state.x), tolerance, iterations)
        if not np.isfinite(state.at.value):
            break
        x = (_at_lower_rank(objective, state) if objective.is_monte_carlo else state).x.copy()
        for number, (members, _) in enumerate(problem.boundary_sets):
            size = x[members] @ state.information[np.ix_(members, members)] @ x[members]
            tiny = np.abs(x[members]).max() < 0.5  # a flat ridge far out is not the boundary
            if tiny and size < max(objective.resolution, tolerance) ** 2:
                x[members] = 0
            elif x[members[0]] < 0 and number not in flipped:
                x[members] *= -1
                if objective.is_monte_carlo:  # noise may favour the other sign, and lead back
                    flipped.add(number)
        if np.array_equal(x, state.x):
            for number, (members, _) in enumerate(problem.boundary_sets):
                if state.converged and not x[members].any() and number not in released:
                    x = _leave_zero(objective, state, members)
                    if x[members].any():
                        released.add(number)
                        break
        if np.array_equal(x, state.x):
            break
        state = begin(objective, x)
    return state


def _at_lower_rank(objective: Objective, state: State) -> State:
    """Go straight to a singular covariance that the search would near along a curved valley.

    Along it a Monte Carlo value changes by noise alone. There the part that is dropped must be
    small beside any standard error that so many effects could give its variance.
    """
    problem, x, share = objective.problem, state.x.copy(), _NEGLIGIBLE
    if problem.effects.independent or not np.isfinite(state.at.value):
        return state
    if objective.is_monte_carlo:
        share = min(share, np.sqrt(_ROUGHLY / np.sqrt(problem.effects.q / 4)))
    noise_sd = objective.noise_sd(x)
    for structure, at in zip(problem.effects.structures, problem.effects.slices, strict=True):
        omega = x[problem.omega][at]
        omega[:] = structure.of_lower_rank(omega, share * noise_sd[at].min())
    if np.array_equal(x, state.x):
        return state
    lower, loss = begin(objective, x), _NOISE if objective.is_monte_carlo else _ROUGHLY**2
    return lower if lower.at.value > state.at.value - loss else state


def _leave_zero(objective: Objective, state: State, members: Array) -> Array:
    """The best of a few points along the direction of ascent, if there is one."""
    starts = objective.problem.with_trial_shapes(state.x, members)
    if starts[0][members].any():  # a correlation of 1, which may have a second maximum far from it
        rival = max(starts, key=lambda x: objective(x).value)
        if objective(rival).value > state.at.value:
            return rival
        starts = [state.x]
    at = state.at if starts[0] is state.x else None
    spectra = [(np.linalg.eigh(objective.curvature_at_zero(x, members, at)), x) for x in starts]
    (values, vectors), start = max(spectra, key=lambda pair: pair[0][0][-1])
    best, height = state.x.copy(), -np.inf
    if values[-1] > 0:
        direction = vectors[:, -1] * (1 if vectors[0, -1] >= 0 else -1)
        noise_sd = objective.noise_sd(state.x)[members - objective.problem.p].min()
        for size in noise_sd * np.array([0.05, 0.15, 0.4, 1.0]):
            x = start.copy()
            x[members] = size * direction
            if (value := objective(x).value) <= height:
                break
            # If the peak is nearer than this, it is one that would be set to zero again.
            is_passed = value <= state.at.value and height == -np.inf
            if is_passed and values[-1] * size**2 < objective.resolution**2:
                break
            best, height = x, value
    return best


def off_the_boundary(objective: Objective, x: Array) -> Array:
    """x, with a small value for each standard deviation that is zero."""
    x, p = x.copy(), objective.problem.p
    noise_sd = objective.noise_sd(x)
    for members, _ in objective.problem.boundary_sets:
        if not x[members].any():
            x[members[0]] = 0.1 * noise_sd[members[0] - p]
    return x
