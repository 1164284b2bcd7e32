"""What the engine needs to know about the covariance of one group's effects."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array, flip


class Structure(ABC):
    """A covariance, given by a factor `A(phi)` with `Var(u) = A A'`.

    `phi` is unconstrained and of order one on the link scale; the *natural* parameters are what
    users see. Derivatives of the factor are taken numerically, so a structure supplies none.
    """

    #: One entry a natural parameter: "variance", "correlation" or "range".
    kinds: tuple[str, ...]
    #: Sets of working parameters in which the likelihood is even. The covariance is singular
    #: where a set is zero, so these are where an estimate can lie on the boundary.
    vanishing: tuple[tuple[int, ...], ...] = ((0,),)
    #: Whether the other parameters lose their meaning when the first variance is zero.
    has_shape = False

    @abstractmethod
    def start(self) -> Array:
        """A working point with correlations that are neither absent nor extreme."""

    @abstractmethod
    def factor(self, phi: Array, where: Array) -> Array:
        """(G, k, k) factors for G groups of k effects, at coordinates `where` (G, k, c)."""

    @abstractmethod
    def natural(self, phi: Array) -> Array:
        """The natural parameters."""

    @abstractmethod
    def working(self, natural: Array) -> Array:
        """The inverse of `natural`; NaN where the values make no covariance matrix."""

    def covariance(self, phi: Array, where: Array) -> Array:
        """(G, k, k) covariance matrices."""
        factor = self.factor(phi, where)
        return factor @ flip(factor)

    def basis(self, where: Array) -> list[Array]:
        """One (G, k, k) matrix a natural parameter, for deciding whether models are nested.

        A variance gives the diagonal that it scales; any other parameter, what it adds to that.
        """
        covariance = self.covariance(self.start(), where)
        diagonal = covariance * np.eye(where.shape[1])
        return [diagonal, covariance - diagonal][: len(self.kinds)]
