"""Another family with its zeros taken away, or with extra ones."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .. import jets
from ..arrays import Array
from ..jets.jet import Jet
from .counts.negative_binomial import NegativeBinomial
from .counts.poisson import Poisson
from .density import Changes, Density, Parameter


class ZeroTruncated(Density):
    """Poisson or negative binomial counts, given that they are not zero."""

    links = ("log",)
    takes = "counts"
    support = (1.0, np.inf)
    mean_has_link, mean_reads_dispersion = False, True
    link_describes = "before truncation at zero"

    def __init__(self, whole: Poisson | NegativeBinomial) -> None:
        super().__init__()
        self.whole, self.name = whole, f"zero_truncated_{whole.name}"
        self.title = f"zero-truncated {whole.title}"
        self.overdispersed = whole.overdispersed and f"zero_truncated_{whole.overdispersed}"
        self.concave = not whole.parameters
        self.parameters = tuple(
            each._replace(limit=f"zero_truncated_{each.limit}") for each in whole.parameters
        )

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        log_positive = jets.log1mexp(self.whole.log_zero(eta, *aux))
        return self.whole.formula(eta, y, trials, *aux) - log_positive

    def _positive(self, eta: Array) -> Array:
        """The chance of a count above zero, before truncation."""
        return -np.expm1(self.whole.log_zero(*(Jet([a]) for a in (eta, *self.aux))).value)

    def log_base(self, y: Array, trials: Array) -> Array:
        return self.whole.log_base(y, trials)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta) / self._positive(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        square = self.whole.given(*self.aux).response_variance(eta, trials) + np.exp(2 * eta)
        return np.maximum(square / self._positive(eta) - self.mean(eta) ** 2, 1e-300)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        """As events in a unit of time: the first, given that there is one; and then the rest."""
        rate, waited = np.exp(eta), -np.log1p(-rng.random(len(eta)) * self._positive(eta))
        first = waited / rate
        if (theta := self.whole.given(*self.aux).theta(eta)) is not None:
            # An early first event tells of a high rate.
            first = theta * np.expm1(waited / theta) / rate
            rate = rng.gamma(theta + 1) / (theta / rate + first)
        return 1.0 + rng.poisson(np.clip(rate * (1 - first), 0, 1e18))

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        return self.whole.usual(y, trials, eta)


class ExtraZeros(Density):
    """A row is an extra zero with log odds aux[-1], or else comes from `rest`.

    If that has no zeros of its own, this is a hurdle model.
    """

    has_extra_zeros = True
    mean_has_link = False

    def __init__(self, rest: Density) -> None:
        self.rest, self.name, self.link = rest, rest.name, rest.link
        self.title, self.aside, self.links = rest.title, rest.aside, rest.links
        self.overdispersed, self.truncated = rest.overdispersed, rest.truncated
        self.underdispersed, self.atoms = rest.underdispersed, (0.0,) * rest.continuous
        self.is_hurdle = (rest.continuous and not rest.atoms) or rest.support[0] > 0
        self.support, self.concave = (0.0, rest.support[1]), rest.concave and self.is_hurdle
        self.takes, self.has_trials = rest.takes, rest.has_trials
        self.positive_eta = rest.positive_eta
        self.parameters = (*rest.parameters, Parameter("zero", 1, limit=rest.name, role="zeros"))

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        odds, rest = aux[-1], self.rest.formula(eta, self._possible(y), trials, *aux[:-1])
        zero = odds if self.is_hurdle else odds + jets.softplus(rest - odds)
        return jets.where(y == 0, zero, rest) - jets.softplus(odds)

    def _possible(self, y: Array) -> Array:
        """y, with a stand-in for a zero that `rest` has no density for."""
        return np.where(y == 0, 0.5 if self.continuous else 1, y) if self.is_hurdle else y

    @property
    def without_zeros(self) -> Density:
        return self.rest.given(*self.aux[:-1])

    @property
    def share_not_extra(self) -> Array:
        return special.expit(-self.aux[-1])

    def log_base(self, y: Array, trials: Array) -> Array:
        return np.where(y == 0, 0, self.rest.log_base(self._possible(y), trials))

    def mean(self, eta: Array) -> Array:
        return self.share_not_extra * self.without_zeros.mean(eta)

    def mean_slope(self, eta: Array) -> Array:
        return self.share_not_extra * self.without_zeros.mean_slope(eta)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return self.without_zeros.eta_for(mean / self.share_not_extra, near)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        rest, extra = self.without_zeros, special.expit(self.aux[-1])
        between = extra * (trials * rest.mean(eta)) ** 2
        return (1 - extra) * (rest.response_variance(eta, trials) + between)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        extra = rng.random(len(eta)) < special.expit(self.aux[-1])
        return np.where(extra, 0, self.without_zeros.sample(eta, trials, rng))

    def link_of(self, y: Array) -> Array | None:
        return self.rest.link_of(y)

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        share, seen = (np.sum(y == 0) + 0.5) / (len(y) + 1), y > 0
        odds = special.logit(share if self.is_hurdle else share / 2)
        return [*self.rest.usual(y[seen], trials[seen], eta[seen]), odds]

    def same_as(self, other: Density) -> bool:
        return isinstance(other, ExtraZeros) and self.rest.same_as(other.rest)

    def contains(self, other: Density) -> bool:
        return self.rest.contains(other.without_zeros)

    def refusals(self, y: Array) -> Iterator[tuple[Array, str]]:
        return self.rest.refusals(self._possible(y))

    def marginal_mean(self, eta: Array, variance: Array) -> Array:
        return self.share_not_extra * self.without_zeros.marginal_mean(eta, variance)

    def latent_variance(self, eta: Array) -> Array:
        """With the log link the extra zeros count as noise. With any other they are left out."""
        if self.link == "log":
            return super().latent_variance(eta)
        return self.without_zeros.latent_variance(eta)

    def alternative(self, y: Array, skew: float) -> Changes:
        return {} if self.continuous else self.rest.alternative(y, skew)
