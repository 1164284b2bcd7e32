"""The form of A where groups are not independent: relatives, or neighbours on a map.

Within each group the effects have their structure's factor, and those make a block diagonal B. A
term's `root` then mixes its groups, so that A = M B. With one factor for all groups, the
covariance is a Kronecker product: the known matrix, times a group's own.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ..arrays import Array, Sparse, index_in_run
from .base import Structure
from .form import Form, Term
from .written_out import WrittenOut


class Mixed(Form):
    """Each entry of A is one of M times one of B. Terms without a root keep B's own values."""

    def __init__(self, structures: Sequence[Structure], terms: Sequence[Term]) -> None:
        self.within = B = WrittenOut(structures, terms)
        self.M = sparse.block_diag([term.mixing for term in terms], format="csc")
        is_mixed = np.concatenate([np.full(t.Z.shape[1], t.root is not None) for t in terms])[
            B.rows
        ]
        counts = np.where(is_mixed, np.diff(self.M.indptr)[B.rows], 0)
        at = np.repeat(self.M.indptr[B.rows], counts) + index_in_run(counts)
        self.weights, self.inner = self.M.data[at], np.repeat(B.source.astype(np.int32), counts)
        entries = [
            np.array([B.rows, B.columns, B.source])[:, ~is_mixed],
            np.array([self.M.indices[at], np.repeat(B.columns, counts), np.arange(len(at))]),
        ]
        entries[1][2] += B.padding
        super().__init__(B.q, [part.astype(np.int32) for part in entries], B.padding + len(at))

    def values(self, omega: Array) -> Array:
        within = self.within.values(omega)
        return np.concatenate([within[:-1], self.weights * within[self.inner], [0.0]])

    def factor(self, omega: Array) -> Sparse:
        return sparse.csr_array(self.M @ self.within.factor(omega))

    def variances(self, omega: Array, Z: Sparse) -> Sparse:
        """Each row's is put down to its own group's effects, which keeps the result sparse."""
        B = self.within.factor(omega)
        own = B.power(2).sum(1)
        ratio = self.M.power(2) @ own / np.where(own > 0, own, 1)
        return (Z @ (sparse.diags_array(np.sqrt(ratio)) @ B)).power(2)

    def basis(self) -> list[Sparse]:
        M, transposed = aslinearoperator(self.M), aslinearoperator(self.M.T)
        return [M @ aslinearoperator(E) @ transposed for E in self.within.basis()]
