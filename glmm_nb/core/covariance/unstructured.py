"""Any covariance matrix among a group's k effects, as in `(1 + x | g)`."""

from copy import copy
from itertools import combinations

import numpy as np
from scipy import sparse

from ...errors import GlmmError
from ..arrays import Array, Sparse, outer, qr_triangle
from .base import Structure, correlation_matrix, semidefinite_cholesky, variances_and_correlations
from .polar import PolarCholesky


class Unstructured(Structure):
    """`omega` is a Cholesky factor, column by column, for covariates made orthonormal.

    Orthonormal covariates make the fit the same in any units and from any origin. A column of
    the factor that vanishes lowers the rank: that is how a correlation of 1 is reached exactly.
    """

    linear = True

    def __init__(self, covariates: Array) -> None:
        k = covariates.shape[1]
        root = qr_triangle(covariates / np.sqrt(len(covariates)))
        self.root = root * np.sign(np.diag(root))[:, None]
        self.inverse_root = np.linalg.inv(self.root)
        self.columns, self.rows = np.triu_indices(k)
        self.pairs = np.triu_indices(k, 1)
        self.kinds = ("variance",) * k + ("correlation",) * len(self.pairs[0])
        self.boundary_sets = tuple(tuple(np.flatnonzero(self.columns == j)) for j in range(k))

    def start(self) -> Array:
        return np.where(self.rows == self.columns, np.where(self.rows == 0, 0.8, 0.4), 0.0)

    def factor(self, omega: Array, where: Array) -> Array:
        lower = np.zeros((self.size, self.size))
        lower[self.rows, self.columns] = omega
        return (self.inverse_root @ lower)[None]

    def rescaled(self, eta_scale: float) -> Structure:
        other = copy(self)
        other.root, other.inverse_root = self.root / eta_scale, self.inverse_root * eta_scale
        return other

    def natural(self, omega: Array) -> Array:
        return variances_and_correlations(self.covariance(omega, np.empty(0))[0])

    def working(self, natural: Array) -> Array:
        correlation = correlation_matrix(natural[self.size :], self.size)
        root = self.root * np.sqrt(natural[: self.size])
        noise = 1e-13 * (np.abs(root) @ np.abs(correlation) @ np.abs(root).T).max()
        return semidefinite_cholesky(root @ correlation @ root.T, noise)[self.rows, self.columns]

    def of_lower_rank(self, omega: Array, negligible: float) -> Array:
        """Beside a small entry on the diagonal, the later columns can turn and change nothing."""
        lower = np.zeros((self.size, self.size))
        lower[self.rows, self.columns] = omega
        axes, sds, _ = np.linalg.svd(lower)
        rank, is_large = (sds > negligible).sum(), np.linalg.norm(lower, axis=0) > negligible
        if is_large.sum() <= rank and (self.size == 2 or is_large[:rank].all()):
            return omega
        upper = qr_triangle((axes * np.where(sds > negligible, sds, 0)).T)
        upper[rank:] = 0
        return (upper * np.where(np.diag(upper) < 0, -1, 1)[:, None])[self.columns, self.rows]

    def for_constraints(self, held: list[int]) -> Structure:
        if not held:
            return self
        if len(held) == 1 and held[0] < self.size:
            return self._led_by(held[0])
        pairs = [{*np.transpose(self.pairs)[j - self.size]} for j in held if j >= self.size]
        shared = set(range(self.size)).intersection(*pairs)
        if not shared:
            raise GlmmError("Two correlations can be held together only if they share an effect.")
        polar = {j for j in held if j < self.size}.union(*pairs)
        scales = 1 / np.linalg.norm(self.inverse_root, axis=1)
        apart = (scales / np.linalg.norm(self.root, axis=0)).min()
        return PolarCholesky(scales, int(min(shared & polar)), polar, bool(pairs), apart)

    def _led_by(self, j: int) -> Structure:
        """With the orthonormal covariates turned, so that omega[j] alone sets effect j's spread."""
        other, axis = copy(self), self.inverse_root[j]
        turn = np.linalg.qr(axis[:, None], mode="complete")[0]
        other.root, other.inverse_root = turn.T @ self.root, self.inverse_root @ turn
        other.inverse_root[j, 1:] = 0
        places = np.arange(len(self.rows))
        places[[0, j]] = j, 0
        other.rows, other.columns = self.rows[places], self.columns[places]
        other.boundary_sets = tuple(tuple(places[list(each)]) for each in self.boundary_sets)
        return other

    def basis(self, where: Array) -> list[Array]:
        axes = self.inverse_root.T  # orthonormal covariates keep the basis well conditioned
        pairs = [(j, j) for j in range(self.size)] + list(combinations(range(self.size), 2))
        halves = [outer(axes[i], axes[j]) for i, j in pairs]
        return [(half + half.T)[None] for half in halves]

    def independent_parts(self, coordinates: Array, Z: Sparse) -> tuple[Array, list[Sparse]]:
        """The principal components."""
        covariance = np.tensordot(coordinates, self.basis(np.empty(0)), 1)[0]
        values, vectors = np.linalg.eigh(self.root @ covariance @ self.root.T)
        values[np.abs(values) <= 1e-7 * np.abs(values).max()] = 0
        groups, directions = sparse.eye_array(Z.shape[1] // self.size), self.inverse_root @ vectors
        return values, [Z @ sparse.kron(groups, d[:, None], "csr") for d in directions.T]
