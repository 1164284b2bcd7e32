"""Each cluster's score, enlarged to make up for the fit having leaned toward it.

Standardise the parameters so that the information is I. A cluster's share of it is its leverage L,
and at the estimate its score has the covariance L (I - L), where at the truth it has L. Kauermann
and Carroll (2001) multiply the score by (I - L)^(-1/2). CR2 (Bell and McCaffrey 2002) is the same
idea for a normal response, with the residuals enlarged in place of the score.

Mancl and DeRouen (2001) multiply by (I - L)^-1, which is a jackknife of one Newton step. That is
cautious if the model is right. But clusters of counts differ far more in leverage than normal ones,
and a missing slope makes the heaviest vary most, so the square root is then too little.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...core.arrays import Array, index_in_group, matvec, summing_matrix, transpose
from ...core.family_parameters import Regression
from ...core.integral.conditional import marginal_precision
from ...core.problem import Problem
from ...progress import tick
from .base import Uncertainty

_MOST_ROWS, _MOST_CELLS = 1_000, 20_000_000  # in a cluster; and that, times all the rows
_ALL = 1 - 1e-7  # a leverage that leaves the other clusters nothing


@dataclass(frozen=True)
class Scores:
    """If the model is right, two clusters' scores have the covariance `-pull[c]' pull[d]`.

    One cluster's has that and `spread[c]`.
    """

    scores: Array  # (C, m)
    spread: Array  # (C, m, m)
    pull: Array  # (C, m, m)
    lone: Array  # (m, k) the directions that only one cluster informs, where every score is zero


def information_by_cluster(plain: Uncertainty, cluster: Array) -> Array:
    """(C, parameters, parameters): about what each is expected to hold.

    In the fixed effects it is X'V^-1 X. The coefficients of `zeros` and `dispersion` share theirs
    as in a plain regression, and every cluster has the same share of the rest.
    """
    problem, x, count = plain.problem, plain.x, int(cluster.max()) + 1
    sizes = np.diag(linalg.pinvh(plain.working_root @ plain.working_root.T, rtol=1e-14))
    sizes = np.maximum(sizes, 1e-12 * sizes.max())
    total = np.tile(np.diag(np.where(problem.location, 0, sizes / count)), (count, 1, 1))
    for part, span in zip(problem.family_params.parts, problem.family_params.slices, strict=True):
        if isinstance(part, Regression):
            at = slice(problem.xi.start + span.start, problem.xi.start + span.stop)
            weights = problem.weights[:, None] / problem.weights.sum() * sizes[at].mean()
            total[:, at, at] = _products(part.X_orth, weights * part.X_orth, cluster)

    X, to_X = problem.X_orth, np.eye(problem.p, len(x))
    if k := len(cuts := problem.thresholds):  # to raise eta is to lower them all
        X = np.column_stack([X, np.ones(len(X))])
        to_X = np.vstack([to_X, -1.0 * np.isin(np.arange(len(x)), cuts) / k])
        total[:, cuts[:, None], cuts] = (np.eye(k) - 1 / k) * sizes[cuts].mean() / count
    if X.size:  # with extra zeros, the observed curvature can be negative
        values, vectors = np.linalg.eigh(_products(X, marginal_precision(problem, x)(X), cluster))
        values = np.maximum(values, 1e-14 * values.max())
        total += to_X.T @ (vectors * values[:, None]) @ transpose(vectors) @ to_X
    return total


def _products(left: Array, right: Array, cluster: Array) -> Array:
    """(C, k, k): left'right, over each cluster's rows."""
    add = summing_matrix(cluster + 1, int(cluster.max()) + 2)[1:]
    return np.stack([add @ (column[:, None] * right) for column in left.T], 1)


def adjusted_scores(scores: Array, leverage: Array, power: float) -> Scores:
    """Each times (I - L)^-power.

    Scores that are not the estimate's own, as after REML or PQL, are first made to add up to zero.
    """
    scores = scores - leverage @ scores.sum(0)
    values, vectors = np.linalg.eigh(leverage)
    factors = np.where(values < _ALL, (1 - np.minimum(values, _ALL)) ** -power, 0)
    enlarge = (vectors * factors[:, None]) @ transpose(vectors)
    pull = leverage @ enlarge
    return Scores(
        matvec(enlarge, scores), pull @ enlarge, pull, transpose(vectors)[values >= _ALL].T
    )


def can_be_cr2(problem: Problem, cluster: Array) -> bool:
    """It needs a normal response, and each cluster's whole covariance."""
    most = np.bincount(cluster + 1)[1:].max()
    is_small = most <= _MOST_ROWS and most * len(cluster) <= _MOST_CELLS
    return bool(problem.family.quadratic and problem.p and is_small)


def with_cr2(usual: Scores, problem: Problem, x: Array, cluster: Array, whiten: Array) -> Scores:
    """With CR2 for the fixed effects, which come first. `whiten` standardises them.

    A cluster's residuals are multiplied by the one symmetric matrix that brings their covariance,
    V - X (X'V^-1 X)^-1 X', back to V. A row of weight w stands for w rows.
    """
    p, rank = problem.p, np.where(cluster < 0, -1, index_in_group(cluster + 1))
    precision = marginal_precision(problem, x)(1.0 * (rank[:, None] == np.arange(rank.max() + 1)))
    both = np.column_stack([problem.X_orth @ whiten.T, problem.y - problem.fixed_eta(x)])
    scores, spread, pull = usual.scores.copy(), usual.spread.copy(), usual.pull.copy()
    order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster + 1)
    for c, rows in enumerate(np.split(order, np.cumsum(sizes)[:-1])[1:]):
        tick()
        root = np.sqrt(problem.weights[rows])
        inverse, axes = np.linalg.eigh(precision[rows, : len(rows)] / np.outer(root, root))
        inverse = np.maximum(inverse, 1e-15 * inverse.max())[:, None]
        whitened = np.sqrt(inverse) * (axes.T @ (root[:, None] * both[rows]))
        X, residuals = whitened[:, :p], whitened[:, p]

        # In these axes V is diagonal, and the residuals' covariance is V^(1/2) (I - XX') V^(1/2).
        directions, lengths, _ = np.linalg.svd(X)
        leverages = np.pad(lengths**2, (0, len(rows) - len(lengths)))
        left = directions[:, leverages < _ALL] * np.sqrt(1 - leverages[leverages < _ALL])
        U, singular, _ = np.linalg.svd(left / inverse, full_matrices=False)
        adjusted = (U / singular) @ (U.T @ X) / inverse
        scores[c, :p] = residuals @ adjusted
        spread[c, :p, :p], pull[c, :p, :p] = adjusted.T @ adjusted, X.T @ adjusted
    return Scores(scores, spread, pull, usual.lone)
