"""The default method in its plainest form: dense matrices, one block, no speed.

Read this first. The fast code in `methods/integrated.py` and the files it calls computes the same
numbers, and is tested against these functions.
"""

import numpy as np
from scipy import special

from .arrays import Array
from .families.density import Density


def log_integrand(
    family: Density, y: Array, trials: Array, base: Array, M: Array, s: Array
) -> Array:
    """F(s) = log f(y | s) - s's / 2 for each column of s (q, m), where eta = base + M s."""
    eta = base[:, None] + M @ s
    return family.log_density(eta, y[:, None], trials[:, None])[0].sum(0) - (s**2).sum(0) / 2


def mode_and_precision(
    family: Density, y: Array, trials: Array, base: Array, M: Array
) -> tuple[Array, Array]:
    """The s that maximises F, by Newton's method with step halving, and H = -F'' there."""
    s = np.zeros(M.shape[1])
    for _ in range(200):
        eta = base + M @ s
        H = M.T @ (M * family.curvature(eta, y, trials)[:, None]) + np.eye(len(s))
        step = np.linalg.solve(H, M.T @ family.log_density(eta, y, trials)[1] - s)
        if np.abs(step).max() < 1e-12:
            break
        tries = s[:, None] + step[:, None] / 2.0 ** np.arange(40)
        heights = log_integrand(family, y, trials, base, M, np.column_stack([s, tries]))
        s = tries[:, np.argmax(heights[1:] >= heights[0] - 1e-9)]
    return s, H


def log_likelihood(
    family: Density, y: Array, trials: Array, base: Array, M: Array, z: Array, log_weight: Array
) -> float:
    """The log of the integral of exp(F) / (2 pi)^(q/2), from standardised points z (q, m).

    One point at zero with log weight 0 gives the Laplace approximation.
    """
    mode, H = mode_and_precision(family, y, trials, base, M)
    L = np.linalg.cholesky(H)
    s = mode[:, None] + np.linalg.solve(L.T, z)
    terms = log_integrand(family, y, trials, base, M, s) + log_weight
    return float(special.logsumexp(terms) - np.log(np.diag(L)).sum())
