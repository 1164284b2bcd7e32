"""Independent effects with one variance."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .base import Structure


@dataclass(frozen=True)
class Scalar(Structure):
    """`omega` is the standard deviation times `scale`, the typical size of the covariate."""

    scale: float = 1.0
    kinds = ("variance",)
    linear = independent = True

    def start(self) -> Array:
        return np.array([0.8])

    def factor(self, omega: Array, where: Array) -> Array:
        return omega.reshape(1, 1, 1) / self.scale

    def rescaled(self, eta_scale: float) -> Structure:
        return Scalar(self.scale / eta_scale)

    def natural(self, omega: Array) -> Array:
        return (omega / self.scale) ** 2

    def working(self, natural: Array) -> Array:
        return np.sqrt(natural) * self.scale
