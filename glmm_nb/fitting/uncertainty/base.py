"""A covariance of the estimates, with the degrees of freedom that say how well it is known.

The estimates move as `root @ z`, for standard normal z. So any quantity made from them moves as
`loadings @ z`, and its standard error is the length of its row of loadings. Every procedure
describes its quantities by their loadings, and asks here for the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from ...core.arrays import Array
from ...core.problem import Problem
from ..estimate import Estimate

_STEP = 1e-4  # in standard errors
_LONGEST = 1e-2  # in x, for a parameter that is hardly known at all


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """That of large samples: the inverse of the information, taken as known."""

    problem: Problem
    x: Array  # the estimate, in working parameters
    vcov: Array  # of the natural parameters. One on the boundary has NaN
    root: Array  # (parameters, r), whose product with its transpose is vcov
    working_root: Array  # the same for x, with zeros on the boundary
    method: str = ""  # in words, unless it is this one

    @property
    def se(self) -> Array:
        """Of the natural parameters."""
        return np.sqrt(np.diag(self.vcov))

    @property
    def by_model(self) -> "Uncertainty":
        """Itself, unless it is one that does not trust the model."""
        return self

    @property
    def has_t(self) -> Array:
        """Which parameters can have a t: the fixed effects and thresholds."""
        return self.problem.location

    @property
    def parameter_df(self) -> Array:
        """For each natural parameter."""
        df = np.full(len(self.x), np.inf)
        df[self.has_t] = self.df(self.root[self.has_t])
        return df

    def loadings(self, function: Callable[[Array], Array]) -> Array:
        """(..., r) for a function of x, by the delta method."""
        if np.isnan(self.working_root).any():
            return np.full((*np.shape(function(self.x)), len(self.root.T)), np.nan)
        slopes = []
        for direction in self.working_root.T:
            step = min(_STEP, _LONGEST / (np.abs(direction).max() + 1e-300))
            up, down = (function(self.x + h * direction) for h in (step, -step))
            slopes.append((up - down) / (2 * step))
        return np.stack(slopes or [0 * function(self.x)], axis=-1)

    def df(self, loadings: Array) -> Array:
        """(...) for the t distribution of each quantity. Infinity stands for the normal."""
        return np.full(loadings.shape[:-1], np.inf)

    def joint(self, loadings: Array) -> tuple[float, float]:
        """For a test of several at once: a multiplier of Wald's statistic, and F's second df."""
        return 1.0, np.inf

    def given_the_rest(self, location_root: Array) -> Self:
        """With this root for the covariance of the working `location` parameters, given the others.

        The others' own covariance stays, as does what they pass on to the location parameters.
        """
        location, jac = self.problem.location, self.problem.jacobian(self.x)
        others = _unit_rows(self.working_root[~location])
        theirs = linalg.orth(others.T, 1e-12) if others.size else others.T
        placed = np.eye(len(self.x))[:, location] @ location_root
        root = np.hstack([self.root @ theirs, jac @ placed])
        root[np.isnan(self.se)] = np.nan
        working_root = np.hstack([self.working_root @ theirs, placed])
        return replace(self, vcov=root @ root.T, root=root, working_root=working_root)


def large_sample(problem: Problem, estimate: Estimate) -> Uncertainty:
    """From the observed information."""
    x, root = problem.working(estimate.params), estimate.vcov_root
    if estimate.singular:
        return Uncertainty(problem, x, estimate.vcov, root, np.full(root.shape, np.nan))
    known = np.isfinite(np.diag(estimate.vcov))
    back = right_inverse((problem.jacobian(x) * problem.free(x))[known])
    return Uncertainty(
        problem, x, estimate.vcov, root, back @ root[known] * problem.free(x)[:, None]
    )


def right_inverse(matrix: Array) -> Array:
    """The pseudo-inverse, for rows whose lengths may differ by many powers of ten."""
    norms = np.linalg.norm(matrix, axis=1)
    norms[norms == 0] = 1
    return np.linalg.pinv(matrix / norms[:, None], 1e-14) / norms


def _unit_rows(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=1)
    return np.asarray(matrix[norms > 0] / norms[norms > 0, None])
