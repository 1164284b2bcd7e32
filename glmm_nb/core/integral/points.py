"""Standardised points z and their weights: Monte Carlo draws, or quadrature nodes.

Either way the integral of g(z) / (2 pi)^(nt/2) is taken as sum(exp(log_weight) * g(z)), scaled to
be exact for g(z) = exp(-z'z / 2). So the result is the Laplace value times a correction.

Draws come from a defensive mixture of three parts: a t on zeta degrees of freedom, a wide normal,
and the standard normal, which is matched to the curvature. Their Monte Carlo error comes from
independent *replicates* of randomised quasi-Monte Carlo.

In these coordinates the three parts are all spherical, and differ only in how far
from the centre they put a draw. One set of Sobol points therefore serves the whole mixture: turn
it into normal points, and stretch each along its ray to the same quantile of the mixture.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat

import numpy as np
from scipy import special

from ..arrays import Array, slices
from ..layout.batch import Layout
from ..mixture import Mixture, log_normal, log_t
from .sobol import BITS, sobol

REPLICATES = 8  # independent scramblings, whose spread gives the Monte Carlo error
_FEW = 50_000  # numbers, which are made all at once


@dataclass(frozen=True)
class Points:
    """m points for each of nb blocks (or nb = 1 for all), in `replicates` equal parts."""

    z: Array  # (nb, nt, m)
    log_weight: Array  # (nb, m)
    replicates: int = 1
    share: Array | None = None  # (nb, replicates): each one's part of the normalising sum

    @property
    def m(self) -> int:
        """Points a block."""
        return int(self.z.shape[2])

    def first(self, m: int) -> "Points":
        """Only so many, as one replicate. Their weights are then right up to a constant."""
        return Points(self.z[..., :m], self.log_weight[:, :m])

    def repeated(self, count: int) -> "Points":
        """For a stack of so many copies of the blocks."""
        if len(self.z) == 1:
            return self
        z, log_weight = np.tile(self.z, (count, 1, 1)), np.tile(self.log_weight, (count, 1))
        return Points(z, log_weight, self.replicates)

    def with_mirror_images(self, flipped: Array) -> "Points":
        """Twice as many: each draw, and the same with the `flipped` (nb, nt) signs changed."""
        z = np.repeat(self.z, 2, axis=2)
        z[..., 1::2] *= np.where(flipped, -1, 1).astype(z.dtype)[..., None]
        log_weight = np.repeat(self.log_weight, 2, axis=1) - np.log(2)
        return Points(z, log_weight, self.replicates, self.share)


@lru_cache(maxsize=64)
def hermite(nodes: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and log weights, less those too far out to matter."""
    x, weights = special.roots_hermitenorm(nodes)
    keep = weights > 1e-250
    return x[keep], np.log(weights[keep] / weights.sum()) + x[keep] ** 2 / 2


@lru_cache(maxsize=8)
def grid(nt: int, nodes: int) -> Points:
    """The product Gauss-Hermite rule in nt dimensions."""
    x, log_weight = hermite(nodes)
    index = np.indices((len(x),) * nt).reshape(nt, -1)
    return Points(x[index][None], log_weight[index].sum(0)[None])


def default_mixture(nt: int) -> Mixture:
    """Shares chosen by measurement (see `benchmarks/proposal.py`).

    The conditional density is more spread out than its normal approximation, so the wide normal
    does most of the work, and a little of the t keeps the weights bounded. In one or two dimensions
    the matched normal is left out: evenly spread points do best with a smooth, wide proposal.
    """
    return Mixture(0.02, 0.98, 0.0) if nt <= 2 else Mixture(0.02, 0.88, 0.1)


def widening(nt: int) -> float:
    """The standard deviation of the wide normal: 3 in one dimension, 1.1 in twenty."""
    return 1 + 0.4 / nt**0.5 + 1.6 / nt**1.5


def log_parts(squared: Array, nt: int, mixture: Mixture) -> Array:
    """(3, ...): the log of each component's share times its density."""
    wide = widening(nt)
    densities = [
        log_t(squared, nt, mixture.zeta),
        log_normal(squared / wide**2, nt) - nt * np.log(wide),
        log_normal(squared, nt),
    ]
    with np.errstate(divide="ignore"):
        return np.array([np.log(p) + d for p, d in zip(mixture.shares, densities, strict=True)])


def draw(nb: int, nt: int, m: int, mixture: Mixture, rng: np.random.Generator) -> Points:
    """At least m draws a block: scrambled Sobol points, in antithetic pairs."""
    pairs = -(-m // (2 * REPLICATES))
    net = sobol(nt, (pairs - 1).bit_length(), rng)[:, :pairs]
    z = np.empty((nb, nt, REPLICATES, 2, pairs), dtype=np.float32)
    squared = np.empty((nb, REPLICATES, 1, pairs))
    normal_radius, stretch = _radial_map(nt, mixture)
    shifts = rng.integers(2**BITS, size=(REPLICATES, nb, nt, 1), dtype=np.int32)
    together = REPLICATES if z.size <= _FEW else 1
    for some in slices([together] * (REPLICATES // together)):
        normal = special.ndtri(((net ^ shifts[some]) + 0.5) / 2**BITS).transpose(1, 2, 0, 3)
        radius = np.sqrt(np.einsum("btrm,btrm->brm", normal, normal))
        factor = np.exp(np.interp(radius, normal_radius, stretch))
        z[:, :, some, 0] = normal * factor[:, None]
        squared[:, some, 0] = (radius * factor) ** 2
    np.negative(z[:, :, :, 0], out=z[:, :, :, 1])
    log_density = np.logaddexp.reduce(log_parts(squared, nt, mixture))
    log_density -= log_normal(np.zeros(1), nt)
    sums = 2 * np.exp(-squared / 2 - log_density).sum((2, 3))
    total = sums.sum(1, keepdims=True)
    log_weight = np.repeat(-log_density, 2, axis=2).reshape(nb, -1) - np.log(total)
    return Points(z.reshape(nb, nt, -1), log_weight, REPLICATES, sums / total)


def normalised(z: Array, log_weight: Array, replicates: int) -> Points:
    """The points, with their weights scaled to be exact for the standard normal."""
    terms = log_weight - np.einsum("btm,btm->bm", z, z, dtype=float) / 2
    sums = special.logsumexp(terms.reshape(len(z), replicates, -1), axis=2)
    total = special.logsumexp(sums, axis=1, keepdims=True)
    return Points(z, log_weight - total, replicates, np.exp(sums - total))


@lru_cache(maxsize=64)
def _radial_map(nt: int, mixture: Mixture) -> tuple[Array, Array]:
    """A table of normal radii, and the log of the stretch to the mixture's matching quantile."""
    centre = np.sqrt(nt)
    body = np.linspace(max(centre - 5, 1e-3), centre + 9, 1500)
    radius = np.concatenate([body, body[-1] * np.exp(np.linspace(0.05, 1, 500) ** 2 * 20)])
    p1, p2, p3 = mixture.shares
    beyond = (
        p1 * special.fdtrc(nt, mixture.zeta, radius**2 / nt)
        + p2 * special.chdtrc(nt, (radius / widening(nt)) ** 2)
        + p3 * special.chdtrc(nt, radius**2)
    )
    keep = (beyond > 1e-30) & (beyond < 1 - 1e-12)
    normal = np.sqrt(special.chdtri(nt, beyond[keep]))
    return normal, np.log(radius[keep] / normal)


@dataclass(frozen=True)
class Sampler:
    """All that is needed to make the same draws again."""

    seed: int
    mixture: Mixture | None = None

    def points(self, layout: Layout, m: int, halved: Sequence[bool] = ()) -> list[Points]:
        """Independent draws for each batch; half as many for those that are to be mirrored."""
        m += -m % (2 * REPLICATES)
        rng = np.random.default_rng([self.seed, m])
        return [
            draw(b.n_blocks, b.n_top, m >> half, self.mixture or default_mixture(b.n_top), rng)
            for b, half in zip(layout.batches, halved or repeat(False), strict=False)
        ]
