"""Any covariance matrix among a group's k effects, as in `(1 + x | g)`."""

from itertools import combinations

import numpy as np

from ..arrays import Array, outer, triangular
from .base import Structure


class Unstructured(Structure):
    """`phi` is a Cholesky factor, column by column, for covariates made orthonormal.

    Orthonormal covariates make the fit the same in any units and from any origin. A column of
    the factor that vanishes lowers the rank: that is how a correlation of 1 is reached exactly.
    """

    def __init__(self, covariates: Array) -> None:
        k = self.size = covariates.shape[1]
        root = triangular(covariates / np.sqrt(len(covariates)))
        self.root = root * np.sign(np.diag(root))[:, None]
        self.inverse_root = np.linalg.inv(self.root)
        self.columns, self.rows = np.triu_indices(k)
        self.pairs = np.triu_indices(k, 1)
        self.kinds = ("variance",) * k + ("correlation",) * len(self.pairs[0])
        self.vanishing = tuple(tuple(np.flatnonzero(self.columns == j)) for j in range(k))

    def start(self) -> Array:
        return np.where(self.rows == self.columns, np.where(self.rows == 0, 0.8, 0.4), 0.0)

    def factor(self, phi: Array, where: Array) -> Array:
        lower = np.zeros((self.size, self.size))
        lower[self.rows, self.columns] = phi
        return (self.inverse_root @ lower)[None]

    def natural(self, phi: Array) -> Array:
        covariance = self.covariance(phi, np.empty(0))[0]
        variances = np.diag(covariance)
        scale = np.sqrt(outer(variances, variances))[self.pairs]
        correlations = covariance[self.pairs] / np.where(scale > 0, scale, 1)
        extreme = np.abs(correlations) > 1 - 1e-14
        return np.concatenate([variances, np.where(extreme, np.sign(correlations), correlations)])

    def working(self, natural: Array) -> Array:
        correlation = np.eye(self.size)
        correlation[self.pairs] = correlation.T[self.pairs] = natural[self.size :]
        root = self.root * np.sqrt(natural[: self.size])
        rest = root @ correlation @ root.T
        noise = 1e-13 * (np.abs(root) @ np.abs(correlation) @ np.abs(root).T).max()
        lower = np.zeros_like(rest)
        for j in range(self.size):  # Cholesky's method, allowing a singular matrix
            if rest[j, j] > noise:
                lower[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
                rest = rest - outer(lower[:, j], lower[:, j])
        valid = np.abs(rest).max() <= 1e6 * noise
        return lower[self.rows, self.columns] + (0 if valid else np.nan)

    def basis(self, where: Array) -> list[Array]:
        unit = self.inverse_root.T  # orthonormal covariates keep the basis well conditioned
        pairs = [(j, j) for j in range(self.size)] + list(combinations(range(self.size), 2))
        halves = [outer(unit[i], unit[j]) for i, j in pairs]
        return [(half + half.T)[None] for half in halves]

    def principal_axes(self, coordinates: Array) -> tuple[Array, Array]:
        """The variances and directions (as rows) of a covariance given in terms of `basis`."""
        covariance = np.tensordot(coordinates, self.basis(np.empty(0)), 1)[0]
        values, vectors = np.linalg.eigh(self.root @ covariance @ self.root.T)
        values[np.abs(values) <= 1e-7 * np.abs(values).max()] = 0
        return values, (self.inverse_root @ vectors).T
