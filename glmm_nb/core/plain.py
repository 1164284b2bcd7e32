"""The default method in its plainest form: dense matrices, one block, no speed.

Read this first. The fast code in `likelihoods/corrected_laplace.py` and the files that it calls
computes the same numbers, and is tested against these functions.
"""

import numpy as np
from scipy import special

from .arrays import Array
from .families.density import Density


def log_integrand(
    family: Density, y: Array, trials: Array, fixed_eta: Array, ZA: Array, s: Array
) -> Array:
    """h(s) = log f(y | s) - s's / 2 for each column of s (q, m), where eta = fixed_eta + ZA s."""
    eta = fixed_eta[:, None] + ZA @ s
    return family.log_density(eta, y[:, None], trials[:, None])[0].sum(0) - (s**2).sum(0) / 2


def mode_and_precision(
    family: Density, y: Array, trials: Array, fixed_eta: Array, ZA: Array
) -> tuple[Array, Array]:
    """The s that maximises h, by penalised IRLS with step halving, and C = -h'' there."""
    s = np.zeros(ZA.shape[1])
    for _ in range(200):
        eta = fixed_eta + ZA @ s
        C = ZA.T @ (ZA * family.curvature(eta, y, trials)[:, None]) + np.eye(len(s))
        step = np.linalg.solve(C, ZA.T @ family.log_density(eta, y, trials)[1] - s)
        if np.abs(step).max() < 1e-12:
            break
        tries = s[:, None] + step[:, None] / 2.0 ** np.arange(40)
        values = log_integrand(family, y, trials, fixed_eta, ZA, np.column_stack([s, tries]))
        s = tries[:, np.argmax(values[1:] >= values[0] - 1e-9)]
    return s, C


def log_likelihood(
    family: Density,
    y: Array,
    trials: Array,
    fixed_eta: Array,
    ZA: Array,
    z: Array,
    log_weight: Array,
) -> float:
    """The log of the integral of exp(h) / (2 pi)^(q/2), from standardised points z (q, m).

    `log_weight` is minus the log of m times the proposal density, or a node's log weight.
    One point at zero with log weight 0 gives the Laplace approximation.
    """
    mode, C = mode_and_precision(family, y, trials, fixed_eta, ZA)
    L = np.linalg.cholesky(C)
    s = mode[:, None] + np.linalg.solve(L.T, z)
    terms = log_integrand(family, y, trials, fixed_eta, ZA, s) + log_weight
    return float(special.logsumexp(terms) - np.log(np.diag(L)).sum())
