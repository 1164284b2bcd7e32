"""Links: from the linear predictor to a chance, or to a positive mean."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import jets
from ..arrays import Array
from ..jets.jet import Jet


class Chance(ABC):
    """A link whose inverse is a distribution function F, with the upper tail G = 1 - F."""

    variance: float  # of that distribution

    @abstractmethod
    def below(self, eta: Array) -> Array:
        """F."""

    def above(self, eta: Array) -> Array:
        """G."""
        return self.below(-eta)

    @abstractmethod
    def of(self, chance: Array) -> Array:
        """The link itself."""

    @abstractmethod
    def log_below(self, eta: Jet) -> Jet:
        """log F."""

    def log_above(self, eta: Jet) -> Jet:
        """log G."""
        return self.log_below(-eta)

    def log_tails(self, eta: Jet) -> tuple[Jet, Jet]:
        """log F and log G."""
        return self.log_below(eta), self.log_above(eta)

    def log_binomial(self, eta: Jet, y: Array, trials: Array) -> Jet:
        """y log F + (trials - y) log G."""
        below, above = self.log_tails(eta)
        return y * below + (trials - y) * above

    @abstractmethod
    def log_between(self, lower: Jet, upper: Jet, eta: Jet) -> Jet:
        """log(F(upper - eta) - F(lower - eta)), with no loss of digits in either tail."""


class Logit(Chance):
    """The logistic distribution."""

    variance = np.pi**2 / 3

    def below(self, eta: Array) -> Array:
        return special.expit(eta)

    def of(self, chance: Array) -> Array:
        return special.logit(chance)

    def log_below(self, eta: Jet) -> Jet:
        return -jets.softplus(-eta)

    def log_tails(self, eta: Jet) -> tuple[Jet, Jet]:
        above = -jets.softplus(eta)
        return above + eta, above

    def log_between(self, lower: Jet, upper: Jet, eta: Jet) -> Jet:
        return (
            jets.log1mexp(lower - upper) - jets.softplus(eta - upper) - jets.softplus(lower - eta)
        )


class Probit(Chance):
    """The normal distribution."""

    variance = 1.0

    def below(self, eta: Array) -> Array:
        return special.ndtr(eta)

    def of(self, chance: Array) -> Array:
        return special.ndtri(chance)

    def log_below(self, eta: Jet) -> Jet:
        return jets.log_normal_cdf(eta)

    def log_binomial(self, eta: Jet, y: Array, trials: Array) -> Jet:
        if (trials == 1).all():  # each row needs only one of the tails
            return self.log_below(eta * (2 * y - 1))
        return super().log_binomial(eta, y, trials)

    def log_between(self, lower: Jet, upper: Jet, eta: Jet) -> Jet:
        # By symmetry, an interval to the right of zero can be turned over to the left.
        turned = (lower + upper).value > 2 * eta.value
        far = self.log_below(jets.where(turned, eta - upper, lower - eta))
        near = self.log_below(jets.where(turned, eta - lower, upper - eta))
        return near + jets.log1mexp(far - near)


class Cloglog(Chance):
    """The distribution of a smallest extreme value: G = exp(-e^eta)."""

    variance = np.pi**2 / 6

    def below(self, eta: Array) -> Array:
        return -np.expm1(-np.exp(eta))

    def above(self, eta: Array) -> Array:
        return np.exp(-np.exp(eta))

    def of(self, chance: Array) -> Array:
        return np.log(-np.log1p(-chance))

    def log_below(self, eta: Jet) -> Jet:
        return self.log_tails(eta)[0]

    def log_above(self, eta: Jet) -> Jet:
        return -jets.exp(eta)

    def log_tails(self, eta: Jet) -> tuple[Jet, Jet]:
        return jets.log1mexp(above := self.log_above(eta)), above

    def log_between(self, lower: Jet, upper: Jet, eta: Jet) -> Jet:
        beyond = self.log_above(lower - eta)
        return beyond + jets.log1mexp(self.log_above(upper - eta) - beyond)


class Scale(NamedTuple):
    """A link for a mean that has the units of the response."""

    mean: Callable[[Array], Array]
    of: Callable[[Array], Array]
    log_mean: Callable[[Jet], Jet]


CHANCES: dict[str, Chance] = {"logit": Logit(), "probit": Probit(), "cloglog": Cloglog()}
#: What the exponential of a difference on the link scale is called.
RATIOS = {"logit": "odds ratio", "log": "ratio of means", "cloglog": "hazard ratio"}
SCALES = {
    "log": Scale(np.exp, np.log, lambda eta: eta),
    "inverse": Scale(np.reciprocal, np.reciprocal, lambda eta: -jets.log(eta)),
    "identity": Scale(np.positive, np.positive, jets.log),
}
