"""What the fitting code needs to know about the covariance of one group's effects."""

from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Sparse, outer, transpose
from .form import Form, Term


class Shape(NamedTuple):
    """A parameter that says how the effects are correlated."""

    kind: str  # "correlation", from -1 to 1; or "range", a positive distance
    prefix: str  # of its name: "cor" gives cor(ar1(t | g))
    heading: str  # of its column in `varcorr`
    title: str  # in a table for a paper


class Structure(ABC):
    """A covariance, given by a factor `A(omega)` with `Var(u) = A A'`.

    `omega` is unconstrained and of order one on the link scale; the *natural* parameters are what
    users see. Derivatives of the factor are taken numerically, so a structure supplies none.
    """

    #: If a formula names it by a function, that: "ar1" for ar1(time | g). And its title in a table.
    spelling = title = ""
    #: Of such a one, the parameters that follow the variances.
    shapes: tuple[Shape, ...] = ()
    #: One entry a natural parameter: "variance", "correlation" or "range".
    kinds: tuple[str, ...]
    #: Sets of working parameters in which the likelihood is even. The covariance is singular
    #: where a set is zero, so these are where an estimate can lie on the boundary.
    boundary_sets: tuple[tuple[int, ...], ...] = ((0,),)
    #: Parameters after the first may be shapes, which mean nothing when the variance is zero. These
    #: are working values for them that span their range. A variance is only called zero if it is
    #: zero at all of these.
    trial_shapes: tuple[tuple[float, ...], ...] = ()
    #: Whether its effects are independent, with one variance.
    independent = False
    #: Whether its covariances among a group's few effects are no linear space, and are `read_off`.
    is_pattern = False
    #: Whether the factor is linear in omega, so that its derivatives need be taken only once.
    linear = False

    @property
    def size(self) -> int:
        """The number of variances: above 1 for correlated effects, as in `(1 + x | g)`."""
        return self.kinds.count("variance")

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The lowest and highest value of each natural parameter."""
        return [(-1.0, 1.0) if kind == "correlation" else (0.0, np.inf) for kind in self.kinds]

    @abstractmethod
    def start(self) -> Array:
        """A working point with correlations that are neither absent nor extreme."""

    @abstractmethod
    def factor(self, omega: Array, where: Array) -> Array:
        """(G, k, k) factors for G groups of k effects, at coordinates `where` (G, k, c).

        The search may try any omega. To reject one, give NaN or raise `LinAlgError`.
        """

    @abstractmethod
    def natural(self, omega: Array) -> Array:
        """The natural parameters."""

    @abstractmethod
    def working(self, natural: Array) -> Array:
        """The inverse of `natural`; NaN where the values make no covariance matrix."""

    @abstractmethod
    def rescaled(self, eta_scale: float) -> "Structure":
        """The same, for effects whose usual size is `eta_scale` and not one."""

    def covariance(self, omega: Array, where: Array) -> Array:
        """(G, k, k) covariance matrices."""
        factor = self.factor(omega, where)
        return factor @ transpose(factor)

    def in_full(self, natural: Array) -> tuple[Array, Array]:
        """A group's standard deviations and correlation matrix. With shapes, one effect's."""
        correlations = natural[:0] if self.shapes else natural[self.size :]
        return np.sqrt(natural[: self.size]), correlation_matrix(correlations, self.size)

    def unidentified(self, omega: Array) -> Array | None:
        """Which entries of omega mean nothing there, if `trial_shapes` does not tell them all."""
        return None

    def of_lower_rank(self, omega: Array, negligible: float) -> Array:
        """omega, less any `negligible` part of the covariance that no boundary set holds alone."""
        return omega

    def on_edge(self, omega: Array) -> Array:
        """Which entries of omega are at an end of their range that no boundary set marks."""
        return np.zeros(len(omega), dtype=bool)

    def read_off(self, covariance: Array, known: Array) -> Array | None:
        """For a pattern: the omega, if any, that gives the `known` entries of a covariance."""
        return None

    def made_possible(self, omega: Array) -> Array:
        """After `for_constraints`: omega, with its free entries moved so that it has a factor."""
        return omega

    def for_constraints(self, held: list[int]) -> "Structure":
        """The same covariances, with each natural parameter in `held` set by one entry of omega."""
        return self

    def off_stationary_points(self, omega: Array, noise_sd: Array) -> Array:
        """omega moved off its stationary points, from which an optimiser would find no way out."""
        omega = omega.copy()
        for members in map(list, self.boundary_sets):
            if np.abs(omega[members]).max() < 0.1 * noise_sd[members[0]]:
                omega[members[0]] = 0.1 * noise_sd[members[0]]
        return omega

    def basis(self, where: Array) -> list[Array]:
        """One (G, k, k) matrix a natural parameter, for deciding whether models are nested.

        Between them they span its covariances. A variance gives the diagonal that it scales.
        """
        return [self.covariance(self.start(), where)]

    def independent_parts(self, coordinates: Array, Z: Sparse) -> tuple[Array, list[Sparse]]:
        """For a covariance given in terms of `basis`: variances, and the Z that each scales."""
        return coordinates[:1], [Z]

    def compact_form(self, term: Term) -> Form | None:
        """For a model's only term: a quicker form than to write A out, if there is one."""
        return None


@cache
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


def correlation_matrix(correlations: Array, size: int) -> Array:
    """The full matrix, from the entries above its diagonal."""
    matrix, pairs = np.eye(size), _pairs(size)
    matrix[pairs] = matrix.T[pairs] = correlations
    return matrix


def semidefinite_cholesky(matrix: Array, noise: float) -> Array:
    """Cholesky's method, allowing a singular matrix. NaN if it has a negative eigenvalue."""
    lower = np.zeros_like(matrix)
    for j in range(len(matrix)):
        if matrix[j, j] > noise:
            lower[j:, j] = matrix[j:, j] / np.sqrt(matrix[j, j])
            matrix = matrix - outer(lower[:, j], lower[:, j])
    return lower + (0 if np.abs(matrix).max() <= 1e7 * noise else np.nan)


def variances_and_correlations(covariance: Array) -> Array:
    """A correlation is 0 beside a variance of zero, and exactly 1 or -1 if that is all but so."""
    variances, pairs = np.diag(covariance), _pairs(len(covariance))
    scale = np.sqrt(outer(variances, variances))[pairs]
    correlations = covariance[pairs] / np.where(scale > 0, scale, 1)
    extreme = np.abs(correlations) > 1 - 1e-14
    return np.concatenate([variances, np.where(extreme, np.sign(correlations), correlations)])
