"""An unstructured covariance, written so that chosen parameters can be held fixed."""

from copy import copy
from itertools import combinations

import numpy as np

from ..arrays import Array
from .base import Structure, correlation_matrix, semidefinite_cholesky, variances_and_correlations


class PolarCholesky(Structure):
    """A Cholesky factor with the effect `first` on top, and the rows `polar` as lengths and angles.

    A row's length is its effect's standard deviation, and the cosine of its first angle is its
    correlation with `first`. With `positive`, a length is the square of its parameter: if it could
    change sign, a correlation that was being held would change sign with it.

    `apart` is the sine of the least angle between a covariate and the others. It is small for one
    that is far from zero, and so are the angles between the effects.
    """

    def __init__(
        self, scales: Array, first: int, polar: set[int], positive: bool, apart: float
    ) -> None:
        k = len(scales)
        self.scales, self.power, self.apart = scales, 1 + positive, apart
        self.order = [first, *(j for j in range(k) if j != first)]
        self.polar = [row for row, j in enumerate(self.order) if j in polar]
        pairs = [(j, j) for j in range(k)] + list(combinations(range(k), 2))
        self.kinds = ("variance",) * k + ("correlation",) * (len(pairs) - k)
        self.boundary_sets = tuple((j,) for j in range(k))
        #: For each parameter, its row and column in the factor of the reordered effects.
        self.cells = tuple(np.array([sorted(map(self.order.index, p))[::-1] for p in pairs]).T)

    def start(self) -> Array:
        return self.working(1.0 * (np.array(self.kinds) == "variance"))

    def factor(self, omega: Array, where: Array) -> Array:
        lower = np.zeros((self.size, self.size))
        lower[self.cells] = omega
        for row in self.polar:
            angles = lower[row, :row]
            direction = np.append(np.cos(angles), 1) * np.append(1, np.sin(angles)).cumprod()
            lower[row, : row + 1] = lower[row, row] ** self.power * direction
        return (lower[np.argsort(self.order)] / self.scales[:, None])[None]

    def rescaled(self, eta_scale: float) -> Structure:
        other = copy(self)
        other.scales = self.scales / eta_scale
        return other

    def natural(self, omega: Array) -> Array:
        return variances_and_correlations(self.covariance(omega, np.empty(0))[0])

    def working(self, natural: Array) -> Array:
        correlation = correlation_matrix(natural[self.size :], self.size)
        directions = semidefinite_cholesky(correlation[np.ix_(self.order, self.order)], 1e-13)
        sd = (np.sqrt(natural[: self.size]) * self.scales)[self.order]
        lower = directions * sd[:, None]
        for row in self.polar:
            rest = np.sqrt(np.maximum(1 - (directions[row] ** 2).cumsum(), 0))
            lower[row], lower[row, row] = (
                np.arctan2(rest, directions[row]),
                sd[row] ** (1 / self.power),
            )
        return lower[self.cells]

    def off_stationary_points(self, omega: Array, noise_sd: Array) -> Array:
        angles = np.isin(self.cells[0], self.polar) & (self.cells[0] != self.cells[1])
        least, others = (
            0.15 * self.apart,
            super().off_stationary_points(omega, self.apart * noise_sd),
        )
        return np.where(angles, np.clip(omega, least, np.pi - least), others)
