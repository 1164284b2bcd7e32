"""Areas on a map, each like its neighbours: the model of Leroux, Lei and Breslow (2000).

The precision is (rho (D - W) + (1 - rho) I) / variance, where W marks neighbours and D counts them.
It has the eigenvectors of D - W at every rho. So those are the term's `root`, and the effects along
them are independent, each with a variance that its eigenvalue sets.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .base import Shape, Structure

_NEXT_TO_ONE = 1e-5


@dataclass(frozen=True)
class Leroux(Structure):
    """omega is (sd / eta_scale, w), with rho = 1 - exp(-w^2). `where` holds the eigenvalues."""

    eta_scale: float = 1.0
    spelling = "car"
    title = "conditional autoregression"
    kinds = ("variance", "correlation")
    shapes = (Shape("correlation", "rho", "rho", "spatial dependence ρ"),)
    boundary_sets = ((0,), (1,))
    trial_shapes = ((0.15,), (0.6,), (1.2,), (2.0,))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.0, np.inf), (0.0, 1.0)]

    def start(self) -> Array:
        return np.array([0.8, 1.0])

    def factor(self, omega: Array, where: Array) -> Array:
        rest = max(np.exp(-(omega[1] ** 2)), 1e-12)
        return np.asarray(self.eta_scale * omega[0] / np.sqrt((1 - rest) * where + rest))

    def natural(self, omega: Array) -> Array:
        return np.array([(self.eta_scale * omega[0]) ** 2, -np.expm1(-(omega[1] ** 2))])

    def working(self, natural: Array) -> Array:
        rho = min(natural[1], 1 - 1e-12) if natural[1] <= 1 else np.nan
        return np.sqrt([natural[0] / self.eta_scale**2, -np.log1p(-rho)])

    def rescaled(self, eta_scale: float) -> Structure:
        return Leroux(self.eta_scale * eta_scale)

    def on_edge(self, omega: Array) -> Array:
        return np.array([False, self.natural(omega)[1] > 1 - _NEXT_TO_ONE])

    def basis(self, where: Array) -> list[Array]:
        """Independent areas, and what dependence adds to them."""
        alone, dependent = (self.covariance(np.array([1.0, w]), where) for w in (0, 1))
        return [alone, dependent - alone]
