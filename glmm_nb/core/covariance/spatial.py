"""Effects whose correlation decays exponentially with distance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from .base import Shape, Structure
from .stationary import Sites, Stationary


@dataclass(frozen=True)
class Spatial(Stationary):
    """Cov = variance * exp(-distance / range). omega is (sd / eta_scale, log(range / spacing))."""

    spacing: float  # a typical distance between near neighbours
    eta_scale: float = 1.0
    spelling = "spatial"
    title = "Spatial field"
    shapes = (Shape("range", "range", "range", "range"),)
    trial_shapes = ((-2.0,), (-0.5,), (1.0,), (2.5,), (4.0,), (7.0,))

    @classmethod
    def at_sites(cls, sites: Sites) -> Self:
        where = sites.where[sites.group == np.bincount(sites.group).argmax()]
        distance = np.linalg.norm(where[:, None] - where, axis=-1) + np.diag([np.inf] * len(where))
        return cls(float(distance.min(1).mean()))

    def start(self) -> Array:
        return np.array([0.8, 0.7])

    def factor(self, omega: Array, where: Array) -> Array:
        distance = np.linalg.norm(where[:, :, None] - where[:, None], axis=-1)
        correlation = np.exp(-distance / self.natural(omega)[1])
        # The jitter keeps the factorisation going when the range dwarfs the region.
        return (
            self.eta_scale
            * omega[0]
            * np.linalg.cholesky(correlation + 1e-11 * np.eye(where.shape[1]))
        )

    def off_stationary_points(self, omega: Array, noise_sd: Array) -> Array:
        return np.array(
            [super().off_stationary_points(omega, noise_sd)[0], np.clip(omega[1], -1.5, 7)]
        )

    def rescaled(self, eta_scale: float) -> Structure:
        return Spatial(self.spacing, self.eta_scale * eta_scale)

    def natural(self, omega: Array) -> Array:
        return np.array(
            [(self.eta_scale * omega[0]) ** 2, self.spacing * np.exp(np.clip(omega[1], -30, 30))]
        )

    def working(self, natural: Array) -> Array:
        return np.array([np.sqrt(natural[0]) / self.eta_scale, np.log(natural[1] / self.spacing)])
