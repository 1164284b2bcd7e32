"""Successes out of trials."""

import numpy as np
from scipy import special

from ..arrays import Array
from .density import Density
from .exponential import Exponential


class Binomial(Exponential):
    """Successes out of `trials`, with the logit link."""

    name = "binomial"
    link = "logit"
    support = (0.0, 1.0)
    single_precision = True

    def cumulant(self, eta: Array) -> Array:
        return np.logaddexp(0, eta)

    def mean(self, eta: Array) -> Array:
        return special.expit(eta)

    def variance(self, eta: Array) -> Array:
        small = np.exp(-np.abs(eta))  # p (1 - p) would round to zero for large eta
        return small / (1 + small) ** 2

    def log_base(self, y: Array, trials: Array) -> Array:
        log_factorial = special.gammaln(np.array([trials, y, trials - y]) + 1)
        return log_factorial[0] - log_factorial[1] - log_factorial[2]

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(np.rint(trials).astype(np.int64), self.mean(eta)).astype(float)

    def third(self, eta: Array) -> Array:
        return -self.variance(eta) * np.tanh(eta / 2)

    def cumulant_and_mean(self, eta: Array) -> tuple[Array, Array]:
        # The innermost loop of a fit: one exp and one log an entry, in place.
        far = eta.max(initial=0) > 80  # exp overflows float32 at 88
        odds = np.exp(np.minimum(eta, 80)) if far else np.exp(eta, out=eta)
        total = odds + 1
        odds /= total
        np.log(total, out=total)
        return (np.maximum(total, eta) if far else total), odds

    def eta_for(self, mean: Array, near: Array) -> Array:
        return special.logit(mean)

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        successes, failures = trials * self.mean(eta), trials * self.mean(-eta)
        return 2 * (special.kl_div(y, successes) + special.kl_div(trials - y, failures))

    def same_as(self, other: Density) -> bool:
        return isinstance(other, Binomial)


class Bernoulli(Binomial):
    """One trial a row."""

    name = "bernoulli"
