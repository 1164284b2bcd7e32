"""A proportion that is not a count, strictly between 0 and 1."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..density import Changes, Density, Parameter
from ..links import CHANCES

_QUANTILES = (np.arange(2000) + 0.5) / 2000


class Beta(Density):
    """The two shapes are mu and 1 - mu times the precision, and aux is -log(precision)."""

    name = title = "beta"
    links = tuple(CHANCES)
    support = (0.0, 1.0)
    takes = "measurements"
    concave = False
    parameters = (Parameter("precision", -1),)

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        a, b = (jets.exp(tail - aux[0]) for tail in CHANCES[self.link].log_tails(eta))
        normaliser = jets.log_gamma(a) + jets.log_gamma(b) - jets.log_gamma(jets.exp(-aux[0]))
        return a * np.log(y) + b * np.log1p(-y) - normaliser

    def log_base(self, y: Array, trials: Array) -> Array:
        return -np.log(y) - np.log1p(-y)

    def mean(self, eta: Array) -> Array:
        return CHANCES[self.link].below(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return self.mean(eta) * CHANCES[self.link].above(eta) * special.expit(self.aux[0])

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        shapes = np.array([self.mean(eta), CHANCES[self.link].above(eta)]) * np.exp(-self.aux[0])
        return np.clip(rng.beta(*np.maximum(shapes, 1e-100)), 1e-300, 1 - 2**-53)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return CHANCES[self.link].of(mean)

    def link_of(self, y: Array) -> Array:
        return self.eta_for(np.where(y > 0, y, np.nan), y)

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        mean = self.mean(eta)
        return [special.logit(min(np.mean((y - mean) ** 2) / np.mean(mean * (1 - mean)), 0.5))]

    def refusals(self, y: Array) -> Iterator[tuple[Array, str]]:
        between = "a beta response must lie strictly between 0 and 1."
        ends = 'use family="ordered_beta", which allows exactly 0 and 1'
        counted = 'use cbind(successes, failures) with family="beta_binomial"'
        yield (y < 0) | (y > 1), f"{between} Divide percentages by 100."
        yield y == 1, f"{between} If it counts successes, {counted}. Otherwise {ends}."
        yield y == 0, f'{between} Add zeros="~ 1" to model the zeros apart, or {ends}.'

    def alternative(self, y: Array, skew: float) -> Changes:
        return {"formula": "qlogis(.) ~ .", "family": "gaussian", "link": "identity"}

    def latent_variance(self, eta: Array) -> Array:
        """That of the link of a beta variable, at the first row's mean and each row's precision."""
        precisions, which = np.unique(np.minimum(np.exp(-self.aux[0]), 1e9), return_inverse=True)
        mean = self.mean(eta[:1])[0]
        if self.link == "logit":
            variances = special.polygamma(1, np.outer([mean, 1 - mean], precisions)).sum(0)
        else:  # by quantiles, at a few precisions if there are many
            low, high = precisions[[0, -1]]
            knots = precisions if len(precisions) < 50 else np.geomspace(low, high, 50)
            a, b = np.outer([mean, 1 - mean], knots)[..., None]
            chances = special.betaincinv(a, b, _QUANTILES).clip(1e-300, 1 - 1e-16)
            logs = np.log(CHANCES[self.link].of(chances).var(1))
            variances = np.exp(np.interp(np.log(precisions), np.log(knots), logs))
        return np.where(precisions > 1e8, 0, variances)[which]
