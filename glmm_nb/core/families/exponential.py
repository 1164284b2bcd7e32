"""Exponential families in canonical form, where l = y * eta - trials * c(eta).

Everything follows from the cumulant function c: the mean is c', the variance c'', and the third
cumulant says how the variance moves with eta. Since c does not read y, a pass is at its cheapest.
"""

from abc import abstractmethod
from collections.abc import Sequence

from ...errors import GlmmError
from ..arrays import Array, derivative
from ..jets.jet import Jet
from .density import HUGE, Density, Split, finite


class Exponential(Density):
    """A subclass writes `cumulant`, `mean`, `variance` and `sample`."""

    canonical = True

    @abstractmethod
    def cumulant(self, eta: Array) -> Array:
        """c(eta)."""

    @abstractmethod
    def variance(self, eta: Array) -> Array:
        """Of one trial: the second derivative of c."""

    def third(self, eta: Array) -> Array:
        """The third derivative of c."""
        return derivative(self.variance, eta)

    def cumulant_and_mean(self, eta: Array) -> Sequence[Array]:
        """Both at once, finite everywhere, for eta of shape (n, ...). May overwrite `eta`."""
        return finite(self.cumulant(eta), self.mean(eta), outside=HUGE)

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        series = (self.cumulant, self.mean, self.variance, self.third)
        return y * eta - trials * eta.apply(lambda x, order: [f(x) for f in series[: order + 1]])

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return trials * self.variance(eta)

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        raise GlmmError('Deviance residuals need a built-in family. Use "pearson" or "quantile".')

    def log_density(self, eta: Array, y: Array, trials: Array) -> tuple[Array, Array]:
        return y * eta - trials * self.cumulant(eta), y - trials * self.mean(eta)

    def curvature(self, eta: Array, y: Array, trials: Array) -> Array:
        return trials * self.variance(eta)

    def curvature_gradient(self, eta: Array, y: Array, trials: Array, adjoint: Array) -> Array:
        return self.third(eta) * (trials * adjoint)

    def mean_slope(self, eta: Array) -> Array:
        return self.variance(eta)

    def split(self, y: Array, trials: Array, weights: Array) -> Split:
        return Split(weights * y, -weights * trials, self.cumulant_and_mean)
