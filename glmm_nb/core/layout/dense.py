"""The algebra of small blocks: every matrix is dense, and a batch's blocks are stacked."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, outer, transpose
from .precision import Factor, Precision


class DenseFactor(Factor):
    """A, with its top as matrices."""

    @cached_property
    def top(self) -> Array:
        """(nb, nt, nt)"""
        batch = self.batch
        top = np.zeros(batch.n_blocks * batch.n_top**2)
        top[batch.top_entries] = self.entries[: len(batch.top_entries)]
        return top.reshape(-1, batch.n_top, batch.n_top)

    def top_in(self, like: Array) -> Array:
        """`top`, in a precision that will do for a product with this."""
        return self.top

    def _times(self, v: Array, transposed: bool) -> Array:
        (top, leaf), A = self.batch.split(v.reshape(len(v), -1)), self.top_in(v)
        top = (transpose(A) if transposed else A) @ top
        parts = top, (self.leaf_sd[..., None] * leaf).astype(top.dtype, copy=False)
        return np.concatenate([part.ravel() for part in parts]).reshape(v.shape)

    def precision(self, ZWZ: Array) -> Precision:
        return DensePrecision(self, ZWZ)


class DensePrecision(Precision):
    """C as an arrow matrix."""

    A: DenseFactor

    def __init__(self, A: DenseFactor, ZWZ: Array) -> None:
        super().__init__(A, ZWZ)
        nb, nt, nl = self.batch.n_blocks, self.batch.n_top, self.batch.n_leaves
        self.ZWZA = self.ZWZ_times(A.top)
        self.cross = ZWZ[nb * nt * nt : nb * nt * (nt + nl)].reshape(nb, nl, nt)
        self.leaf_ZWZ = ZWZ[nb * nt * (nt + nl) :].reshape(nb, nl)
        S = transpose(A.top) @ self.ZWZA
        S.reshape(nb, -1)[:, :: nt + 1] += 1
        self.d, self.G = self.leaf_ZWZ, self.cross  # empty without leaves
        if nl:
            self.d = 1 + A.leaf_sd**2 * self.leaf_ZWZ
            self.cross_A = self.cross @ A.top
            self.G = self.cross_A * (A.leaf_sd / self.d)[..., None]
            S -= transpose(self.G * self.d[..., None]) @ self.G
        self.R = _inverse_root(S)
        self._unwhitening: dict[object, list[Array]] = {}

    # The products, which `wide.py` makes in other ways

    def ZWZ_times(self, matrices: Array) -> Array:
        """The top by top part of ZWZ, times (nb, nt, nt)."""
        return self.ZWZ[: matrices.size].reshape(matrices.shape) @ matrices

    def R_times(self, v: Array, transposed: bool = False) -> Array:
        """R v, or R'v."""
        return _product(transpose(self.R) if transposed else self.R, v)

    def times_R_transposed(self, v: Array) -> Array:
        """v R'."""
        return v @ transpose(self.R)

    def through_S(self, S_: Array) -> tuple[Array, Array]:
        """From the gradient in A'ZWZ A to those in A and ZWZ, over the top."""
        return 2 * self.ZWZA @ S_, (self.A.top @ S_ @ transpose(self.A.top)).ravel()

    @property
    def half_log_det(self) -> Array:
        return np.log(self.d).sum(1) / 2 - np.log(self.R.diagonal(0, 1, 2)).sum(1)

    def whiten(self, v: Array) -> Array:
        top, leaf = self.batch.split(v.reshape(len(v), -1))
        z = self.R_times(top - transpose(self.G) @ leaf if leaf.size else top, transposed=True)
        return z if v.ndim == 2 else z[..., 0]

    def unwhiten(self, z: Array) -> tuple[Array, Array, Array]:
        if z.dtype not in self._unwhitening:
            maps = [self.R, self.A.top @ self.R, -self.G @ self.R]
            self._unwhitening[z.dtype] = [part.astype(z.dtype) for part in maps]
        R, AR, N = self._unwhitening[z.dtype]
        return R @ z, AR @ z, N @ z

    def solve(self, v: Array) -> Array:
        columns = v.reshape(len(v), -1)
        top = _product(self.R, self.whiten(columns))
        if not self.batch.n_leaves:
            return top.reshape(v.shape)
        leaf = self.batch.split(columns)[1] / self.d[..., None] - self.G @ top
        return np.concatenate([top.ravel(), leaf.ravel()]).reshape(v.shape)

    def pull_back(
        self, moments: Mapping[str, Array] | None = None, mode: Array | None = None
    ) -> tuple[Array, Array]:
        """The steps undo those of `__init__`, last first; `name_` is the gradient in `name`.

        With f the gradient of the log integrand in s, `top_z` is the weighted mean of f_top z'.
        """
        A, R, G, d, at = self.A, self.R, self.G, self.d, self.batch.top_entries
        if moments is None or mode is None:
            S_, G_, d_, top_ = self.times_R_transposed(-R) / 2, 0 * G, -0.5 / d, np.zeros(1)
        else:
            top_z = transpose(A.top) @ moments["gz"] - outer(mode, moments["z"])
            top_z -= self.R_times(moments["zz"])
            if self.batch.n_leaves:
                top_z -= transpose(G) @ moments["fz"]
                G_, d_ = -moments["fz"] @ transpose(R), -0.5 / d - moments["fx"] / (2 * d**1.5)
            upper = self.R_times(top_z, transposed=True) + _identity(self.batch.n_top)
            upper *= _upper(self.batch.n_top)
            S_ = self.times_R_transposed(self.R_times(upper + transpose(upper))) / -2
            top_ = self.times_R_transposed(moments["gz"])
        added, ZWZ_ = self.through_S(S_)
        top_ = top_ + added
        if not self.batch.n_leaves:
            return top_.ravel()[at], ZWZ_
        GS = G @ S_
        d_ = d_ + ((GS - G_ / d[..., None]) * G).sum(-1)
        C_ = G_ / d[..., None] - 2 * GS  # the leaf by top part of C
        leaf_ = 2 * A.leaf_sd * self.leaf_ZWZ * d_ + (C_ * self.cross_A).sum(-1)
        C_ *= A.leaf_sd[..., None]
        ZWZ_ = np.concatenate([ZWZ_, (C_ @ transpose(A.top)).ravel(), (A.leaf_sd**2 * d_).ravel()])
        return np.append((top_ + transpose(self.cross) @ C_).ravel()[at], leaf_), ZWZ_


def _product(matrices: Array, v: Array) -> Array:
    """NumPy is slow to multiply many matrices of one entry."""
    return matrices * v if matrices.shape[-1] == 1 else matrices @ v


@lru_cache(maxsize=4)
def _identity(nt: int) -> Array:
    return np.eye(nt)


@lru_cache(maxsize=4)
def _upper(nt: int) -> Array:
    """Ones above the diagonal, and halves on it."""
    return np.triu(np.ones((nt, nt))) - np.eye(nt) / 2


def _inverse_root(S: Array) -> Array:
    """The upper triangular R with R R' = S^-1, for a stack of matrices."""
    if S.shape[1] == 1:
        return 1 / np.sqrt(S)
    lower = np.linalg.cholesky(S)
    if S.shape[1] < 8:  # NumPy's loop over tiny matrices beats a Python loop over LAPACK calls
        return transpose(np.linalg.inv(lower))
    return np.array([lapack.dtrtri(matrix.T)[0] for matrix in lower])
