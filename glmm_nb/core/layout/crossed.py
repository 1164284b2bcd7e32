"""The algebra of one large crossed block, in which each leaf meets few of the top effects.

The leaves-by-top `cross` stays sparse. What the rows tell of the top, once the leaves have taken
their share, is E = K_top - cross' diag(leaf^2 / d) cross, and S = A'EA + I. Crossing fills in any
factor of S, so that one matrix is dense. Newton's steps avoid it, by conjugate gradients.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ...progress import tick
from ..arrays import Array, Sparse, by_rows, row_dots
from .precision import Factor, Precision

_MOST_STEPS = 150  # of conjugate gradients, after which factoring is the cheaper way
_SMALL = 400  # top effects, up to which it is cheaper from the start
_TILE = 128
_PIECE = 100_000  # numbers gathered at once


class SparseFactor(Factor):
    """A, with its top as a sparse matrix."""

    @cached_property
    def top(self) -> Sparse:
        """(nt, nt)"""
        count, nt = len(self.entries) - self.batch.n_leaves, self.batch.n_top
        return sparse.csr_array((self.entries[:count], self.batch.entries[:, :count]), (nt, nt))

    def _times(self, v: Array, transposed: bool) -> Array:
        top, leaf = v[: self.batch.n_top], v[self.batch.n_top :]
        top = (self.top.T if transposed else self.top) @ top
        return np.concatenate([top, by_rows(self.leaf_sd[0], v) * leaf])

    def precision(self, ZWZ: Array) -> Precision:
        return CrossedPrecision(self, ZWZ)


class CrossedPrecision(Precision):
    """C, factored only when its determinant or its root is wanted."""

    A: SparseFactor

    def __init__(self, A: SparseFactor, ZWZ: Array) -> None:
        super().__init__(A, ZWZ)
        nt, nl, cells = self.batch.n_top, self.batch.n_leaves, self.batch.cells
        ends = np.searchsorted(cells, nt * np.arange(nt + nl + 1))
        both = sparse.csr_array((ZWZ[: ends[-1]], cells[: ends[-1]] % nt, ends), (nt + nl, nt))
        self.top, self.cross, self.leaf_ZWZ = both[:nt], both[nt:], ZWZ[ends[-1] :]
        self.d = 1 + A.leaf_sd**2 * self.leaf_ZWZ
        self.gain = (A.leaf_sd / self.d)[0]  # G is diag(gain) cross A
        self.taken = A.leaf_sd[0] * self.gain

    @cached_property
    def E(self) -> Sparse:
        """See above."""
        scaled = sparse.diags_array(self.taken) @ self.cross
        return sparse.csr_array(self.top - self.cross.T.tocsr() @ scaled)  # all by rows is quickest

    @cached_property
    def lower(self) -> Array:
        """The Cholesky factor of S, so that R is the inverse of its transpose."""
        tick()
        At, E = self.A.top.T.tocsr(), self.E
        if 2 * E.nnz > self.batch.n_top**2:  # mostly full, so dense products take no more room
            S = (At @ (At @ E.toarray()).T).T
        else:
            S = (At @ E @ self.A.top).toarray().T  # transposed into LAPACK's order
        S[np.diag_indices_from(S)] += 1
        return np.asarray(linalg.cholesky(S, lower=True, overwrite_a=True, check_finite=False))

    @cached_property
    def _single(self) -> Array:
        return self.lower.astype(np.float32)

    def _divided(self, v: Array, transposed: bool = False) -> Array:
        """R'v, or with `transposed` R v."""
        lower = self._single if v.dtype == np.float32 else self.lower
        return np.asarray(
            linalg.solve_triangular(lower, v, int(transposed), True, check_finite=False)
        )

    @property
    def half_log_det(self) -> Array:
        return np.log(self.d).sum(1) / 2 + np.log(self.lower.diagonal()).sum()

    def _reduced(self, v: Array) -> Array:
        """The top of v, less G' times its leaves."""
        nt = self.batch.n_top
        return (v[:nt] - self.A.top.T @ (self.cross.T @ (by_rows(self.gain, v) * v[nt:]))).astype(
            v.dtype
        )

    def whiten(self, v: Array) -> Array:
        return self._divided(self._reduced(v))[None]

    def unwhiten(self, z: Array) -> tuple[Array, Array, Array]:
        step = np.ascontiguousarray(self._divided(z[0], transposed=True))
        du = self.A.top.astype(z.dtype) @ step
        return (
            step[None],
            du[None],
            (by_rows(-self.gain, du) * (self.cross.astype(z.dtype) @ du))[None],
        )

    def solve(self, v: Array) -> Array:
        is_cheap = "lower" in vars(self) or self.batch.n_top <= _SMALL
        if v.ndim == 2 or is_cheap or self.batch.response.family.quadratic:
            return super().solve(v)
        A, At, cross_t, nt = (
            self.A.top,
            self.A.top.T.tocsr(),
            self.cross.T.tocsr(),
            self.batch.n_top,
        )

        def times(s: Array) -> Array:
            u = A @ s
            return s + At @ (self.top @ u - cross_t @ (self.taken * (self.cross @ u)))

        diagonal = 1 + At.power(2) @ (self.top.diagonal() - cross_t.power(2) @ self.taken)
        S, rough = LinearOperator((nt, nt), times, dtype=float), sparse.diags_array(1 / diagonal)
        top, failed = cg(S, self._reduced(v), rtol=1e-9, maxiter=_MOST_STEPS, M=rough)
        if failed:
            return super().solve(v)
        return np.append(top, v[nt:] / self.d[0] - self.gain * (self.cross @ (A @ top)))

    def pull_back(
        self, moments: Mapping[str, Array] | None = None, mode: Array | None = None
    ) -> tuple[Array, Array]:
        tick()
        A, cross, leaf, d = self.A.top, self.cross, self.A.leaf_sd[0], self.d[0]
        leaf_of, d_ = np.repeat(np.arange(len(d)), np.diff(cross.indptr)), -0.5 / d
        rows, columns = self.batch.entries[:, : len(self.A.entries) - len(d)]
        top_, cross_, gain_ = np.zeros(len(rows)), np.zeros(cross.nnz), np.zeros(len(d))
        if moments is None or mode is None:
            S_ = _reflected(linalg.lapack.dpotri(self.lower, lower=True)[0])
            S_ *= -0.5
        else:
            z, g, weight = moments["each z"][0], moments["each g"][0], moments["weight"]
            step, du, _ = (part[0] for part in self.unwhiten(z[None]))
            if len(d):  # the leaves' centre is -gain * (cross du)
                f = moments["each f"][0] * weight
                gain_, d_ = -row_dots(f, cross @ du), d_ - moments["fx"][0] / (2 * d**1.5)
                cross_ = -self.gain[leaf_of] * _gathered(f, du, leaf_of, cross.indices)
                g = g - cross.T @ (self.gain[:, None] * moments["each f"][0])
            top_ = _gathered(g * weight, step, rows, columns)
            S_ = self._through_the_root((A.T @ g - mode.T - step) * weight, z)

        AS = A.astype(S_.dtype) @ (S_.T if S_.flags.f_contiguous else S_)  # it is symmetric
        del S_
        top_ = top_ + 2 * _sampled_product(self.E, AS, rows, columns)
        SA = np.ascontiguousarray(AS.T)  # the product would make this copy, and hold all three
        del AS
        E_ = A.astype(SA.dtype) @ SA
        (first, second), top = self.batch.pairs, self.top.tocoo()
        shared = E_[cross.indices[first], cross.indices[second]] * cross.data[second]
        crossed = np.bincount(first, shared, cross.nnz)  # cross E_, on the pattern of cross
        taken_ = -np.bincount(leaf_of, crossed * cross.data, len(d))
        cross_ = cross_ - 2 * self.taken[leaf_of] * crossed
        gain_ = gain_ + leaf * taken_
        d_ = d_ - gain_ * self.gain / d
        leaf_ = self.gain * taken_ + gain_ / d + 2 * leaf * self.leaf_ZWZ * d_
        return np.append(top_, leaf_), np.concatenate([E_[top.row, top.col], cross_, leaf**2 * d_])

    def _through_the_root(self, f: Array, z: Array) -> Array:
        """The gradient in S, from that in R z. It is small, so single precision will do for it."""
        # It is -R M R' / 2, where M is symmetric with the upper triangle of R'f z' + I. LAPACK
        # makes that product for a root of the other shape, so all is taken in reverse order.
        left, right = (a[::-1].astype(np.float32) for a in (-self._divided(f) / 2, z))
        M = (left @ right.T).T
        M[np.diag_indices_from(M)] -= 0.5
        product = linalg.lapack.ssygst(M, self._single[::-1, ::-1], lower=0, overwrite_a=1)[0]
        return np.ascontiguousarray(_reflected(product.T)[::-1, ::-1])


def _reflected(matrix: Array) -> Array:
    """With its lower triangle copied onto the upper, in place, by tiles that suit the cache."""
    for start in range(0, len(matrix), _TILE):
        at, stop = slice(start, start + _TILE), start + _TILE
        matrix[at, at] = np.tril(matrix[at, at]) + np.tril(matrix[at, at], -1).T
        matrix[at, stop:] = matrix[stop:, at].T
    return matrix


def _gathered(left: Array, right: Array, rows: Array, columns: Array) -> Array:
    """Some entries of left right'."""
    size = max(_PIECE // left.shape[1], 1)
    pieces = [slice(at, at + size) for at in range(0, len(rows), size)]
    return np.concatenate([[], *(row_dots(left[rows[at]], right[columns[at]]) for at in pieces)])


def _sampled_product(left: Sparse, right: Array, rows: Array, columns: Array) -> Array:
    """Some entries of left right, which lie on a few diagonals."""
    result, entries = np.empty(len(rows)), left.tocoo()
    for offset in np.unique(columns - rows):
        met = right[entries.col, np.clip(entries.row + offset, 0, len(right) - 1)]
        on = columns - rows == offset
        result[on] = np.bincount(entries.row, entries.data * met, len(right))[rows[on]]
    return result
