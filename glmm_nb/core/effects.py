"""All the random effects of a model: the matrix Z, and the factor A as a function of omega."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import Array, Sparse, jacobian, slices, summing_matrix
from .covariance.base import Structure
from .covariance.form import Form, Term
from .covariance.related import Mixed
from .covariance.written_out import WrittenOut


class Effects:
    """The terms side by side.

    Their `form` says how A is stored: as a vector of distinct `values`, and each entry's `source`
    among them, like lme4's Lind. Usually all of A's entries are *written out* so. A long series
    is stored as a recursion instead, unless the `explicit` matrix is asked for.
    """

    def __init__(self, n: int, structures: Sequence[Structure], terms: Sequence[Term]) -> None:
        self.structures, self.terms = tuple(structures), tuple(terms)
        parts = [term.Z for term in terms] or [sparse.csr_array((n, 0))]
        self.Z = sparse.hstack(parts, "csr") if len(parts) > 1 else parts[0].tocsr(copy=True)
        self.Z.eliminate_zeros()
        self.q = self.Z.shape[1]
        self.spans = slices([term.Z.shape[1] for term in terms])  # each term's effects
        self.slices = slices([len(s.kinds) for s in structures])  # each structure's parameters
        kinds = np.array([kind for s in structures for kind in s.kinds], dtype=str)
        self.order = np.argsort(kinds != "variance", kind="stable")  # variances are listed first
        self.kinds = kinds[self.order]
        alone = len(terms) == 1 and not terms[0].explicit
        compact = structures[0].compact_form(terms[0]) if alone else None
        self.is_related = any(term.root is not None for term in terms)
        self.form: Form = compact or (Mixed if self.is_related else WrittenOut)(structures, terms)

    @cached_property
    def entries(self) -> Sparse:
        """Z, as a list of them."""
        return self.Z.tocoo()

    @cached_property
    def explicit(self) -> "Effects":
        """The same, with A written out."""
        if self.form.algebra is None:
            return self
        terms = [replace(term, explicit=True) for term in self.terms]
        return Effects(self.Z.shape[0], self.structures, terms)

    @cached_property
    def independent(self) -> bool:
        """Whether A is diagonal."""
        return not self.is_related and all(each.independent for each in self.structures)

    @cached_property
    def linear(self) -> bool:
        """Whether A is linear in omega."""
        return all(structure.linear for structure in self.structures)

    @cached_property
    def is_shape(self) -> Array:
        """Which entries of omega set one of a structure's `shapes`."""
        parts = (np.arange(len(s.kinds))[::-1] < len(s.shapes) for s in self.structures)
        return np.concatenate([np.zeros(0, bool), *parts])

    @cached_property
    def residual(self) -> Array:
        """(q,) which effects stand in for a normal response's own noise."""
        return self._of_terms([term.is_residual for term in self.terms])

    def of_structure(self, j: int) -> Array:
        """(q,) which effects have the j-th structure."""
        return self._of_terms([term.structure == j for term in self.terms])

    def _of_terms(self, flags: list[bool]) -> Array:
        return np.repeat(np.array(flags, bool), [term.Z.shape[1] for term in self.terms])

    def design(self, j: int, rows: Array) -> Sparse:
        """The j-th structure's columns of Z, made over so that its groups are independent."""
        own = (term for term in self.terms if term.structure == j)
        return sparse.hstack([term.Z[rows] @ term.mixing for term in own], format="csr")

    def derivatives(self, omega: Array) -> Array:
        """(values, parameters): the derivative of `form.values`."""
        return self._constant_derivatives if self.linear else jacobian(self.form.values, omega)

    @cached_property
    def _constant_derivatives(self) -> Array:
        return jacobian(self.form.values, np.zeros(len(self.kinds)), step=1.0)

    def signatures(self, rows: Array | None = None) -> Array:
        """(2 n, parameters): Z E Z' applied to two fixed probes, for each E of `form.basis`.

        Linear relations among these columns are those among the n by n matrices themselves.
        """
        Z = self.Z if rows is None else self.Z[rows]
        pulled = Z.T @ probes(Z.shape[0])
        columns = [(Z @ moved).ravel() for moved in self.form.basis_times(pulled)]
        return np.reshape(columns, (len(columns), 2 * Z.shape[0])).T

    def signature_at(self, omega: Array, chosen: Array) -> Array:
        """That of the covariance of the `chosen` effects, at omega."""
        A, chosen = self.form.factor(omega), chosen[:, None]
        pulled = chosen * (self.Z.T @ probes(self.Z.shape[0]))
        return np.asarray(self.Z @ (chosen * (A @ (A.T @ pulled)))).ravel()

    def entry_signatures(self, j: int, rows: Array) -> Array:
        """(k, k, 2 n): that of each entry of a group's covariance, with its mirror image."""
        Z, k = self.design(j, rows), next(t.sizes[0] for t in self.terms if t.structure == j)
        columns, fixed = [Z[:, a::k] for a in range(k)], probes(len(rows))
        halves = np.array([[(a @ (b.T @ fixed)).ravel() for b in columns] for a in columns])
        return np.where(np.eye(k, dtype=bool)[..., None], halves, halves + halves.swapaxes(0, 1))

    def intercept_signature(self, j: int, rows: Array) -> Array:
        """That of the j-th structure, if all the effects in each of its groups were one."""
        (term,) = (term for term in self.terms if term.structure == j)
        groups = np.repeat(np.arange(len(term.sizes)), term.sizes)
        Z = term.Z[rows] @ summing_matrix(groups, len(term.sizes)).T
        return np.asarray(Z @ (Z.T @ probes(len(rows)))).ravel()

    def start(self) -> Array:
        """A default working point."""
        return np.concatenate([[], *(structure.start() for structure in self.structures)])

    def natural(self, omega: Array) -> Array:
        """Variances, then correlations and ranges."""
        parts = (s.natural(omega[at]) for s, at in zip(self.structures, self.slices, strict=True))
        return np.concatenate([[], *parts])[self.order]

    def on_edge(self, omega: Array) -> Array:
        """See `Structure.on_edge`."""
        parts = (s.on_edge(omega[at]) for s, at in zip(self.structures, self.slices, strict=True))
        return np.concatenate([np.zeros(0, bool), *parts])

    def working(self, natural: Array) -> Array:
        """The inverse of `natural`."""
        values = natural[np.argsort(self.order)]
        parts = (s.working(values[at]) for s, at in zip(self.structures, self.slices, strict=True))
        return np.concatenate([[], *parts])


def probes(n: int) -> Array:
    """(n, 2) fixed random vectors. Two matrices that agree on them are all but surely equal."""
    return np.random.default_rng(0).normal(size=(n, 2))
