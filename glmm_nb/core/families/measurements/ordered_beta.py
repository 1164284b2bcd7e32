"""A share from 0 to 1, which may be exactly either (Kubinec 2023)."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..density import Density, Parameter
from ..links import CHANCES
from .beta import Beta

_ANYWHERE = (-np.inf, np.inf)


class OrderedBeta(Density):
    """Two thresholds on eta make three ordered outcomes: 0, a beta variable, and 1.

    aux is -log(precision), the lower threshold, and minus the upper one. So each of the last two is
    the log odds of its end where eta is zero, and is minus infinity if that end never occurs.
    """

    name = "ordered_beta"
    title = "ordered beta"
    links = ("logit",)
    support = atoms = (0.0, 1.0)
    takes = "measurements"
    concave = mean_has_link = atoms_show_spread = False
    link_describes = "when it is strictly between 0 and 1"
    parameters = (
        *Beta.parameters,
        Parameter("lower threshold", 1, role="lower", bounds=_ANYWHERE, lack="no exact zeros"),
        Parameter("upper threshold", -1, role="upper", bounds=_ANYWHERE, lack="no exact ones"),
    )

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        spread, lower, upper = aux[0], aux[1], -aux[2]
        # Thresholds that are out of order have no likelihood, even for a row at either end.
        gap = jets.log1mexp(lower - upper)
        between = gap + Beta().formula(eta, _inside(y), trials, spread)
        above, below = -jets.softplus(lower - eta), -jets.softplus(eta - upper)
        at_end = jets.where(y == 0, above + lower - eta, below + eta - upper)
        return jets.where(np.isin(y, self.atoms), at_end, between + above + below)

    def log_base(self, y: Array, trials: Array) -> Array:
        return np.where(np.isin(y, self.atoms), 0, Beta().log_base(_inside(y), trials))

    def _chances(self, eta: Array) -> tuple[Array, Array]:
        """Of a value between the ends, and of a 1."""
        lower, upper = self.aux[1], -self.aux[2]
        between = special.expit(eta - lower) * special.expit(upper - eta)
        return -np.expm1(lower - upper) * between, special.expit(eta - upper)

    def mean(self, eta: Array) -> Array:
        between, one = self._chances(eta)
        return one + between * special.expit(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        (between, one), mean = self._chances(eta), self.mean(eta)
        inner = Beta().given(self.aux[0]).response_variance(eta, trials)
        inner += (special.expit(eta) - mean) ** 2
        return special.expit(self.aux[1] - eta) * mean**2 + between * inner + one * (1 - mean) ** 2

    def latent_variance(self, eta: Array) -> Array:
        """By the delta method; but between the ends, the noise counts as it does in a beta."""
        beta = Beta().given(self.aux[0])
        beyond_delta = beta.latent_variance(eta) * beta.mean_slope(eta) ** 2
        beyond_delta -= beta.response_variance(eta, np.ones(len(eta)))
        added = self._chances(eta)[0] * beyond_delta / self.mean_slope(eta) ** 2
        return np.asarray(super().latent_variance(eta) + added)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        latent = eta + rng.logistic(size=len(eta))
        between = Beta().given(self.aux[0]).sample(eta, trials, rng)
        return np.select([latent < self.aux[1], latent > -self.aux[2]], [0.0, 1.0], between)

    def link_of(self, y: Array) -> Array:
        return CHANCES[self.link].of(np.where(np.isin(y, self.atoms), np.nan, y))

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        inside = ~np.isin(y, self.atoms)
        zero, one = (special.logit((np.sum(y == end) + 0.5) / (len(y) + 2)) for end in self.atoms)
        spread = Beta().usual(y[inside], trials[inside], eta[inside])
        return [*spread, zero + eta.mean(), one - eta.mean()]

    def refusals(self, y: Array) -> Iterator[tuple[Array, str]]:
        reason = "an ordered beta response must lie from 0 to 1."
        yield (y < -1e-10) | (y > 1 + 1e-10), f"{reason} Divide percentages by 100."
        yield (y < 0) | (y > 1), f"{reason} Round it to 10 decimals."
        if np.isin(y, self.atoms).all():
            yield y >= 0, 'an ordered beta needs values between 0 and 1. Use family="bernoulli".'


def _inside(y: Array) -> Array:
    """y, with a stand-in for the ends."""
    return np.where((y > 0) & (y < 1), y, 0.5)
