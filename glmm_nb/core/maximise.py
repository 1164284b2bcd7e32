"""Maximise over a parameter space with a boundary, and measure the curvature at the top.

In standard deviations the space has no edge, but the likelihood is even: zero is always a
stationary point, and an optimiser only ever comes near it. So a parameter that ends up next to
zero is set to exactly zero, and then stays there only if the likelihood falls as it leaves.
"""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array, positive_definite
from .objective import Evaluation, Objective
from .optimise import Journey, State, begin, climb, near_enough, newton_step, observed_information


@dataclass(frozen=True)
class Solution:
    """An estimate in working parameters, with all that is known about it."""

    objective: Objective
    x: Array
    at: Evaluation
    information: Array  # minus the Hessian; meaningful where `problem.free(x)`
    converged: bool
    journey: Journey


def settle(objective: Objective, state: State, tolerance: float, journey: Journey) -> State:
    """Climb, and decide which parameters lie on the boundary."""
    problem = objective.problem
    released: set[int] = set()
    for _ in range(4 + 2 * len(problem.vanishing)):
        state = climb(objective, state, problem.free(state.x), tolerance, journey)
        if not np.isfinite(state.at.value):
            break
        x = state.x.copy()
        for members, _ in problem.vanishing:
            size = x[members] @ state.information[np.ix_(members, members)] @ x[members]
            tiny = np.abs(x[members]).max() < 0.5  # a flat ridge far out is not the boundary
            if tiny and size < max(objective.resolution, tolerance) ** 2:
                x[members] = 0
            elif x[members[0]] < 0:
                x[members] *= -1
        if np.array_equal(x, state.x):
            for number, (members, _) in enumerate(problem.vanishing):
                if state.converged and not x[members].any() and number not in released:
                    x = _leave_zero(objective, state, members)
                    if x[members].any():
                        released.add(number)
                        break
        if np.array_equal(x, state.x):
            break
        state = begin(objective, x)
    return state


def _leave_zero(objective: Objective, state: State, members: Array) -> Array:
    """The best of a few points along the direction of ascent, if there is one."""
    starts = objective.problem.reshaped(state.x, members)
    if starts[0][members].any():  # a correlation of 1, which may have a rival peak far from it
        rival = max(starts, key=lambda x: objective(x).value)
        if objective(rival).value > state.at.value:
            return rival
        starts = [state.x]
    spectra = [(np.linalg.eigh(objective.curvature_at_zero(x, members)), x) for x in starts]
    (values, vectors), start = max(spectra, key=lambda pair: pair[0][0][-1])
    best, height = state.x.copy(), -np.inf
    if values[-1] > 0:
        direction = vectors[:, -1] * (1 if vectors[0, -1] >= 0 else -1)
        unit = objective.unit(state.x)[members - objective.problem.p].min()
        for size in unit * np.array([0.05, 0.15, 0.4, 1.0]):
            x = start.copy()
            x[members] = size * direction
            if (value := objective(x).value) <= height:
                break
            best, height = x, value
    return best


def finish(
    objective: Objective,
    state: State,
    tolerance: float,
    journey: Journey,
    lighter: Objective | None = None,
) -> Solution:
    """Take the Hessian, check convergence against it, and end with one true Newton step.

    The Hessian costs a pass a parameter, so it may be taken from a `lighter` objective.
    """
    x, information, converged = state.x, state.information, False
    for _ in range(3 if np.isfinite(state.at.value) else 0):
        x, free = state.x, objective.problem.free(state.x)
        information = observed_information(
            lighter or objective, replace(state, at=lighter(x)) if lighter else state, free
        )
        steering = positive_definite(information, floor=1e-9)
        step = newton_step(steering, state.at.gradient, free)
        if not state.converged:
            break
        if converged := near_enough(
            objective.problem, replace(state, information=steering), step, 5 * tolerance
        ):
            # Where the likelihood is flat a long step gains nothing, and may leave the peak.
            moved = x + step
            crosses = any(moved[members[0]] < 0 for members, _ in objective.problem.vanishing)
            x = x if crosses or np.abs(step[objective.problem.p :]).max(initial=0) > 0.05 else moved
            break
        state = settle(objective, replace(state, information=steering), tolerance, journey)
    at = objective(x, errors=True)
    journey.record(x, at.value)
    return Solution(objective, x, at, information, converged, journey)


def maximise(objective: Objective, x: Array, journey: Journey, tolerance: float = 1e-4) -> Solution:
    """The whole job, for a deterministic objective."""
    state = begin(objective, x)
    journey.record(x, state.at.value)
    return finish(objective, settle(objective, state, tolerance, journey), tolerance, journey)
