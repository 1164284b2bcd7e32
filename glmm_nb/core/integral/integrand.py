"""One pass over the points: the importance weights, and the weighted moments the gradient needs.

This is where a fit spends its time. Points are taken a chunk at a time, so memory does not grow
with their number, and each chunk is a handful of whole-array operations. `plain.py` computes the
same numbers in a few readable lines, and the tests hold the two together.

A row's log density comes as its family's `Split`: linear * eta + scale * curve(eta).
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...progress import tick
from ..arrays import Array, Sparse, apply, flip, summing
from ..layout.batch import Batch
from .mode import Mode
from .points import Points, hermite

_CHUNK = 120_000  # rows times nodes times points at once: about what the cache holds


@dataclass
class Moments:
    """Means under the normalised weights of each block.

    With g = Z'r and f the gradient of the log integrand in s, `of` holds `z`, `zz` and `gz` for
    the top, and `s`, `ss`, `gs`, `fx` and `fz` for the leaves: each the mean of that product.
    """

    log_total: Array  # (B,) the log of the sum of the weights
    squares: Array  # (B,) the sum of squared normalised weights: 1 / effective sample size
    slopes: Array  # (1 + inputs, n) of the curve: in eta, then in the family's own parameters
    of: dict[str, Array] = field(default_factory=dict)

    def merged(self, other: "Moments", batch: Batch) -> "Moments":
        """The moments of two sets of points together."""
        log_total = np.logaddexp(self.log_total, other.log_total)
        share = np.exp(other.log_total - log_total)
        shares = {2: share[:, None], 3: share[:, None, None]}
        return Moments(
            log_total,
            (1 - share) ** 2 * self.squares + share**2 * other.squares,
            self.slopes + share[batch.block_of_row] * (other.slopes - self.slopes),
            {key: a + shares[a.ndim] * (other.of[key] - a) for key, a in self.of.items()},
        )


@dataclass(frozen=True)
class Sums:
    """The sparse maps of a batch that a pass needs, in the precision that it runs in."""

    batch: Batch
    dtype: Any

    @cached_property
    def Z(self) -> Sparse:
        """Effects to rows."""
        return self.batch.Z.astype(self.dtype)

    @cached_property
    def to_top(self) -> Sparse:
        """Z' diag(scale), for the top effects."""
        return self._to_effects(slice(self.batch.B * self.batch.t))

    @cached_property
    def to_leaves(self) -> Sparse:
        """Z' diag(scale), for the leaves."""
        return self._to_effects(slice(self.batch.B * self.batch.t, None))

    def _to_effects(self, effects: slice) -> Sparse:
        matrix = self.batch.Zt[effects].astype(self.dtype)
        matrix.data *= self.batch.response.split.scale[matrix.indices]
        return matrix

    @cached_property
    def to_units(self) -> Sparse:
        """Sums scale * curve over each leaf's rows or, without leaves, over each block's."""
        batch = self.batch
        labels = batch.leaf_of_row if batch.J else batch.block_of_row
        return summing(
            labels, batch.B * max(batch.J, 1), batch.response.split.scale.astype(self.dtype)
        )

    @cached_property
    def pull(self) -> Array:
        """Z' linear: the part of g that is the same at every point."""
        return self.batch.Zt @ self.batch.response.split.linear


class Integrand:
    """exp(F(s) - F(mode)) as a function of z, with the leaves integrated out by quadrature."""

    def __init__(self, mode: Mode, sums: Sums, nodes: int, shift: Array | None = None) -> None:
        batch, A, H, real = mode.batch, mode.A, mode.H, sums.dtype
        self.mode, self.sums, self.real = mode, sums, real
        self.shift = None if shift is None else shift[..., None].astype(real)
        top_s, leaf_s = batch.split(mode.s)
        top_pull, leaf_pull = batch.split(sums.pull)
        self.eta = mode.eta[:, None].astype(real)
        self.R, self.AR = H.R.astype(real), (A.top @ H.R).astype(real)
        self.top_pull = top_pull[..., None].astype(real)
        # The log integrand is `linear` z - |R z|^2 / 2, plus the curves and the leaves' own terms.
        self.linear = apply(flip(H.R), apply(flip(A.top), top_pull) - top_s)[:, None].astype(real)
        self.curve = mode.response.split.curve
        self.at_mode = (sums.to_units @ self.curve(mode.eta.copy())[0])[:, None].astype(real)
        self.nodes = 1
        if batch.J:
            x, log_weight = hermite(nodes)
            self.nodes, self.x = len(x), x.astype(real)
            self.log_node = log_weight[:, None].astype(real)
            self.N = (H.G @ H.R).astype(real)
            self.spread, self.sigma, self.leaf_s, self.leaf_pull = (
                a.reshape(-1, 1, 1).astype(real) for a in (H.d**-0.5, A.leaf, leaf_s, leaf_pull)
            )
            loading = np.concatenate([np.zeros(top_s.size), (A.leaf * H.d**-0.5).ravel()])
            self.loading = np.outer(batch.Z @ loading, x)[..., None].astype(real)

    def chunks(self, start: int, stop: int) -> list[slice]:
        """Cut a range of points into pieces of a size that suits the cache."""
        load = max(len(self.eta), self.mode.batch.B * self.mode.batch.t) * self.nodes
        most = max(_CHUNK // load, min(32, max(2, 2_000_000 // load)))
        size = -(-(stop - start) // -(-(stop - start) // most))
        return [slice(at, min(at + size, stop)) for at in range(start, stop, size)]

    def log_weights(self, points: Points) -> Array:
        """(B, m) log importance weights, whose sum is the ratio to the Laplace value."""
        return np.hstack([self._weigh(points, at)[0] for at in self.chunks(0, points.m)])

    def moments(self, points: Points, start: int, stop: int) -> Moments:
        """The moments over a range of the points."""
        first, *rest = self.chunks(start, stop)
        total = self._moments(points, first)
        for at in rest:
            total = total.merged(self._moments(points, at), self.mode.batch)
        return total

    def _weigh(
        self, points: Points, at: slice
    ) -> tuple[Array, Array, list[Array], dict[str, Array]]:
        """For one chunk: log weights (B, m), z, the curves' slopes (n, m), the leaves' moments."""
        tick()
        batch = self.mode.batch
        z = points.z[:, :, at].astype(self.real)
        if self.shift is not None:
            z = z + self.shift
        m = z.shape[2]
        step, du = self.R @ z, (self.AR @ z).reshape(-1, m)
        log_weight = (self.linear @ z)[:, 0] - np.einsum("btm,btm->bm", step, step) / 2
        log_weight = log_weight + points.log_weight[:, at]
        if batch.J:
            log_leaves, slopes, leaves = self._integrate_leaves(z, du)
            return log_weight + log_leaves, z, slopes, leaves
        eta = self.sums.Z @ du
        eta += self.eta
        value, *slopes = self.curve(eta)
        return log_weight + (self.sums.to_units @ value - self.at_mode), z, slopes, {}

    def _integrate_leaves(self, z: Array, du: Array) -> tuple[Array, list[Array], dict[str, Array]]:
        """Gauss-Hermite over each leaf given the top. Arrays are (leaves or rows, nodes, m)."""
        batch, sums, m = self.mode.batch, self.sums, z.shape[2]
        n, shape = len(self.eta), (-1, self.nodes, m)
        centre = -(self.N @ z).reshape(-1, 1, m)
        eta = sums.Z @ np.vstack([du, (self.sigma * centre)[:, 0]]) + self.eta
        value, *slopes = self.curve(eta[:, None] + self.loading)

        step = centre + self.spread * self.x[:, None]
        weight = step * (self.sigma * self.leaf_pull - self.leaf_s - step / 2)
        weight += (sums.to_units @ value.reshape(n, -1)).reshape(shape)
        weight += self.log_node
        peak = weight.max(1, keepdims=True)
        weight -= peak
        np.exp(weight, out=weight)
        total = weight.sum(1, keepdims=True)
        weight /= total
        log_leaves = (np.log(total) + (peak - self.at_mode[..., None])).reshape(batch.B, -1, m)

        # s is linear in the node, so moments in x and x^2 give all that is needed.
        g = weight * (self.leaf_pull + (sums.to_leaves @ slopes[0].reshape(n, -1)).reshape(shape))
        powers = np.array([np.ones_like(self.x), self.x, self.x**2])
        x, xx = (powers[1:] @ weight).swapaxes(0, 1)
        g, gx = (powers[:2] @ g).swapaxes(0, 1)
        sigma, spread, centre = self.sigma[:, 0], self.spread[:, 0], (centre + self.leaf_s)[:, 0]
        s, sx = centre + spread * x, centre * x + spread * xx
        leaves = {
            "s": s,
            "ss": centre * s + spread * sx,
            "gs": centre * g + spread * gx,
            "fx": sigma * gx - sx,
            "fz": sigma * g - s,  # still to be multiplied by z
        }
        by_row = weight[batch.leaf_of_row]
        slopes = [np.einsum("nkm,nkm->nm", slope, by_row) for slope in slopes]
        return log_leaves.sum(1, dtype=float), slopes, leaves

    def _moments(self, points: Points, at: slice) -> Moments:
        batch = self.mode.batch
        log_weight, z, slopes, leaves = self._weigh(points, at)
        peak = log_weight.max(1, keepdims=True)
        weight = np.exp(log_weight - peak)
        total = weight.sum(1, keepdims=True)
        weight = (weight / total).astype(self.real)
        weighted_z = flip(z * weight[:, None])
        g = self.top_pull + (self.sums.to_top @ slopes[0]).reshape(batch.B, batch.t, -1)
        of = {"z": weighted_z.sum(1), "zz": z @ weighted_z, "gz": g @ weighted_z}
        for key, value in leaves.items():
            value = value.reshape(batch.B, batch.J, -1)
            of[key] = value @ weighted_z if key == "fz" else apply(value, weight)
        by_row = weight[batch.block_of_row]
        return Moments(
            (peak + np.log(total))[:, 0],
            np.einsum("bm,bm->b", weight, weight).astype(float),
            np.array([np.einsum("nm,nm->n", slope, by_row) for slope in slopes], dtype=float),
            {key: value.astype(float) for key, value in of.items()},
        )
