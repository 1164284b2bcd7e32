"""Cluster-robust errors: the sandwich covariance, corrected for few clusters.

Each cluster moves the estimates by the inverse of the information times its own score. The sum of
the squares of those moves estimates their covariance, whatever the dependence within a cluster.

With few clusters that sum is too small, because the fit has leaned toward each of them. So each
score is first enlarged by its cluster's leverage: see `leverage`. The sum is also noisy, which t
and F allow for. Their degrees of freedom are those that it would have if the model were right:
Bell and McCaffrey's (2002) for one contrast, and for several, Hotelling's T² as Pustejovsky and
Tipton (2018) match it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...core.arrays import Array, inverse_root, qr_triangle, summing_matrix, transpose
from ...core.integral import gradient
from ...core.likelihoods.approximation import Approximation
from ...errors import GlmmError
from ...progress import tick
from ..estimate import Estimate
from .base import Uncertainty, large_sample, right_inverse
from .leverage import Scores, adjusted_scores, can_be_cr2, information_by_cluster, with_cr2

_MOST_CELLS = 30_000_000  # clusters, times parameters squared
_TRACE = 1e-9  # see `Sandwich`
_UNKNOWN = 10  # a standard error in x so large that the likelihood is flat


class Moments(NamedTuple):
    """Of the sum of the scores' squares, if the model is right. See `leverage.Scores`."""

    mean: Array  # (m, m)
    within: Array  # a stack of (m, m), like the rest: each cluster's covariance,
    shared: Array  # its pull' pull,
    pull: Array  # and its pull


def _moments(found: Scores) -> Moments:
    """Only a stack's sums of squares and products matter, so m² matrices can stand for them all."""
    shared, (count, m) = transpose(found.pull) @ found.pull, found.scores.shape
    stacks = [found.spread - shared, shared, found.pull]
    mean = stacks[0].sum(0)
    if count > m * m:
        stacks = [qr_triangle(stack.reshape(count, -1)).reshape(-1, m, m) for stack in stacks]
    return Moments(mean, *stacks)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sandwich(Uncertainty):
    """With fewer clusters than parameters the covariance is singular, and hides what a quantity is.

    So the last m loadings are `_TRACE` times its weights on the m standardised scores. They add
    nothing to a variance, and follow the quantity through any contrast.
    """

    plain: Uncertainty  # the model's own
    from_plain: Array  # the map from its loadings to these
    moments: Moments
    count: int  # of clusters
    lone: Array  # (parameters,) which rest on one cluster in part, where the model's error stands

    @property
    def by_model(self) -> Uncertainty:
        return self.plain

    @property
    def has_t(self) -> Array:
        """The coefficients of `zeros` and `dispersion` too."""
        coefficients = np.isin(self.problem.kinds, ["zero", "dispersion"]) & np.isfinite(self.se)
        return np.asarray(self.problem.location | coefficients)

    def loadings(self, function: Callable[[Array], Array]) -> Array:
        return np.asarray(self.plain.loadings(function) @ self.from_plain)

    def _weights(self, loadings: Array) -> Array:
        return loadings[..., -len(self.moments.mean) :] / _TRACE

    def df(self, loadings: Array) -> Array:
        """Twice the variance's mean squared, over its own variance."""
        mean, within, shared, pull = self.moments
        weights = self._weights(loadings).reshape(-1, len(mean))
        df, step = np.empty(len(weights)), max(_MOST_CELLS // 10 // pull.size, 1)
        for start in range(0, len(weights), step):
            tick()
            w = weights[start : start + step]
            pulled = (pull @ w.T).transpose(2, 0, 1)
            squares = ((transpose(pulled) @ pulled) ** 2).sum((1, 2))
            squares += ((w @ within * w).sum(-1) ** 2 - (w @ shared * w).sum(-1) ** 2).sum(0)
            expected = (w @ mean * w).sum(1)
            is_seen = expected > 1e-8 * (w**2).sum(1)
            df[start : start + step] = np.where(
                is_seen, expected**2 / np.where(is_seen, squares, 1), self.count - 1
            )
        return df.reshape(loadings.shape[:-1])

    def joint(self, loadings: Array) -> tuple[float, float]:
        """The covariance of q contrasts is matched to a Wishart matrix, by its total variance."""
        (mean, within, shared, pull), q, count = self.moments, len(loadings), self.count
        if q == 1:
            return 1.0, float(self.df(loadings)[0])
        wishart = 0.0
        if q < count:
            w = np.linalg.qr(self._weights(loadings).T)[0]
            w = w @ inverse_root(w.T @ mean @ w, 1e-8)
            products = np.tensordot(pull @ w, pull @ w, (0, 0))
            total = (products**2).sum() + np.einsum("asbt,atbs", products, products)
            total += _wishart_terms(w.T @ within @ w) - _wishart_terms(w.T @ shared @ w)
            wishart = min(q * (q + 1) / total, count) if total > 0 else 0.0
        if wishart <= q - 1:
            raise GlmmError(
                f"{count} clusters are too few for a cluster-robust test of {q} contrasts at once. "
                'Test them one at a time, or use with_errors("small-sample").'
            )
        return (wishart - q + 1) / wishart, wishart - q + 1


def _wishart_terms(stack: Array) -> float:
    """The sum of tr(M²) + tr(M)² over symmetric matrices."""
    return float((stack**2).sum() + (np.trace(stack, 0, 1, 2) ** 2).sum())


def sandwich(
    likelihood: Approximation, estimate: Estimate, cluster: Array, name: str
) -> Uncertainty:
    """`cluster` numbers each row's from 0, or is -1 where the row has no weight."""
    problem, plain = likelihood.problem, large_sample(likelihood.problem, estimate)
    x, R, count = plain.x, plain.working_root, int(cluster.max()) + 1
    if count * len(x) ** 2 > _MOST_CELLS:
        raise GlmmError(
            f"{count:,} clusters and {len(x):,} parameters are too many for cluster-robust errors. "
            "Choose larger clusters, or fewer fixed effects."
        )
    free = problem.free(x)
    information = information_by_cluster(plain, cluster)[:, free][:, :, free]
    lower = np.linalg.cholesky(information.sum(0))
    whiten = linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)
    scores = _scores(likelihood, x, cluster)[:, free] @ whiten.T
    kind, power = ("Kauermann-Carroll", 0.5) if problem.family.quadratic else ("Mancl-DeRouen", 1)
    found = adjusted_scores(scores, whiten @ information @ whiten.T, power)
    bread = R[free].T @ lower  # from standardised scores to the plain loadings' z

    if can_be_cr2(problem, cluster):  # whose fixed effects take the variances as known
        kind, p = "CR2", problem.p
        moves = R[free] @ bread
        moves[:p] = whiten.T[:p]
        bread = right_inverse(R[free]) @ moves
        found = with_cr2(found, problem, x, cluster, whiten[:p, :p])

    # Where the clusters can show no spread, the model's own variance stands in.
    _, sizes, directions = np.linalg.svd(R, full_matrices=False)
    lone, flat = bread @ found.lone, directions[sizes > _UNKNOWN].T
    from_plain = np.hstack([bread @ qr_triangle(found.scores).T, lone, flat, _TRACE * bread])
    root = plain.root @ from_plain
    robust = replace(
        plain,
        vcov=root @ root.T,
        root=root,
        working_root=R @ from_plain,
        method=f"cluster-robust errors ({kind}, {count:,} clusters of {name!r}) and "
        "Satterthwaite's degrees of freedom",
    )
    return Sandwich(
        **vars(robust),
        plain=plain,
        from_plain=from_plain,
        moments=_moments(found),
        count=count,
        lone=np.linalg.norm(plain.root @ lone, axis=1) > 0.1 * plain.se,
    )


def _scores(likelihood: Approximation, x: Array, cluster: Array) -> Array:
    """(C, parameters): the gradient of each cluster's log likelihood."""
    problem, layout, count = likelihood.problem, likelihood.layout, int(cluster.max()) + 1
    blocks, of_block = layout.blocks, np.full(layout.blocks.count, -1)
    np.maximum.at(of_block, blocks.of_row, cluster)
    of_block[blocks.sizes == 0] = -1
    total = summing_matrix(of_block + 1, count + 1) @ likelihood.block_scores(x)
    for mode in likelihood.modes(x):  # rows with no random effect share a block, but no cluster
        rows = mode.batch.rows
        if (is_bare := blocks.sizes[blocks.of_row[rows]] == 0).any():
            each = gradient.row_scores(problem, x, mode)
            total += summing_matrix(np.where(is_bare, cluster[rows] + 1, 0), count + 1) @ each
    return np.asarray(total[1:])
