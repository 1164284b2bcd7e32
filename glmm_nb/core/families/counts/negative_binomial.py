"""Counts that vary more than their mean: Poisson counts whose rates are drawn from a gamma."""

import numpy as np
from scipy import special

from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..density import Changes, Density, Parameter
from .poisson import Poisson


class NegativeBinomial(Density):
    """The variance is mu + mu^2 / theta, and aux is -log(theta)."""

    name = "negative_binomial"
    title = "negative binomial"
    aside = "variance μ + μ²/θ"
    takes = "counts"
    underdispersed = "com_poisson"
    truncated = "zero_truncated_negative_binomial"
    links = ("log",)
    support = (0.0, np.inf)
    parameters = (Parameter("theta", -1, limit="poisson", title="θ (variance μ + μ²/θ)"),)

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        (spread,) = aux
        excess = jets.softplus(eta + spread)  # log(variance / mean)
        return y * eta + jets.log_rising(spread, y) - (jets.exp(-spread) + y) * excess

    def log_zero(self, eta: Jet, *aux: Jet) -> Jet:
        """The log of the chance of a zero."""
        return -jets.exp(-aux[0]) * jets.softplus(eta + aux[0])

    def theta(self, eta: Array) -> Array:
        """The shape of the gamma."""
        return np.exp(-self.aux[0])

    def log_base(self, y: Array, trials: Array) -> Array:
        return -special.gammaln(y + 1)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return np.exp(eta) * (1 + np.exp(eta) / self.theta(eta))

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        theta = self.theta(eta)
        return Poisson().sample(eta, rng.gamma(theta) / theta, rng)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return np.log(mean)

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        return [_usual_spread(y)]

    def alternative(self, y: Array, skew: float) -> Changes:
        return {"family": "nbinom1"}


class Nbinom1(NegativeBinomial):
    """The variance is mu (1 + alpha), and aux is log(alpha). So theta is mu / alpha."""

    name = "nbinom1"
    title = "linear negative binomial"
    aside = "variance proportional to the mean"
    truncated = "zero_truncated_nbinom1"
    concave = False
    parameters = (Parameter("alpha", 1, limit="poisson", title="α (variance μ + αμ)"),)

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        spread, excess = aux[0] - eta, jets.softplus(aux[0])
        return y * eta + jets.log_rising(spread, y) - (jets.exp(-spread) + y) * excess

    def log_zero(self, eta: Jet, *aux: Jet) -> Jet:
        return -jets.exp(eta - aux[0]) * jets.softplus(aux[0])

    def theta(self, eta: Array) -> Array:
        return np.exp(eta - self.aux[0])

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        return [_usual_spread(y) + np.log(y.mean() + 1)]

    def alternative(self, y: Array, skew: float) -> Changes:
        return {"family": "negative_binomial"}


def _usual_spread(y: Array) -> float:
    """Between what would rival the Poisson variance, and a coefficient of variation of 1."""
    return float(-np.log(y.mean() + 1) / 2)
