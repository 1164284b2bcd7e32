"""The null distribution of a likelihood ratio when variances are tested at zero.

In large samples the unconstrained estimates of the k variances are normal about zero, and the real
ones are their projection on the orthant. If j of them land above zero, the statistic is chi-square
on j degrees of freedom, plus one for each interior parameter under test (Shapiro 1985; Self and
Liang 1987). The weight of each j depends on the estimates' correlation.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse, special

from ...core.arrays import Array, Sparse, derivative, outer
from ...core.families.response import Response, weighted
from ...core.integral.conditional import conditional
from ...core.problem import Problem
from ...progress import tick
from .nesting import Difference

_DATA_SETS = 500  # which put the weights within about 0.01
_NEAR_NULL = -16.0  # an aux next to its boundary


def chibar_weights(covariance: Array) -> Array:
    """The chance that 0, 1, ..., k estimates are positive: exact up to k = 3, then simulated."""
    k = len(covariance)
    if k < 2:
        return np.full(k + 1, 1 / (k + 1))
    if k > 3:
        return simulated_weights(covariance)

    def orthant(matrix: Array) -> float:
        sd = np.sqrt(np.diag(matrix))
        angles = np.arcsin(np.clip((matrix / outer(sd, sd))[np.triu_indices(k, 1)], -1, 1))
        return float(0.5**k + angles.sum() / (2 ** (k - 1) * np.pi))

    none, every = orthant(np.linalg.inv(covariance)), orthant(covariance)
    return np.array([none, 0.5, every] if k == 2 else [none, 0.5 - every, 0.5 - none, every])


def simulated_weights(covariance: Array, draws: int = 20_000) -> Array:
    """The same by counting, for any k."""
    from scipy.optimize import nnls

    sd = np.sqrt(np.diag(covariance))
    root = np.linalg.inv(np.linalg.cholesky(covariance / outer(sd, sd)))
    normal = np.random.default_rng(0).normal(size=(draws, len(sd)))
    positive = [np.count_nonzero(nnls(root, z)[0]) for z in normal]
    return np.bincount(positive, minlength=len(sd) + 1) / draws


def chibar_tail(statistic: float, weights: Array, df: int) -> float:
    """P(T >= statistic), for the mixture of chi-squares on df, df + 1, ... degrees of freedom."""
    if statistic <= 0:
        return 1.0
    degrees = df + np.arange(len(weights))
    return float(weights[degrees > 0] @ special.chdtrc(degrees[degrees > 0], statistic))


def expected_information(null: Problem, x: Array, X: Array, designs: Sequence[Sparse]) -> Array:
    """The expected information at a null fit in the variances of `designs`, allowing for beta.

    The score in a variance is |Z'r|^2 / 2 less its mean, a quadratic form in the residuals. Its
    covariance has the term of a normal model, tr(P V_j P V_k) / 2, and terms in the third and
    fourth cumulants of y. Those matter: without them, crossed variances of binary data would seem
    correlated when they are not. This is exact if the null is a GLM, and first order otherwise.
    """
    normal, n, k = conditional(null, x), len(X), len(designs)
    W, Z, A, T = null.response.curvature(normal.eta), null.effects.Z, normal.A, normal.T

    def unexplained(columns: Array) -> Array:
        """W^-1 P columns."""
        return columns - Z @ (A @ (T @ (T.T @ (A.T @ (Z.T @ weighted(W, columns))))))

    designs = [sparse.csc_array(design) for design in designs]
    variances, loads, size = np.zeros((k, k)), np.zeros((n, k)), max(1, 2_000_000 // n)
    for j, design in enumerate(designs):
        for start in range(0, design.shape[1], size):
            tick()
            rest = unexplained(design[:, start : start + size].toarray())
            loads[:, j] += (rest**2).sum(1)
            variances[j] += [((other.T @ weighted(W, rest)) ** 2).sum() / 2 for other in designs]
    family = null.family
    if not family.canonical or family.width > 1:
        return variances  # aster: the normal term alone
    loaded, X = (null.weights * null.trials)[:, None] * loads, np.linalg.qr(X)[0]
    one = np.ones(1)
    third_cumulant = partial(family.curvature_gradient, y=null.y, trials=one, adjoint=one)
    third = third_cumulant(normal.eta)[:, None] * loaded
    fourth = derivative(third_cumulant, normal.eta)[:, None] * loaded
    rest = unexplained(X)
    cross = rest.T @ third / 2
    exact = (
        variances + loads.T @ fourth / 4 - cross.T @ np.linalg.solve(X.T @ weighted(W, rest), cross)
    )
    return exact if np.linalg.eigvalsh(exact).min() > 0 else variances


def simulated_information(null: Problem, x: Array, difference: Difference) -> Array:
    """The same for any family: the covariance of the scores, over data simulated from the null.

    Those under test come first. They are taken at the conditional mode, so as above this is exact
    if the null is a GLM, and first order otherwise.
    """
    rng, added, absent = np.random.default_rng(0), difference.added(null), difference.absent(null)
    inside = [k for k in absent if k not in added]
    family, everything = difference.family_near(null, x, _NEAR_NULL), np.arange(len(null.y))
    designs = [(d.T, d.power(2).sum(1)) for d in difference.tested + difference.nuisance]
    scores = []
    for _ in range(_DATA_SETS):
        tick()
        y = null.simulate(x, rng)
        eta = conditional(replace(null, y=y), x).eta
        response = Response(family, y, null.trials, null.weights)
        r, W = response.at(eta)[1], response.curvature(eta)[:, 0]
        variances = [np.sum((Zt @ r) ** 2) - W @ loads for Zt, loads in designs]
        aux_ = family.to_aux(y, response.slopes(eta).in_aux[0])
        scores.append([*aux_[added].sum(1), *variances, *(r @ difference.X), *aux_[inside].sum(1)])
        if null.family_params:
            scores[-1] += [
                *null.family_params.pull_back(
                    x[null.xi], np.delete(aux_, absent, 0), everything
                ).sum(0)
            ]
    return np.cov(scores, rowvar=False)
