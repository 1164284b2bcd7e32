"""Degrees of freedom by Satterthwaite's approximation.

A contrast's variance v is itself estimated, since it depends on the variances. Matching its mean
and variance to a multiple of a chi-square gives 2 v^2 / Var(v) degrees of freedom, with Var(v) by
the delta method.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...core.arrays import Array, numerics, qr_triangle
from ...core.likelihoods.approximation import Approximation
from ...core.likelihoods.restricted import fixed_information
from ...progress import tick
from ..estimate import Estimate
from .base import Uncertainty, large_sample, right_inverse

_STEP = 1e-3  # in standard errors, and at most this in x
_NORMAL = 1e6  # degrees of freedom, beyond which t is z


@dataclass(frozen=True, eq=False, kw_only=True)
class Satterthwaite(Uncertainty):
    """Tests and intervals use t and F."""

    #: It gives (k, m, m): how the covariance S^-1 of the m fixed effects moves when the variances
    #: move by one standard error, in each of k independent directions.
    find_changes: Callable[[], Array]

    @cached_property
    def changes(self) -> Array:
        """Found when first wanted, since they cost two solves for each variance."""
        with numerics():
            return self.find_changes()

    @cached_property
    def _to_weights(self) -> Array:
        """(r, m): from loadings to weights on the columns of S."""
        problem, root = self.problem, self.working_root
        p = problem.p
        if problem.family.quadratic and not (root[:p, p:].any() or root[p:, :p].any()):
            return np.eye(len(root.T), p) @ np.linalg.inv(root[:p, :p])  # the same, more quickly
        gradient = right_inverse(root)
        if not len(problem.thresholds):
            return gradient[:, : problem.p]
        # To raise eta is to lower every threshold.
        return np.column_stack([gradient[:, : problem.p], -gradient[:, problem.thresholds].sum(1)])

    def weights(self, loadings: Array) -> Array:
        """(..., m) the quantities as contrasts of the fixed effects."""
        return np.asarray(loadings @ self._to_weights)

    def variance(self, loadings: Array) -> Array:
        """(...) the v whose degrees of freedom are wanted."""
        return np.asarray((loadings**2).sum(-1))

    def df(self, loadings: Array) -> Array:
        if np.isnan(self.working_root).any():
            return super().df(loadings)
        weights = self.weights(loadings)
        spread = sum(((weights @ change * weights).sum(-1) ** 2 for change in self.changes), 0.0)
        with np.errstate(all="ignore"):
            df = 2 * self.variance(loadings) ** 2 / spread
        return np.where(df < _NORMAL, df, np.inf)

    def joint(self, loadings: Array) -> tuple[float, float]:
        """That of Fai and Cornelius (1996), as in lmerTest: F is matched by its mean."""
        if len(loadings) == 1:
            return 1.0, float(self.df(loadings)[0])
        each = self.df(np.linalg.eigh(loadings @ loadings.T)[1].T @ loadings)
        if np.ptp(1 / each) < 1e-9:
            return 1.0, float(each[0])
        if each.min() <= 2:
            return 1.0, 2.0
        mean = np.mean(1 / (1 - 2 / each))
        return 1.0, float(2 * mean / (mean - 1))


def satterthwaite(likelihood: Approximation, estimate: Estimate) -> Uncertainty:
    """For a fit by REML, with its own covariance."""
    plain = large_sample(likelihood.problem, estimate)
    root = plain.working_root * ~plain.problem.location[:, None]
    return _named(plain, partial(changes_with, likelihood, plain.x, root))


def with_known_slopes(plain: Uncertainty, slopes: Array) -> Uncertainty:
    """The same, given the slopes (k, p, p) of S in the k working parameters after beta."""
    p = plain.problem.p
    root, inverse = plain.working_root[p:], plain.working_root[:p] @ plain.working_root[:p].T
    changes = root[:, p:].T @ (-inverse @ slopes @ inverse).reshape(len(slopes), p * p)
    return _named(plain, lambda: changes.reshape(len(changes), p, p))


def _named(plain: Uncertainty, find_changes: Callable[[], Array]) -> Uncertainty:
    fields: dict[str, Any] = vars(plain) | {"method": "Satterthwaite's degrees of freedom"}
    return Satterthwaite(**fields, find_changes=find_changes)


def changes_with(likelihood: Approximation, x: Array, root: Array) -> Array:
    """`Satterthwaite.changes` at x, given a root of the covariance of the variances' estimates."""
    moving = root.any(1)
    directions = np.eye(len(x))[:, moving] @ qr_triangle(root[moving].T).T
    changes = []
    for direction in directions.T:
        tick()
        step = _STEP / max(1, np.abs(direction).max())
        up, down = (fixed_information(likelihood, x + h * direction) for h in (step, -step))
        changes.append((np.linalg.inv(up) - np.linalg.inv(down)) / (2 * step))
    return np.array(changes)
