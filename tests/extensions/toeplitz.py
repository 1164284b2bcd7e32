"""Toeplitz for three times: a structure with two shapes, as if in `core/covariance/`."""

from dataclasses import dataclass, replace

import numpy as np

from glmm_nb import GlmmError
from glmm_nb.core.covariance.base import Shape
from glmm_nb.core.covariance.stationary import Stationary


@dataclass(frozen=True)
class Toeplitz(Stationary):
    """omega is the standard deviation and two angles.

    The cosine of one angle is the correlation at lag `direct`. The other moves the second
    correlation across the range that the first leaves it.
    """

    eta_scale: float = 1.0
    direct: int = 1
    spelling = "toep3"
    title = "Toeplitz"
    is_series = True
    shapes = tuple(
        Shape("correlation", f"cor{lag}", f"lag {lag}", f"correlation at lag {lag}")
        for lag in (1, 2)
    )
    trial_shapes = ((0.5, 1.6), (1.6, 0.5), (1.6, 1.6), (1.6, 2.6), (2.6, 1.6))

    @classmethod
    def at_sites(cls, sites):
        if np.ptp(sites.where) != 2 or ((sites.where - sites.where.min()) % 1).any():
            raise GlmmError(f"{sites.name} needs three times, a step apart.")
        return cls()

    def start(self):
        return np.array([0.8, 1.2, 1.4])

    def factor(self, omega, where):
        lags = np.abs(where - where.swapaxes(1, 2)).astype(int)
        correlation = np.append(1, self.natural(omega)[1:])[lags] + 1e-11 * np.eye(where.shape[1])
        return self.eta_scale * omega[0] * np.linalg.cholesky(correlation)

    def natural(self, omega):
        first, second = np.cos(omega[1:])
        if self.direct == 1:
            second = first**2 + second * (1 - first**2)
        else:
            first = first * np.sqrt((1 + second) / 2)
        return np.array([(self.eta_scale * omega[0]) ** 2, first, second])

    def working(self, natural):
        variance, first, second = natural
        if self.direct == 1:
            second = (second - first**2) / (1 - first**2)
        else:
            first = first / np.sqrt((1 + second) / 2)
        return np.array([np.sqrt(variance) / self.eta_scale, *np.arccos([first, second])])

    def for_constraints(self, held):
        if 1 in held and 2 in held:
            raise GlmmError("The two correlations cannot be held together.")
        return replace(self, direct=2) if 2 in held else self

    def rescaled(self, eta_scale):
        return replace(self, eta_scale=self.eta_scale * eta_scale)
