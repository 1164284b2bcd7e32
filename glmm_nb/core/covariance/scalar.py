"""Independent effects with one variance."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .base import Structure


@dataclass(frozen=True)
class Scalar(Structure):
    """`phi` is the standard deviation times `scale`, the typical size of the covariate."""

    scale: float = 1.0
    kinds = ("variance",)
    linear = independent = True

    def start(self) -> Array:
        return np.array([0.8])

    def factor(self, phi: Array, where: Array) -> Array:
        return phi.reshape(1, 1, 1) / self.scale

    def in_units(self, unit: float) -> Structure:
        return Scalar(self.scale / unit)

    def natural(self, phi: Array) -> Array:
        return (phi / self.scale) ** 2

    def working(self, natural: Array) -> Array:
        return np.sqrt(natural) * self.scale
