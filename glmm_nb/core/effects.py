"""All the random effects of a model: the matrix Z, and the factor A as a function of phi."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..errors import GlmmError
from .arrays import Array, Sparse, down, jacobian, recur, slices, summing
from .covariance import Autoregressive, Scalar, Structure

MAX_PLACES = 2_000  # times or places in a group whose factor is written out
_LONG = 64  # times in a group, beyond which a recursion is quicker than a matrix


@dataclass(frozen=True)
class Term:
    """Some columns of Z, in independent groups. Terms with one `structure` share parameters."""

    structure: int
    Z: Sparse  # (n, q): each group's effects are adjacent
    sizes: Array  # (groups,): effects in each group
    where: Array | None = None  # (q, c): times or places, in order within a group
    explicit: bool = False  # whether its factor must be written out, however long the series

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

    A long autoregression on its own is a `chain`, whose dense A is never formed. Its pattern holds
    the recursion instead: u[i] is entry (i, i) times s[i], plus entry (i, i - 1) times u[i - 1].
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

        self.chain = (
            len(terms) == 1
            and isinstance(structures[0], Autoregressive)
            and terms[0].sizes.max() > _LONG
            and not terms[0].explicit
        )
        self._pieces: list[tuple[int, Array]] = []
        entries, self.padding = self._recursion() if self.chain else self._matrices()
        self.rows, self.columns, self.source = np.hstack(entries)

    def _recursion(self) -> tuple[list[Array], int]:
        """The values are a first effect's size, and then `new` and `kept` for each distinct gap."""
        (term,), every = self.terms, np.arange(self.q)
        assert term.where is not None
        later = np.delete(every, np.cumsum(term.sizes) - term.sizes)
        gaps = term.where[later, 0] - term.where[later - 1, 0]
        self._gaps, which = np.unique(gaps, return_inverse=True)
        own = np.zeros(self.q, dtype=int)
        own[later] = 1 + which
        lagged = np.array([later, later - 1, 1 + len(self._gaps) + which])
        return [np.array([every, every, own]), lagged], 1 + 2 * len(self._gaps)

    def _matrices(self) -> tuple[list[Array], int]:
        entries, used = [np.zeros((3, 0), dtype=int)], 0
        for term, span in zip(self.terms, self.spans, strict=True):
            _check_size(term)
            for members, where, which in term.patterns():
                k = members.shape[1]
                source = used + which[:, None, None] * k * k + np.arange(k * k).reshape(k, k)
                effects = span.start + members
                grid = np.broadcast_arrays(effects[:, :, None], effects[:, None, :], source)
                entries.append(np.reshape(grid, (3, -1)))
                self._pieces.append((term.structure, where))
                used += len(where) * k * k
        return entries, used

    @cached_property
    def explicit(self) -> "Effects":
        """The same, with A written out."""
        if not self.chain:
            return self
        return Effects(self.Z.shape[0], self.structures, [replace(self.terms[0], explicit=True)])

    @cached_property
    def independent(self) -> bool:
        """Whether A is diagonal."""
        return all(isinstance(structure, Scalar) for structure in self.structures)

    def values(self, phi: Array) -> Array:
        """The distinct entries of A."""
        if isinstance(series := self.structures[0] if self.chain else None, Autoregressive):
            return np.concatenate([series.unit * phi[:1], *series.steps(phi, self._gaps), [0.0]])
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
        """A, as a sparse matrix; for a chain, as an operator that can only multiply."""
        matrix = self.matrix(self.values(phi))
        if not self.chain:
            return matrix
        new, kept = matrix.diagonal(), np.append(0, matrix.diagonal(-1))
        return operator(
            self.q,
            lambda s: recur(kept, down(new, s) * s),
            lambda g: down(new, g) * recur(kept, g, backward=True),
        )

    def spreads(self, phi: Array) -> Sparse:
        """A sparse stand-in for A that gives each effect, and each row of Z, its right variance."""
        return sparse.eye_array(self.q) * self.values(phi)[0] if self.chain else self.factor(phi)

    def basis(self) -> list[Sparse]:
        """Each structure's `basis`, as sparse (q, q) matrices in the structures' order."""
        if self.chain:
            A, diagonal = self.factor(self.start()), aslinearoperator(self.spreads(self.start()))
            return [diagonal @ diagonal, A @ A.T - diagonal @ diagonal]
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
        probes = _probes(Z.shape[0])
        columns = [(Z @ (E @ (Z.T @ probes))).ravel() for E in self.basis()]
        return np.reshape(columns, (len(columns), probes.size)).T

    def intercept_signature(self, j: int, rows: Array) -> Array:
        """That of the j-th structure, if all the effects in each of its groups were one."""
        (term,) = (term for term in self.terms if term.structure == j)
        groups = np.repeat(np.arange(len(term.sizes)), term.sizes)
        Z = term.Z[rows] @ summing(groups, len(term.sizes)).T
        return np.asarray(Z @ (Z.T @ _probes(len(rows)))).ravel()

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


def _probes(n: int) -> Array:
    return np.random.default_rng(0).normal(size=(n, 2))


def operator(
    size: int, times: Callable[[Array], Array], t_times: Callable[[Array], Array]
) -> LinearOperator:
    """A square matrix known by its products, and its transpose's, with vectors and matrices."""
    return LinearOperator((size, size), times, t_times, times, float, t_times)


def _check_size(term: Term) -> None:
    most, entries = term.sizes.max(), (term.sizes.astype(float) ** 2).sum()
    if term.where is not None and (most > MAX_PLACES or entries > 2 * MAX_PLACES**2):
        raise GlmmError(
            f"A correlated term has up to {most:,} distinct times or places in a group. The limit "
            f"is {MAX_PLACES:,}, and fewer if there are many groups. Only fitting ar1() as the "
            "one random term goes beyond that. Otherwise round the coordinates to merge near ones."
        )
