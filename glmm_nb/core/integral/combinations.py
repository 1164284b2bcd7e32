"""The variances of many linear combinations Z u of the random effects, with no q by q matrix.

With u = B z for standard normal z, a variance is the squared length of a row of Z B. A few rows
are best taken one by one. For many, it is quicker to go through the columns of B, of which only
the top's need a solve: a leaf's column has one entry, and a series has a formula.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...progress import tick
from ..arrays import Array, Sparse, recurrence, sum_over_pairs
from ..layout.series import SeriesPrecision
from .conditional import Conditional

_PIECE = 2_000_000  # numbers in one dense array
_FEW = 100  # rows


def variances(normal: Conditional, Z: Sparse, given_data: bool = True) -> Array:
    """Of each row of Z u: by the normal approximation, or before any data are seen."""
    Z, total = sparse.csr_array(Z), np.zeros(Z.shape[0])
    T = normal.T if given_data else sparse.eye_array(Z.shape[1], format="csr")
    counts = np.diff(Z.indptr).astype(float)
    Z = Z[used := np.flatnonzero(counts)]
    if sparse.issparse(T) and sparse.issparse(normal.A):
        for at in _pieces(len(used), 2000):
            total[used[at]] = (Z[at] @ normal.A @ T).power(2).sum(1)
    elif len(used) <= _FEW or (counts**2).mean() > Z.shape[1]:
        for at in _pieces(len(used), _PIECE // Z.shape[1]):
            total[used[at]] = ((T.T @ (normal.A.T @ Z[at].T.toarray())) ** 2).sum(0)
    else:
        total[used] = _by_columns(normal, T, Z, given_data)
    return total


def _pieces(count: int, size: int) -> Iterator[slice]:
    for start in range(0, count, size := max(size, 1)):
        tick()
        yield slice(start, start + size)


def _by_columns(normal: Conditional, T: Sparse, Z: Sparse, given_data: bool) -> Array:
    n, q = Z.shape
    total, is_leaf, in_series = np.zeros(n), np.zeros(q + 1), np.zeros(q + 1)  # one for padding
    padded = sparse.hstack([Z, sparse.csr_array((n, 1))], format="csr")
    for mode in normal.modes:
        effects, C = mode.batch.effects, mode.C
        is_leaf[mode.batch.split(effects)[1]] = 1
        if isinstance(C, SeriesPrecision):
            in_series[effects] = 1
            steps = (C.fresh, C.carry) if given_data else C.A.steps
            total += _of_a_chain(padded[:, effects], *steps)
    total += Z.power(2) @ (normal.A @ (T @ is_leaf[:q])) ** 2
    top = np.flatnonzero((is_leaf + in_series)[:q] == 0)
    for at in _pieces(len(top), _PIECE // max(n, q)):
        columns = 1.0 * (np.arange(q)[:, None] == top[at])
        moved = Z @ (normal.A @ (T @ columns))
        total += np.einsum("ij,ij->i", moved, moved)
    return total


def _of_a_chain(Z: Sparse, fresh: Array, carry: Array) -> Array:
    """If u[i] is carry[i] u[i - 1] + fresh[i] z[i], each later u keeps a share of u[i]."""
    variance = recurrence(carry**2, fresh**2)
    logs = np.cumsum(np.log(np.maximum(np.abs(carry), 1e-30)))
    signs = np.cumprod(np.where(carry < 0, -1, 1))

    def covariance(i: Array, j: Array) -> Array:
        i, j = np.minimum(i, j), np.maximum(i, j)
        return np.asarray(variance[i] * signs[i] * signs[j] * np.exp(logs[j] - logs[i]))

    return sum_over_pairs(Z, covariance)
