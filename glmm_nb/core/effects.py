"""All the random effects of a model: the matrix Z, and the factor A as a function of phi."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import Array, Sparse, jacobian, slices
from .covariance import Scalar, Structure


@dataclass(frozen=True)
class Term:
    """Some columns of Z, in independent groups. Terms with one `structure` share parameters."""

    structure: int
    Z: Sparse  # (n, q): each group's effects are adjacent
    sizes: Array  # (groups,): effects in each group
    where: Array | None = None  # (q, c): times or places, in order within a group

    def patterns(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each group size k: effects (G, k), distinct coordinates, and each group's."""
        firsts = np.cumsum(self.sizes) - self.sizes
        for k in np.unique(self.sizes):
            members = firsts[self.sizes == k][:, None] + np.arange(k)
            if self.where is None:
                yield members, np.zeros((1, k, 0)), np.zeros(len(members), dtype=int)
            else:
                where = self.where[members] - self.where[members[:, :1]]
                distinct, which = np.unique(where, axis=0, return_inverse=True)
                yield members, distinct, which.ravel()


class Effects:
    """The terms side by side.

    A is block diagonal and repetitive, so it is kept as a short vector `values(phi)` and a fixed
    pattern: `A[rows, columns] = values[source]`. The last value is always zero, for padding.
    """

    def __init__(self, n: int, structures: Sequence[Structure], terms: Sequence[Term]) -> None:
        self.structures, self.terms = tuple(structures), tuple(terms)
        self.Z = sparse.csr_array((n, 0))
        if terms:
            self.Z = sparse.hstack([term.Z for term in terms], format="csr")
            self.Z.eliminate_zeros()
        self.q = self.Z.shape[1]
        self.spans = slices([term.Z.shape[1] for term in terms])  # each term's effects
        self.slices = slices([len(s.kinds) for s in structures])  # each structure's parameters
        kinds = np.array([kind for s in structures for kind in s.kinds], dtype=str)
        self.order = np.argsort(kinds != "variance", kind="stable")  # variances are listed first
        self.kinds = kinds[self.order]

        self._pieces: list[tuple[int, Array]] = []
        entries, used = [np.zeros((3, 0), dtype=int)], 0
        for term, span in zip(terms, self.spans, strict=True):
            for members, where, which in term.patterns():
                k = members.shape[1]
                source = used + which[:, None, None] * k * k + np.arange(k * k).reshape(k, k)
                effects = span.start + members
                grid = np.broadcast_arrays(effects[:, :, None], effects[:, None, :], source)
                entries.append(np.reshape(grid, (3, -1)))
                self._pieces.append((term.structure, where))
                used += len(where) * k * k
        self.rows, self.columns, self.source = np.hstack(entries)
        self.padding = used

    @property
    def independent(self) -> bool:
        """Whether A is diagonal."""
        return all(isinstance(structure, Scalar) for structure in self.structures)

    def values(self, phi: Array) -> Array:
        """The distinct entries of A."""
        factors = [self.structures[j].factor(phi[self.slices[j]], w) for j, w in self._pieces]
        return np.concatenate([*(factor.ravel() for factor in factors), [0.0]])

    def derivatives(self, phi: Array) -> Array:
        """(values, parameters): the derivative of `values`."""
        linear = all(structure.linear for structure in self.structures)
        return self._constant_derivatives if linear else jacobian(self.values, phi)

    @cached_property
    def _constant_derivatives(self) -> Array:
        return jacobian(self.values, np.zeros(len(self.kinds)), step=1.0)

    def matrix(self, values: Array) -> Sparse:
        """The sparse (q, q) matrix with the pattern of A and these values."""
        entries = (values[self.source], (self.rows, self.columns))
        return sparse.csr_array(entries, shape=(self.q, self.q))

    def factor(self, phi: Array) -> Sparse:
        """A, as a sparse matrix."""
        return self.matrix(self.values(phi))

    def basis(self) -> list[Sparse]:
        """Each structure's `basis`, as sparse (q, q) matrices in the structures' order."""
        bases = [self.structures[j].basis(where) for j, where in self._pieces]
        return [
            self.matrix(np.concatenate([
                basis[i].ravel() if j == owner else np.zeros(basis[0].size)
                for (j, _), basis in zip(self._pieces, bases, strict=True)
            ]))
            for owner, structure in enumerate(self.structures)
            for i in range(len(structure.kinds))
        ]  # fmt: skip

    def signatures(self, rows: Array | None = None) -> Array:
        """(2 n, parameters): Z E Z' applied to two fixed probes, for each E of `basis`.

        Linear relations among these columns are those among the n by n matrices themselves.
        """
        Z = self.Z if rows is None else self.Z[rows]
        probes = np.random.default_rng(0).normal(size=(Z.shape[0], 2))
        columns = [(Z @ (E @ (Z.T @ probes))).ravel() for E in self.basis()]
        return np.reshape(columns, (len(columns), probes.size)).T

    def start(self) -> Array:
        """A default working point."""
        return np.concatenate([[], *(structure.start() for structure in self.structures)])

    def natural(self, phi: Array) -> Array:
        """Variances, then correlations and ranges."""
        parts = (s.natural(phi[at]) for s, at in zip(self.structures, self.slices, strict=True))
        return np.concatenate([[], *parts])[self.order]

    def working(self, natural: Array) -> Array:
        """The inverse of `natural`."""
        values = natural[np.argsort(self.order)]
        parts = (s.working(values[at]) for s, at in zip(self.structures, self.slices, strict=True))
        return np.concatenate([[], *parts])
