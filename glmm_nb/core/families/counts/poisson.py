"""Counts whose variance is their mean."""

import numpy as np
from scipy import special

from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..exponential import Exponential


class Poisson(Exponential):
    """Counts, with the log link."""

    name = "poisson"
    title = "Poisson"
    takes = "counts"
    overdispersed = "negative_binomial"
    underdispersed = "com_poisson"
    truncated = "zero_truncated_poisson"
    links = ("log",)
    support = (0.0, np.inf)
    single_precision = True

    def cumulant(self, eta: Array) -> Array:
        return np.exp(eta)

    mean = variance = third = cumulant

    def log_base(self, y: Array, trials: Array) -> Array:
        return special.xlogy(y, trials) - special.gammaln(y + 1)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.minimum(trials * np.exp(eta), 1e18)).astype(float)

    def cumulant_and_mean(self, eta: Array) -> tuple[Array, Array]:
        np.exp(np.minimum(eta, 300 if eta.itemsize == 8 else 70, out=eta), out=eta)
        return eta, eta

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        return y * eta - jets.exp(eta)

    def log_zero(self, eta: Jet, *aux: Jet) -> Jet:
        """The log of the chance of a zero."""
        return -jets.exp(eta)

    def theta(self, eta: Array) -> None:
        """Unlike a negative binomial's, its rate does not vary."""

    def eta_for(self, mean: Array, near: Array) -> Array:
        return np.log(mean)

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        return 2 * special.kl_div(y, trials * np.exp(eta))
