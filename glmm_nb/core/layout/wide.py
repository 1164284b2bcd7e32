"""The algebra of `dense.py` for one block of hundreds of effects, as relatives or areas make.

Its products of matrices are then nearly all of a fit. Here they use that R is triangular and that
Z'WZ is sparse, and they run in the precision of the draws.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array, row_dots
from .dense import DenseFactor, DensePrecision
from .precision import Precision

_NEGLIGIBLE = 1e-20  # in single precision, where subnormal numbers would be slow


def _single(matrices: Array) -> Array:
    return np.where(np.abs(matrices) < _NEGLIGIBLE, 0, matrices).astype(np.float32)


class WideFactor(DenseFactor):
    """A."""

    def top_in(self, like: Array) -> Array:
        return self._single if like.dtype == np.float32 else self.top

    @cached_property
    def _single(self) -> Array:
        return _single(self.top)

    def precision(self, ZWZ: Array) -> Precision:
        return WidePrecision(self, ZWZ)


class WidePrecision(DensePrecision):
    """C."""

    def ZWZ_times(self, matrices: Array) -> Array:
        nt, cells = self.batch.n_top, self.batch.top_cells
        return np.asarray(
            sparse.csr_array((self.ZWZ[cells], np.divmod(cells, nt)), (nt, nt)) @ matrices[0]
        )[None]

    @cached_property
    def _single(self) -> Array:
        return _single(self.R)

    def R_times(self, v: Array, transposed: bool = False) -> Array:
        R = self._single if v.dtype == np.float32 else self.R
        trmm = linalg.get_blas_funcs("trmm", (R,))  # which takes the transposes without a copy
        return np.asarray(trmm(1, R[0].T, v[0].T, side=1, lower=1, trans_a=transposed)).T[None]

    def times_R_transposed(self, v: Array) -> Array:
        return np.asarray(linalg.blas.dtrmm(1, self.R[0].T, v[0].T, lower=1, trans_a=1)).T[None]

    def unwhiten(self, z: Array) -> tuple[Array, Array, Array]:
        step = self.R_times(z)
        return step, self.A.top_in(z) @ step, -self.G.astype(z.dtype, copy=False) @ step

    def through_S(self, S_: Array) -> tuple[Array, Array]:
        """Only the cells of ZWZ that some row fills are ever read."""
        nt, cells, AS = self.batch.n_top, self.batch.top_cells, self.A.top @ S_
        ZWZ_ = np.zeros(nt * nt)
        for part in np.array_split(cells, -(-len(cells) // nt)):
            ZWZ_[part] = row_dots(AS[0, part // nt], self.A.top[0, part % nt])
        return 2 * self.ZWZ_times(AS), ZWZ_
