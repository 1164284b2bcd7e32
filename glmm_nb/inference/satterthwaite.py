"""Degrees of freedom for tests of a REML fit's coefficients, by Satterthwaite's approximation.

A contrast's variance v is itself estimated. Matching its mean and variance to a multiple of a
chi-square gives 2 v^2 / Var(v) degrees of freedom, with Var(v) by the delta method.
"""

import numpy as np

from ..core.arrays import Array, numerics
from ..core.methods.normal import Normal
from ..fitting.solved import Solved


def degrees_of_freedom(fit: Solved, contrasts: Array) -> Array:
    """For each row of weights over the parameters. Infinite (the z test) unless by REML."""
    problem, result = fit.problem, np.full(len(contrasts), np.inf)
    if not problem.reml or not isinstance(objective := fit.objective, Normal):
        return result
    with numerics():
        S, slopes = objective.precision_of_gamma(fit.x)
        for k in np.flatnonzero(~contrasts[:, problem.p :].any(1)):
            weights = contrasts[k, : problem.p] @ problem.inverse_root
            solved = np.linalg.solve(S, weights)
            slope = slopes(solved[:, None]) / (weights @ solved)  # of -log v
            result[k] = 2 / (slope @ fit.working_vcov @ slope)
    return result


def joint_degrees_of_freedom(fit: Solved, contrasts: Array) -> float:
    """For the denominator of an F test: that of Fai and Cornelius (1996), as in lmerTest."""
    used = contrasts.any(0)
    root = contrasts[:, used] @ fit.estimate.vcov_root[used]
    each = degrees_of_freedom(fit, np.linalg.eigh(root @ root.T)[1].T @ contrasts)
    if np.isinf(each).any() or len(each) == 1:
        return float(each.max())
    mean = np.mean(each / (each - 2))
    return float(2 * mean / (mean - 1)) if each.min() > 2 else 2.0
