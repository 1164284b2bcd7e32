"""Successes out of trials, with or without extra variation."""

import numpy as np
from scipy import special

from .. import jets
from ..arrays import Array
from ..jets.jet import Jet
from .density import Density, Parameter
from .exponential import Exponential
from .links import CHANCES
from .measurements.beta import Beta


class Binomial(Density):
    """With any link. `LogitBinomial` is the same, and faster."""

    name = title = "binomial"
    takes = "successes"
    overdispersed = "beta_binomial"
    links = tuple(CHANCES)
    support = (0.0, 1.0)
    has_trials = True

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        return CHANCES[self.link].log_binomial(eta, y, trials)

    def log_base(self, y: Array, trials: Array) -> Array:
        log_factorial = special.gammaln(np.array([trials, y, trials - y]) + 1)
        return log_factorial[0] - log_factorial[1] - log_factorial[2]

    def mean(self, eta: Array) -> Array:
        return CHANCES[self.link].below(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return trials * self.mean(eta) * CHANCES[self.link].above(eta)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(np.rint(trials).astype(np.int64), self.mean(eta)).astype(float)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return CHANCES[self.link].of(mean)

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        successes, failures = trials * self.mean(eta), trials * CHANCES[self.link].above(eta)
        return 2 * (special.kl_div(y, successes) + special.kl_div(trials - y, failures))

    def latent_variance(self, eta: Array) -> Array:
        return np.full(len(eta), CHANCES[self.link].variance)

    def same_as(self, other: Density) -> bool:
        return isinstance(other, Binomial) and other.link == self.link


class LogitBinomial(Binomial, Exponential):
    """The canonical link."""

    single_precision = True

    def cumulant(self, eta: Array) -> Array:
        return np.logaddexp(0, eta)

    def variance(self, eta: Array) -> Array:
        small = np.exp(-np.abs(eta))  # p (1 - p) would round to zero for large eta
        return small / (1 + small) ** 2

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


def binomial(link: str | None = None) -> Binomial:
    """The fastest class for the link."""
    return Binomial(link) if link not in (None, "logit") else LogitBinomial()


def bernoulli(link: str | None = None) -> Binomial:
    """One trial a row."""
    family = binomial(link)
    family.name, family.title = "bernoulli", "Bernoulli"
    family.has_trials, family.overdispersed = False, ""
    return family


class BetaBinomial(Density):
    """Each row's chance is drawn from a beta distribution. aux is -log(precision)."""

    name = "beta_binomial"
    title = "beta-binomial"
    takes = "successes"
    links = tuple(CHANCES)
    support = (0.0, 1.0)
    has_trials = True
    concave = False
    parameters = (Parameter("precision", -1, limit="binomial"),)

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        (spread,), (below, above) = aux, CHANCES[self.link].log_tails(eta)
        successes = y * below + jets.log_rising(spread - below, y)
        failures = (trials - y) * above + jets.log_rising(spread - above, trials - y)
        return successes + failures - jets.log_rising(spread, trials)

    def log_base(self, y: Array, trials: Array) -> Array:
        return Binomial().log_base(y, trials)

    def mean(self, eta: Array) -> Array:
        return CHANCES[self.link].below(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        alike = special.expit(self.aux[0])  # the correlation of two trials
        return Binomial(self.link).response_variance(eta, trials) * (1 + (trials - 1) * alike)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        chance = Beta(self.link).given(*self.aux).sample(eta, trials, rng)
        return rng.binomial(np.rint(trials).astype(np.int64), chance).astype(float)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return CHANCES[self.link].of(mean)

    def latent_variance(self, eta: Array) -> Array:
        return CHANCES[self.link].variance + Beta(self.link).given(*self.aux).latent_variance(eta)

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        return [-np.log(trials.mean() + 1)]
