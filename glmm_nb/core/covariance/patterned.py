"""A group's k effects, with fewer parameters than any covariance has: visits, most often.

The covariance is S R S, for a diagonal S of standard deviations and a correlation matrix R that
follows a pattern. omega holds the standard deviations, one or k of them, and then some angles. An
angle of 0 or pi makes R singular, and the likelihood is even about both.
"""

from abc import abstractmethod
from copy import copy
from typing import Self

import numpy as np

from ..arrays import Array, jacobian, outer
from .base import Shape, Structure

_BEND = 0.1  # see `Patterned._sd`
_NEXT_TO_PI = -1 + 2e-4  # a cosine


class Patterned(Structure):
    """A subclass writes the pattern: `titles`, `which`, `root`, `correlations` and `angles`."""

    is_pattern = True
    has_order = True  # whether the pattern depends on the order of the effects
    lowest = -1.0  # correlation

    def __init__(self, spelling: str, scales: Array, one_variance: bool) -> None:
        """`scales` are the typical sizes of the covariates."""
        self.spelling, self.k = spelling, len(scales)
        self.scales = np.sqrt([np.mean(scales**2)]) if one_variance else scales
        self.shapes = tuple(
            Shape("correlation", prefix, "", title) for prefix, title in self.titles().items()
        )
        self.kinds = ("variance",) * len(self.scales) + ("correlation",) * len(self.shapes)
        self.boundary_sets = tuple((j,) for j in range(len(self.kinds)))
        if one_variance:
            rest = (np.pi / 2,) * (len(self.shapes) - 1)
            self.trial_shapes = tuple((angle, *rest) for angle in (0.15, 0.8, 1.6, 2.3, 3.0))

    @abstractmethod
    def titles(self) -> dict[str, str]:
        """For each correlation: the prefix of its name, and its title in a table."""

    @abstractmethod
    def which(self) -> Array:
        """(k, k): the correlation that each entry of R is, or -1 if it is none of them."""

    @abstractmethod
    def root(self, angles: Array) -> Array:
        """(k, k): a factor of R, smooth in the angles."""

    @abstractmethod
    def correlations(self, angles: Array) -> Array:
        """Those that users see."""

    @abstractmethod
    def angles(self, correlations: Array) -> Array:
        """The inverse; NaN if they make no correlation matrix."""

    @property
    def lags(self) -> Array:
        """(k, k)"""
        return np.abs(np.subtract.outer(np.arange(self.k), np.arange(self.k)))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(0.0, np.inf)] * self.size + [(self.lowest, 1.0)] * len(self.shapes)

    def start(self) -> Array:
        return np.array([0.8] * self.size + [1.2] + [1.5] * (len(self.shapes) - 1))

    def _sd(self, omega: Array) -> Array:
        """One of several cannot be negative, or it would turn over its correlations."""
        if self.size == 1:
            return omega[:1] / self.scales
        own = omega[: self.size]
        return own**2 / (np.hypot(own, _BEND) + _BEND) / self.scales

    def factor(self, omega: Array, where: Array) -> Array:
        return (self._sd(omega)[:, None] * self.root(omega[self.size :]))[None]

    def natural(self, omega: Array) -> Array:
        return np.append(self._sd(omega) ** 2, self.correlations(omega[self.size :]))

    def working(self, natural: Array) -> Array:
        sd = np.sqrt(natural[: self.size]) * self.scales
        own = sd if self.size == 1 else np.sqrt(sd * (sd + 2 * _BEND))
        return np.append(own, self.angles(natural[self.size :]))

    def rescaled(self, eta_scale: float) -> Self:
        other = copy(self)
        other.scales = self.scales / eta_scale
        return other

    def in_full(self, natural: Array) -> tuple[Array, Array]:
        root = self.root(self.angles(natural[self.size :]))
        return np.sqrt(np.resize(natural[: self.size], self.k)), root @ root.T

    def unidentified(self, omega: Array) -> Array:
        """A correlation needs two effects that vary; and no angle matters after a singular one."""
        angles, varies = omega[self.size :], np.resize(omega[: self.size] != 0, self.k)
        seen = self.which()[outer(varies, varies) & (self.lags > 0)]
        lost = ~np.isin(range(len(angles)), seen) if len(angles) > 1 else [not len(seen)]
        is_last = (angles == 0) | (np.cos(angles) < _NEXT_TO_PI)
        return np.append(np.zeros(self.size, bool), lost | (is_last.cumsum() > is_last))

    def on_edge(self, omega: Array) -> Array:
        is_lowest = np.cos(omega[self.size]) < _NEXT_TO_PI
        return (np.arange(len(omega)) >= self.size) & is_lowest

    def off_stationary_points(self, omega: Array, noise_sd: Array) -> Array:
        moved = super().off_stationary_points(omega, noise_sd)[: self.size]
        return np.append(moved, np.clip(omega[self.size :], 0.05, np.pi - 0.05))

    def basis(self, where: Array) -> list[Array]:
        """The slopes in the natural parameters, at a point where no two of those are alike."""
        at, size = self.start() + 0.1 * np.sin(1 + np.arange(len(self.kinds)) ** 2), self.k
        slopes = jacobian(lambda omega: self.covariance(omega, where).ravel(), at, 1e-5)
        slopes = slopes @ np.linalg.inv(jacobian(self.natural, at, 1e-5))
        return list(slopes.T.reshape(-1, 1, size, size))

    def read_off(self, covariance: Array, known: Array) -> Array | None:
        sd = np.sqrt(np.maximum(np.diag(covariance), 0))
        variances = sd**2 if self.size > 1 else sd.max(keepdims=True) ** 2
        is_read = known & (outer(sd, sd) > 0)
        ratios = np.clip(covariance / np.where(is_read, outer(sd, sd), 1), -1, 1)
        each = (ratios[is_read & (self.which() == j)] for j in range(len(self.shapes)))
        found = np.array([values.mean() if len(values) else 0 for values in each])
        omega = self.working(np.append(variances, np.where(found > 1 - 1e-9, 1, found)))
        error = np.abs(self.covariance(omega, np.empty(0))[0] - covariance)[known].max()
        return omega if error <= 1e-6 * variances.max() else None
