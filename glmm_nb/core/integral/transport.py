"""Carrying the draws of a large block from the normal approximation toward the integrand itself.

Among a thousand effects, slight departures from the normal add up until a few draws hold all the
weight. Two maps with known Jacobians remove most of that. They are found once, at a centre, so the
moved points serve every theta just as the drawn ones would, and a poor map costs precision only.

1. One scale for the block, from regressing the integrand's slope on z.
2. A Hamiltonian flow, which keeps volume. Give z a normal momentum p. With a normal target the pair
   turns once about the origin in time 2 pi. Let the rest of the log integrand, V, push p on the
   way, with a strength that falls evenly from 1/2 to -1/2. The work done is then V at the start,
   less its mean over the turn, to first order; and the change in p'p / 2 enters the weight with the
   opposite sign. That cancels all of V but its mean over a turn, which step 1 has made small.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .integrand import Integrand
from .points import Points, normalised, widening

LARGE = 100  # sampled effects in a block, below which the plain draws are good enough
NODES = 3  # for the leaves, in the slopes
_UNEVEN = 0.3  # a variance of the log weights that is worth reducing
_TRIAL = 32  # draws to fit and to try the maps on
_STEPS = 9  # of a turn. They resolve the terms of V up to the fourth power
_ANGLE = 2 * np.pi / _STEPS
# The falling strength is a sawtooth, here cut to the frequencies that the steps resolve.
_WAVES = np.arange(1, _STEPS // 2 + 1)
_PUSHES = -_ANGLE / np.pi * np.sin(_ANGLE * np.outer(range(1, _STEPS), _WAVES)) @ (1 / _WAVES)


@dataclass(frozen=True)
class Transport:
    """For one batch, at a centre."""

    integrand: Integrand
    scale: Array  # (nb, 1, 1)

    @classmethod
    def fitted(cls, integrand: Integrand, rng: np.random.Generator) -> "Transport | None":
        """None if the weights are even already, or if the maps do not help."""
        batch = integrand.mode.batch
        z = rng.standard_normal((batch.n_blocks, batch.n_top, _TRIAL), dtype=np.float32)
        trial = Points(z, _half_square(z))
        if not (before := _unevenness(integrand, trial)) > _UNEVEN:
            return None
        slope = sum(
            (z[..., at] * integrand.force(z[..., at].astype(integrand.dtype))).sum((1, 2))
            for at in integrand.chunks(0, _TRIAL)
        ) / (z * z).sum((1, 2))
        transport = cls(integrand, np.clip(1 - slope, 0.25, 4)[:, None, None] ** -0.5)
        after = _unevenness(integrand, transport._moved(trial, rng))
        return transport if after < before / 2 else None

    def carry(self, points: Points, rng: np.random.Generator) -> Points:
        """Move draws from the default mixture, whose wide normal is first made the standard one."""
        z = points.z / np.float32(widening(points.z.shape[1]))
        return self._moved(normalised(z, points.log_weight, points.replicates), rng)

    def _moved(self, points: Points, rng: np.random.Generator) -> Points:
        z, log_weight = (
            points.z.copy(),
            points.log_weight + points.z.shape[1] * np.log(self.scale[:, 0], dtype=float),
        )
        for at in self.integrand.chunks(0, points.m):
            momentum = rng.standard_normal(z[..., at].shape, dtype=np.float32)
            end, gain = self._turned(z[..., at].astype(self.integrand.dtype), momentum)
            # A draw from far out in the t's tail may overflow. It had no weight to begin with.
            sound = np.abs(gain) < 1e4
            z[..., at] = np.where(sound[:, None], self.scale * end, 0)
            log_weight[:, at] = np.where(sound, log_weight[:, at] + gain, -1e4)
        return Points(z, log_weight, points.replicates, points.share)

    def _turned(self, z: Array, p: Array) -> tuple[Array, Array]:
        """Where one turn leaves z, and the gain in its log weight."""
        cos, sin, start = float(np.cos(_ANGLE)), float(np.sin(_ANGLE)), _half_square(p)
        for push in [*_PUSHES.tolist(), 0]:
            z, p = cos * z + sin * p, cos * p - sin * z
            if push:
                there = self.scale * z
                p += push * (self.scale * (self.integrand.force(there) - there) + z)
        return z, start - _half_square(p)


def _half_square(z: Array) -> Array:
    return np.asarray(np.einsum("btm,btm->bm", z, z, dtype=float) / 2)


def _unevenness(integrand: Integrand, points: Points) -> float:
    return float(integrand.log_weights(points).var(1).max())
