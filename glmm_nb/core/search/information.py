"""Minus the Hessian: a rough one for the search, and the observed one for standard errors."""

import numpy as np

from ...progress import tick
from ..arrays import Array, dot, outer, positive_definite
from .objective import Evaluation, Objective


def rough_information(objective: Objective, x: Array, at: Evaluation) -> Array:
    """The average information, plus the curvature that squaring a standard deviation adds."""
    information, problem = objective.information(x), objective.problem
    others = np.arange(problem.p, x.shape[-1])
    information[..., others, others] += 0.01
    for members, _ in problem.boundary_sets:
        if members[0] < problem.omega.stop:
            sd, slope = x[..., members], at.gradient[..., members]
            size = np.where(dot(sd, sd) > 0, dot(sd, sd), np.inf)
            information[..., members, members] += np.maximum(0, -dot(sd, slope) / size)[..., None]
    return positive_definite(information)


def observed_information(objective: Objective, x: Array, at: Evaluation, free: Array) -> Array:
    """Minus the Hessian, by a formula or else by differences of the exact gradient.

    The differences are taken along directions one standard error long, so that a badly
    conditioned model loses no digits. Rows not `free` are zero.
    """
    if (exact := objective.exact_information(x, at)) is not None:
        return exact * outer(free, free)
    block, sd_like = np.ix_(free, free), objective.problem.sd_like
    guess = rough_information(objective, x, at)
    guess[sd_like, sd_like] += 1 / (x[sd_like] ** 2 + 1e-6)
    root = np.linalg.cholesky(guess[block])
    directions = np.linalg.inv(root)
    changes, known = np.zeros_like(directions), objective.known_information(x)
    p = len(known) if free[: len(known)].all() else 0  # the first p directions move only those
    for k in range(p, len(directions)):
        moved = x.copy()
        moved[free] += objective.difference * directions[k]
        changes[k] = (at.gradient - objective(moved).gradient)[free] / objective.difference
        tick("standard errors")
    whitened = changes @ directions.T
    whitened[:p, :p] = directions[:p, :p] @ known[:p, :p] @ directions[:p, :p].T
    whitened[:p, p:] = whitened[p:, :p].T
    information = np.zeros_like(guess)
    information[block] = root @ (whitened + whitened.T) @ root.T / 2
    return information
