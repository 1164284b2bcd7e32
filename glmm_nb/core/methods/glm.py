"""The fit without random effects: every method's starting point."""

from dataclasses import dataclass

import numpy as np

from ...errors import GlmmError
from ...progress import tick
from ..arrays import Array, positive_definite
from ..families.response import weighted
from ..problem import Problem


@dataclass(frozen=True)
class GlmFit:
    """The working coefficients, and whether they may be on their way to infinity."""

    gamma: Array
    suspect: bool


def fit_glm(problem: Problem) -> GlmFit:
    """Newton's method with step halving. The family parameters stay where they start."""
    X_orth, response = problem.X_orth, problem.response_at(problem.start(np.zeros(problem.p)))

    def at(gamma: Array) -> tuple[float, Array, Array]:
        eta = problem.offset + X_orth @ gamma
        terms, resid = response.at(eta)
        return terms.sum(), eta, resid

    # A constant eta, as near as the columns allow; -1 and 1 are for families with a domain.
    levels = [0.0, -1.0, 1.0, np.log(np.abs(problem.y).mean() + 0.1)]
    if (pointed := problem.family.link_of(problem.y)) is not None and np.isfinite(pointed).any():
        levels += [middle := np.nanmedian(pointed), np.where(np.isnan(pointed), middle, pointed)]
    size = len(X_orth) * problem.eta_scale**2
    starts = [
        np.zeros(problem.p),
        *(X_orth.T @ (level - problem.offset) / size for level in levels),
    ]
    gamma = starts[-1] if problem.family.quadratic else max(starts, key=lambda start: at(start)[0])
    value, eta, resid = at(gamma)
    if not value > -1e100:
        raise GlmmError(
            "The likelihood cannot be computed at any starting value. Check that the offset is on "
            "the link scale (for Poisson counts, the log of the exposure)."
        )
    step = np.zeros(problem.p)
    for _ in range(1000 if problem.p else 0):
        tick()
        score = X_orth.T @ resid
        information = positive_definite(
            X_orth.T @ weighted(response.curvature(eta), X_orth), floor=1e-15
        )
        step = np.linalg.solve(information, score)
        if step @ score < 1e-9:
            break
        for _ in range(200):
            trial = at(gamma + step)
            if trial[0] >= value - 1e-13 * abs(value):
                break
            step = step / 2
        gamma, (value, eta, resid) = gamma + step, trial
        if np.abs(eta).max() > 1e12 * max(problem.eta_scale, 1):
            raise GlmmError(
                "The likelihood has no maximum: the response lies outside what the family can "
                "produce. Check it against the family's range."
            )
    # At a true maximum the last step is tiny. Along a direction of recession it stays near one.
    extreme = (
        np.abs(response.curvature(eta)).max(1) < 1e-9 * problem.weights * problem.trials
    ).any()
    return GlmFit(gamma, suspect=bool(extreme or np.abs(X_orth @ step).max() > 1e-3))
