"""The algebra of long autoregressions, in time proportional to their length.

A is the recursion u[i] = ar[i] u[i - 1] + innovation[i] s[i], and ZWZ is diagonal. Going backward,
let info[i] be all that the rows from time i on tell of u[i]. With e = 1 + innovation^2 info,

    info[i - 1] = ZWZ[i - 1] + ar[i]^2 info[i] / e[i],    det(C) = prod(e)

and, given the data and the past, s[i] is z[i] / sqrt(e[i]) - (innovation info ar / e)[i] u[i - 1].
This is the information filter. Unlike the tridiagonal precision of u, it holds at rho = 1.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..arrays import Array, by_rows, recurrence, row_dots
from .precision import Factor, Precision

_PIECE = 200_000  # numbers in one array of draws


def _lagged(u: Array) -> Array:
    return np.concatenate([np.zeros_like(u[:1]), u[:-1]])


class SeriesFactor(Factor):
    """A, as a recursion. A batch's series lie end to end, with nothing kept at each start."""

    @cached_property
    def _is_innovation(self) -> Array:
        return np.asarray(self.batch.entries[0] == self.batch.entries[1])

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """`innovation` and `ar`."""
        time, size = self.batch.entries[0], self.batch.n_blocks * self.batch.n_top
        innovation, ar = (
            np.bincount(time, self.entries * on, size)
            for on in (self._is_innovation, ~self._is_innovation)
        )
        return innovation, ar

    def as_entries(self, innovation: Array, ar: Array) -> Array:
        """The inverse of `steps`."""
        time = self.batch.entries[0]
        return np.where(self._is_innovation, innovation[time], ar[time])

    def _times(self, v: Array, transposed: bool) -> Array:
        innovation, ar = self.steps
        return (
            by_rows(innovation, v) * recurrence(ar, v, True)
            if transposed
            else recurrence(ar, by_rows(innovation, v) * v)
        )

    def product(self, left: Array, right: Array) -> Array:
        later = recurrence(self.steps[1], left, backward=True)
        return self.as_entries(row_dots(later, right), row_dots(later, _lagged(self.times(right))))

    def d_covariance_times(self, change: Array, s: Array, g: Array) -> Array:
        (innovation, ar), carried = SeriesFactor(self.batch, change).steps, self.steps[1]
        later = recurrence(carried, g, backward=True)
        back = innovation * later + self.steps[0] * recurrence(
            carried, np.append((ar * later)[1:], 0), True
        )
        return recurrence(carried, innovation * s + ar * _lagged(self.times(s))) + self.times(back)

    @property
    def sd_entries(self) -> Array:
        return np.where(self._is_innovation, self.entries, 0)

    def precision(self, ZWZ: Array) -> Precision:
        return SeriesPrecision(self, ZWZ)


class SeriesPrecision(Precision):
    """C, by the filter. Given the data, u[i] is `carry[i]` u[i - 1] plus `fresh[i]` z[i]."""

    A: SeriesFactor

    def __init__(self, A: SeriesFactor, ZWZ: Array) -> None:
        super().__init__(A, ZWZ)
        (innovation, ar), told, handed = A.steps, [], 0.0
        try:  # on plain floats, this loop takes a tenth of a microsecond a step
            for k, n2, k2 in zip(
                *(a[::-1].tolist() for a in (ZWZ, innovation**2, ar**2)), strict=True
            ):
                told.append(k := k + handed)
                handed = k2 * k / (1 + n2 * k)
        except ZeroDivisionError:
            raise np.linalg.LinAlgError from None
        self.info, self.d = np.array(told[::-1]), np.zeros((self.batch.n_blocks, 0))
        self.e = 1 + innovation**2 * self.info
        self.sd, self.carry = self.e**-0.5, ar / self.e
        self.pull, self.fresh = innovation * self.info * self.carry, innovation * self.sd

    @property
    def half_log_det(self) -> Array:
        return np.log(self.e).reshape(self.batch.n_blocks, -1).sum(1) / 2

    def _later(self, f: Array) -> Array:
        """The gradient in u, given that in s."""
        pulled = by_rows(-self.pull, f) * f
        return recurrence(
            self.carry, np.concatenate([pulled[1:], np.zeros_like(f[:1])]), backward=True
        )

    def whiten(self, v: Array) -> Array:
        z = by_rows(self.sd, v) * v + by_rows(self.fresh, v) * self._later(v)
        return z.reshape(self.batch.n_blocks, self.batch.n_top, *v.shape[1:])

    def unwhiten(self, z: Array) -> tuple[Array, Array, Array]:
        flat = z.reshape(-1, z.shape[2])
        u = recurrence(self.carry, by_rows(self.fresh, flat) * flat)
        step = by_rows(self.sd, flat) * flat
        step[1:] -= by_rows(self.pull[1:], flat) * u[:-1]
        return step.reshape(z.shape), u.reshape(z.shape), z[:, :0]

    def pull_back(
        self, moments: Mapping[str, Array] | None = None, mode: Array | None = None
    ) -> tuple[Array, Array]:
        """The steps undo those of `__init__`, last first; `name_` is the gradient in `name`."""
        innovation, info, e, sums = self.A.steps[0], self.info, self.e, np.zeros((6, len(self.ZWZ)))
        if moments is not None and mode is not None:
            size = max(_PIECE // len(e), 8)
            for at in range(0, moments["weight"].shape[1], size):
                part = (moments[key][..., at : at + size] for key in ("each z", "each g", "weight"))
                sums += self._through_the_points(mode, *part)
        sd_, pull_, carry_, fresh_, innovation_, ar_ = sums
        carry_ = carry_ + pull_ * innovation * info
        e_ = -(0.5 + (sd_ + fresh_ * innovation) * self.sd / 2 + carry_ * self.carry) / e
        info_ = recurrence(self.carry**2, pull_ * innovation * self.carry + e_ * innovation**2)
        handed_ = _lagged(info_) * info * self.carry
        innovation_ = (
            innovation_ + fresh_ * self.sd + info * (pull_ * self.carry + 2 * innovation * e_)
        )
        ar_ = ar_ + carry_ / e + 2 * handed_
        return self.A.as_entries(innovation_ - 2 * handed_ * self.pull, ar_), info_

    def _through_the_points(self, mode: Array, z: Array, g: Array, weight: Array) -> Array:
        """Gradients in `sd`, `pull`, `carry`, `fresh`; then directly in `innovation` and `ar`."""
        innovation, ar = self.A.steps
        weight = np.repeat(weight, self.batch.n_top, axis=0).astype(z.dtype)
        step, u, z, g = (a.reshape(weight.shape) for a in (*self.unwhiten(z)[:2], z, g))
        later = recurrence(ar, g * weight, backward=True)
        f = by_rows(innovation, z) * later - (by_rows(mode.ravel(), z) + step) * weight
        u_, before = self._later(f), _lagged(u)
        pairs = ((f, z), (-f, before), (u_, before), (u_, z), (later, step), (later, before))
        return np.array([row_dots(*pair) for pair in pairs])
