"""A batch's linear algebra: the factor A, and the conditional precision C = A'Z'WZA + I.

Leaves never meet, so their part of C is a diagonal `d`. Eliminating them leaves the Schur
complement S over the top. With S^-1 = R R' and G the leaves' regression on the top,

    s_top = R z,    s_leaf = x / sqrt(d) - G R z

has covariance C^-1 when z and x are standard normal. `dense.py`, `crossed.py` and `series.py` do
this for three kinds of block, and `wide.py` hastens the first. Read `dense.py` first.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..arrays import Array, by_rows, row_dots
from .batch import Batch


class Factor(ABC):
    """A for one batch. A gradient in A is a vector like `entries`."""

    def __init__(self, batch: Batch, entries: Array) -> None:
        self.batch, self.entries = batch, entries
        self.leaf_sd = entries[len(entries) - batch.n_blocks * batch.n_leaves :].reshape(
            batch.n_blocks, batch.n_leaves
        )

    @cached_property
    def _diagonal(self) -> Array:
        return np.bincount(self.batch.entries[0], self.entries, self.batch.Z.shape[1])

    def times(self, v: Array) -> Array:
        """A v, for a flat vector over the effects, or a matrix of them."""
        return by_rows(self._diagonal, v) * v if self.batch.is_diagonal else self._times(v, False)

    def t_times(self, v: Array) -> Array:
        """A'v."""
        return by_rows(self._diagonal, v) * v if self.batch.is_diagonal else self._times(v, True)

    @abstractmethod
    def _times(self, v: Array, transposed: bool) -> Array: ...

    def product(self, left: Array, right: Array) -> Array:
        """The gradient in A of left' A right; for matrices, summed over their columns."""
        return row_dots(left[self.batch.entries[0]], right[self.batch.entries[1]])

    def d_covariance_times(self, change: Array, s: Array, g: Array) -> Array:
        """d(A A') g = dA s + A dA'g where s = A'g, for a small `change` in the entries."""
        dA = type(self)(self.batch, change)
        return dA.times(s) + self.times(dA.t_times(g))

    @property
    def sd_entries(self) -> Array:
        """`entries`, with zero for any that is no standard deviation."""
        return self.entries

    @abstractmethod
    def precision(self, ZWZ: Array) -> "Precision":
        """C, from the flat ZWZ of `Batch.to_ZWZ`."""


class Precision(ABC):
    """C for one batch."""

    d: Array  # (nb, nl)

    def __init__(self, A: Factor, ZWZ: Array) -> None:
        self.batch, self.A, self.ZWZ = A.batch, A, ZWZ

    @property
    @abstractmethod
    def half_log_det(self) -> Array:
        """(nb,) half the log determinant of C."""

    @abstractmethod
    def whiten(self, v: Array) -> Array:
        """(nb, nt): the z that gives the top of C^-1 v. A matrix gives (nb, nt, columns)."""

    @abstractmethod
    def unwhiten(self, z: Array) -> tuple[Array, Array, Array]:
        """For z (nb, nt, m), in z's dtype: R z, A R z, and (nb, nl, m) -G R z."""

    def solve(self, v: Array) -> Array:
        """C^-1 v, for a vector or a matrix."""
        columns = v.reshape(len(v), -1)
        top, _, centre = self.unwhiten(self.whiten(columns))
        leaf = self.batch.split(columns)[1] / self.d[..., None] + centre
        parts = [part.reshape(part.shape[0] * part.shape[1], part.shape[2]) for part in (top, leaf)]
        return np.vstack(parts).reshape(v.shape)

    @cached_property
    def through_log_det(self) -> tuple[Array, Array]:
        """The gradients in A and ZWZ of -log det(C) / 2. The latter has entries of -Var(u) / 2."""
        return self.pull_back()

    @abstractmethod
    def pull_back(
        self, moments: Mapping[str, Array] | None = None, mode: Array | None = None
    ) -> tuple[Array, Array]:
        """Gradients in A and in ZWZ of -log det(C) / 2, plus what moving the points changes.

        `moments` are those of `Moments.of`, for points about the top's `mode` (nb, nt). The
        gradient in A then includes the part of the gradient of h that comes from R z.
        """
