"""The random terms as arrays, and the form in which their covariance factor A is held."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse


@dataclass(frozen=True)
class Term:
    """Some columns of Z, in groups. Terms with one `structure` share parameters."""

    structure: int
    Z: Sparse  # (n, q): each group's effects are adjacent
    sizes: Array  # (groups,): effects in each group
    where: Array | None = None  # (q, c): times or places, in order within a group
    explicit: bool = False  # whether its factor must be written out, however long the series
    #: (groups, groups): if they are not independent, a factor of the matrix that relates them.
    root: Sparse | None = None
    is_residual: bool = False  # whether it stands in for a normal response's own noise

    @property
    def mixing(self) -> Sparse:
        """(q, q): the same, over the effects."""
        if self.root is None:
            return sparse.eye_array(self.Z.shape[1], format="csc")
        return sparse.csc_array(sparse.kron(self.root, sparse.eye_array(self.sizes[0]), "csc"))

    def patterns(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each group size k: effects (G, k), distinct coordinates, and each group's."""
        firsts = np.cumsum(self.sizes) - self.sizes
        for k in np.unique(self.sizes):
            members = firsts[self.sizes == k][:, None] + np.arange(k)
            if self.where is None:
                yield members, np.zeros((1, k, 0)), np.zeros(len(members), dtype=int)
            else:
                origin = self.where[members[:, :1]] if self.root is None else 0
                where = self.where[members] - origin
                distinct, which = np.unique(where, axis=0, return_inverse=True)
                yield members, distinct, which.ravel()


class Form(ABC):
    """A is block diagonal and repetitive, so it is held as a few `values` and a fixed pattern.

    The pattern's entry (rows[k], columns[k]) is `values(omega)[source[k]]`. The last value is
    always zero, for padding.
    """

    #: The algebra in `layout/` that factors the precision. None leaves that to a block's shape.
    algebra: str | None = None

    def __init__(self, q: int, entries: list[Array], padding: int) -> None:
        self.q, self.padding = q, padding
        self.rows, self.columns, self.source = np.hstack(entries)

    @abstractmethod
    def values(self, omega: Array) -> Array:
        """The distinct entries of the pattern."""

    def matrix(self, values: Array) -> Sparse:
        """The sparse (q, q) matrix with the pattern and these values."""
        entries = (values[self.source], (self.rows, self.columns))
        return sparse.csr_array(entries, shape=(self.q, self.q))

    @abstractmethod
    def factor(self, omega: Array) -> Sparse:
        """A, as a sparse matrix, or as an operator that can only multiply."""

    @abstractmethod
    def variances(self, omega: Array, Z: Sparse) -> Sparse:
        """(rows of Z, q): the variance of each entry of Z u, shared out among the effects."""

    @abstractmethod
    def basis(self) -> list[Sparse]:
        """Each structure's `basis`, as (q, q) matrices in the structures' order."""

    def basis_times(self, v: Array) -> list[Array]:
        """Each of those, times a matrix."""
        return [E @ v for E in self.basis()]
