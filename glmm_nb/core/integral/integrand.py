"""One pass over the points: the importance weights, and the weighted moments the gradient needs.

This is where a fit spends its time. Points are taken a chunk at a time, so memory does not grow
with their number, and each chunk is a handful of whole-array operations. `plain.py` computes the
same numbers in a few readable lines, and the tests hold the two together.

A row's log density comes as its family's `Split`: linear * eta + scale * curve(eta).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...progress import tick
from ..arrays import Array, Sparse, matvec, row_dots, slices, transpose
from ..layout.batch import Batch
from .mode import Mode
from .points import Points, hermite

_CHUNK = 120_000  # rows times nodes times points at once: about what the cache holds
_FEW_BLOCKS = 8
_SLAB = 600  # rows, whose leaves are integrated together


@dataclass
class Moments:
    """Means under the normalised weights of each block.

    With g = Z'resid and f the gradient of the log integrand in s, `of` holds `z`, `zz` and `gz` for
    the top, and `s`, `ss`, `gs`, `fx` and `fz` for the leaves: each the mean of that product. There
    x is a leaf's standardised Gauss-Hermite node.
    In a large block, the products with z would be too many. It keeps `each` chunk's points instead.
    """

    log_total: Array  # (nb,) the log of the sum of the weights
    squares: Array  # (nb,) the sum of squared normalised weights: 1 / effective sample size
    slopes: Array  # (1 + inputs, n) of the curve: in eta, then in the family parameters
    of: dict[str, Array] = field(default_factory=dict)
    each: tuple[dict[str, Array], ...] = ()

    def whole(self) -> dict[str, Array]:
        """`of`; and for a large block `each z`, `each g`, `each f` and their `weight`."""
        if not self.each:
            return self.of
        kept = {key: np.concatenate([part[key] for part in self.each], -1) for key in self.each[0]}
        return self.of | kept | {"weight": np.exp(kept["log weight"] - self.log_total[:, None])}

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
            self.each + other.each,
        )


class Slab(NamedTuple):
    """Some consecutive leaves, their rows, and the parts of `Sums` that belong to them."""

    rows: slice
    leaves: slice
    leaf_of_row: Array
    to_totals: Sparse
    to_leaves: Sparse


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
        return self._to_effects(slice(self.batch.n_blocks * self.batch.n_top))

    @cached_property
    def to_leaves(self) -> Sparse:
        """Z' diag(scale), for the leaves."""
        return self._to_effects(slice(self.batch.n_blocks * self.batch.n_top, None))

    def _to_effects(self, effects: slice) -> Sparse:
        if self.batch.is_small:
            return (self.batch.Zt[effects] * self.batch.response.split.scale).astype(self.dtype)
        matrix = self.batch.Zt[effects].astype(self.dtype)
        matrix.data *= self.batch.response.split.scale[matrix.indices]
        return matrix

    @cached_property
    def to_totals(self) -> Sparse:
        """Sums scale * curve over each leaf's rows or, without leaves, over each block's."""
        batch = self.batch
        labels = batch.leaf_of_row if batch.n_leaves else batch.block_of_row
        return batch.summing(
            labels,
            batch.n_blocks * max(batch.n_leaves, 1),
            batch.response.split.scale.astype(self.dtype),
        )

    @cached_property
    def slabs(self) -> list[Slab]:
        """Rows are in the order of their leaves, so both can be cut into ranges."""
        leaf, count = self.batch.leaf_of_row, self.batch.n_blocks * self.batch.n_leaves
        if len(leaf) < 2 * _SLAB:
            return [Slab(slice(None), slice(None), leaf, self.to_totals, self.to_leaves)]
        cuts = np.unique([0, *leaf[_SLAB::_SLAB], count])
        pieces = zip(pairwise(np.searchsorted(leaf, cuts)), pairwise(cuts), strict=True)
        return [
            Slab(
                slice(a, b),
                slice(c, d),
                leaf[a:b] - c,
                self.to_totals[c:d, a:b],
                self.to_leaves[c:d, a:b],
            )
            for (a, b), (c, d) in pieces
        ]

    @cached_property
    def pull(self) -> Array:
        """Z' linear: the part of g that is the same at every point."""
        return self.batch.Zt @ self.batch.response.split.linear


class Integrand:
    """exp(h(s) - h(mode)) as a function of z, with the leaves integrated out by quadrature."""

    def __init__(self, mode: Mode, sums: Sums, nodes: int, shift: Array | None = None) -> None:
        batch, A, C, dtype = mode.batch, mode.A, mode.C, sums.dtype
        self.mode, self.sums, self.dtype = mode, sums, dtype
        self.shift = None if shift is None else shift[..., None].astype(dtype)
        self.top_s, leaf_s = batch.split(mode.s)
        top_pull, leaf_pull = batch.split(sums.pull)
        self.eta, self.top_pull = mode.eta[:, None].astype(dtype), top_pull[..., None].astype(dtype)
        # With the step R z, the log integrand is `linear` step - |step|^2 / 2, plus the curves and
        # the terms of the leaves.
        self.linear = batch.split(A.t_times(sums.pull) - mode.s)[0][..., None].astype(dtype)
        self.curve = mode.response.split.curve
        self.at_mode = (sums.to_totals @ self.curve(mode.eta.copy())[0])[:, None].astype(dtype)
        self.nodes = 1
        if batch.n_leaves:
            x, log_weight = hermite(nodes)
            self.nodes, self.x = len(x), x.astype(dtype)
            self.log_node = log_weight[:, None].astype(dtype)
            self.powers = np.array([np.ones_like(self.x), self.x, self.x**2])
            self.conditional_sd, self.sigma, self.leaf_s, self.leaf_pull = (
                a.reshape(-1, 1, 1).astype(dtype) for a in (C.d**-0.5, A.leaf_sd, leaf_s, leaf_pull)
            )
            eta_per_node = np.concatenate(
                [np.zeros(self.top_s.size), (A.leaf_sd * C.d**-0.5).ravel()]
            )
            self.eta_per_node = np.outer(batch.Z @ eta_per_node, x)[..., None].astype(dtype)
            self.curves = [self.curve] * len(sums.slabs)
            if len(sums.slabs) > 1 and (mode.response.split.reads or mode.response.family.aux):
                self.curves = [mode.response.take(slab.rows).split.curve for slab in sums.slabs]

    def chunks(self, start: int, stop: int) -> list[slice]:
        """Cut a range of points into pieces of a size that suits the cache."""
        size = max(len(self.eta), self.mode.batch.n_blocks * self.mode.batch.n_top)
        most = max(_CHUNK // (size * self.nodes), min(32, max(2, 4_000_000 // size)))
        if self.mode.batch.is_wide:  # where merging a piece costs nt^2
            most = max(most, min(self.mode.batch.n_top, 2_000_000 // (size * self.nodes)))
        size = -(-(stop - start) // -(-(stop - start) // most))
        return [slice(at, min(at + size, stop)) for at in range(start, stop, size)]

    def log_weights(self, points: Points) -> Array:
        """(nb, m) log importance weights, whose sum is the ratio to the Laplace value."""
        return np.hstack([self._weigh(points, at)[0] for at in self.chunks(0, points.m)])

    def moments(self, points: Points, start: int, stop: int) -> Moments:
        """The moments over a range of the points."""
        parts = (self._moments(*self._weigh(points, at)) for at in self.chunks(start, stop))
        return reduce(lambda total, part: total.merged(part, self.mode.batch), parts)

    def in_parts(self, points: Points, count: int) -> Iterator[Moments]:
        """Those of so many equal ranges in turn. A small sample is weighed all at once."""
        ranges = slices([points.m // count] * count)
        if len(self.chunks(0, points.m)) > 1:
            yield from (self.moments(points, at.start, at.stop) for at in ranges)
            return
        log_weight, z, slopes, leaves = self._weigh(points, slice(None))
        for at in ranges:
            of_leaves = {key: value[:, at] for key, value in leaves.items()}
            yield self._moments(
                log_weight[:, at], z[..., at], [s[:, at] for s in slopes], of_leaves
            )

    def force(self, z: Array) -> Array:
        """The gradient in z (nb, nt, m) of the log integrand, less that of -z'z / 2."""
        batch, m = self.mode.batch, z.shape[2]
        _, step, slopes, leaves = self._at(z if self.shift is None else z + self.shift)
        g = np.vstack(
            [
                self.sums.to_top @ slopes[0],
                np.zeros((batch.n_blocks * batch.n_leaves, m), self.dtype),
            ]
        )
        f = self.mode.A.t_times(g)
        top, leaf = batch.split(f)
        top += self.linear - step
        leaf[:] = leaves["fz"].reshape(leaf.shape) if batch.n_leaves else 0
        return self.mode.C.whiten(f) + z

    def _weigh(
        self, points: Points, at: slice
    ) -> tuple[Array, Array, list[Array], dict[str, Array]]:
        """For one chunk: log weights (nb, m), z, the curves' slopes (n, m), the leaves' moments."""
        z = points.z[:, :, at]
        z = z.astype(self.dtype) if self.shift is None else np.add(z, self.shift, dtype=self.dtype)
        h, _, slopes, leaves = self._at(z)
        return h + points.log_weight[:, at], z, slopes, leaves

    def _at(self, z: Array) -> tuple[Array, Array, list[Array], dict[str, Array]]:
        """The log integrand (nb, m), R z, and the slopes and moments of `_weigh`."""
        tick()
        batch, sums, m = self.mode.batch, self.sums, z.shape[2]
        step, du, leaf_shift = self.mode.C.unwhiten(z)
        h = np.einsum("btm,btm->bm", step, self.linear - step / 2).astype(float)
        if not batch.n_leaves:
            eta = sums.Z @ du.reshape(-1, m)
            eta += self.eta
            value, *slopes = self.curve(eta)
            return h + (sums.to_totals @ value - self.at_mode), step, slopes, {}
        leaf_shift = leaf_shift.reshape(-1, 1, m)
        eta = sums.Z @ np.vstack([du.reshape(-1, m), (self.sigma * leaf_shift)[:, 0]])
        eta += self.eta
        parts = [
            self._integrate_leaves(slab, curve, eta[slab.rows], leaf_shift[slab.leaves])
            for slab, curve in zip(sums.slabs, self.curves, strict=True)
        ]
        logs, x, xx, g, gx, *slopes = (
            np.concatenate(pieces) if len(parts) > 1 else pieces[0]
            for pieces in zip(*parts, strict=True)
        )
        # s is linear in the node, so moments in x and x^2 give all that is needed.
        sigma, conditional_sd, leaf_shift = (
            self.sigma[:, 0],
            self.conditional_sd[:, 0],
            (leaf_shift + self.leaf_s)[:, 0],
        )
        s, sx = leaf_shift + conditional_sd * x, leaf_shift * x + conditional_sd * xx
        leaves = {
            "s": s,
            "ss": leaf_shift * s + conditional_sd * sx,
            "gs": leaf_shift * g + conditional_sd * gx,
            "fx": sigma * gx - sx,
            "fz": sigma * g - s,  # still to be multiplied by z
        }
        return h + logs.reshape(batch.n_blocks, -1, m).sum(1, dtype=float), step, slopes, leaves

    def _integrate_leaves(
        self, slab: Slab, curve: Any, eta: Array, leaf_shift: Array
    ) -> list[Array]:
        """Gauss-Hermite over some leaves given the top. Arrays are (leaves or rows, nodes, m).

        It gives each leaf's log integral and its means of x, x^2, g and g x; then the mean slopes.
        """
        leaves, n = slab.leaves, len(eta)
        value, *slopes = curve(eta[:, None] + self.eta_per_node[slab.rows])
        step = leaf_shift + self.conditional_sd[leaves] * self.x[:, None]
        weight = step * (
            self.sigma[leaves] * self.leaf_pull[leaves] - self.leaf_s[leaves] - step / 2
        )
        weight += (slab.to_totals @ value.reshape(n, -1)).reshape(step.shape)
        weight += self.log_node
        peak = weight.max(1, keepdims=True)
        weight -= peak
        np.exp(weight, out=weight)
        total = weight.sum(1, keepdims=True)
        weight /= total
        g = (slab.to_leaves @ slopes[0].reshape(n, -1)).reshape(step.shape)
        g = weight * (self.leaf_pull[leaves] + g)
        by_row = weight[slab.leaf_of_row]
        return [
            np.log(total[:, 0]) + (peak[:, 0] - self.at_mode[leaves]),
            *(self.powers[1:] @ weight).swapaxes(0, 1),
            *(self.powers[:2] @ g).swapaxes(0, 1),
            *(np.einsum("nkm,nkm->nm", slope, by_row) for slope in slopes),
        ]

    def _moments(
        self, log_weight: Array, z: Array, slopes: list[Array], leaves: dict[str, Array]
    ) -> Moments:
        batch = self.mode.batch
        peak = log_weight.max(1, keepdims=True)
        weight = np.exp(log_weight - peak)
        total = weight.sum(1, keepdims=True)
        weight = (weight / total).astype(self.dtype)
        g = self.top_pull + (self.sums.to_top @ slopes[0]).reshape(batch.n_blocks, batch.n_top, -1)
        leaves = {
            key: value.reshape(batch.n_blocks, batch.n_leaves, -1) for key, value in leaves.items()
        }
        f, each = leaves.pop("fz", z[:, :0]), []
        of = {key: matvec(value, weight) for key, value in (leaves | {"z": z}).items()}
        if batch.kind == "dense":
            weighted_z = transpose(z * weight[:, None])
            of |= {"zz": z @ weighted_z, "gz": g @ weighted_z, "fz": f @ weighted_z}
        else:
            each = [{"each z": z, "each g": g, "each f": f, "log weight": log_weight}]
        if batch.n_blocks <= _FEW_BLOCKS:  # every block's weights on every row is one quick product
            means = [(s @ weight.T)[np.arange(len(s)), batch.block_of_row] for s in slopes]
        else:
            means = [row_dots(slope, weight[batch.block_of_row]) for slope in slopes]
        return Moments(
            (peak + np.log(total))[:, 0],
            np.einsum("bm,bm->b", weight, weight).astype(float),
            np.array(means, dtype=float),
            {key: value.astype(float) for key, value in of.items()},
            tuple(each),
        )
