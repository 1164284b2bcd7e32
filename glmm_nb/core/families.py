"""Exponential families in canonical form: one row contributes y * eta - trials * c(eta).

Everything about a family follows from its cumulant function `c`: the mean is `c'`, the
variance `c''`, and `c'''` says how the variance moves with `eta`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..errors import GlmmError
from .arrays import Array

_STEP = 0.02
_STENCILS = {  # seven-point central differences, by order of derivative
    1: np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    2: np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
    3: np.array([1, -8, 13, 0, -13, 8, -1]) / 8,
}


def derivative(function: Callable[[Array], Array], eta: Array, order: int = 1) -> Array:
    """A numerical derivative of an elementwise function, good to about nine digits."""
    step = _STEP * np.maximum(1, np.abs(eta) / 10)
    with np.errstate(all="ignore"):
        if not np.isfinite(function(np.zeros(1))).all():  # the domain ends at zero: stay clear
            step = _STEP * np.abs(eta) / 2
        terms = (w * function(eta + k * step) for k, w in enumerate(_STENCILS[order], -3) if w)
        return np.asarray(sum(terms)) / step**order


class Family:
    """An exponential family, defined by its cumulant function.

    Pass the functions as arguments, or subclass and write them as methods. Only `cumulant` is
    required; derivatives that are not given are taken numerically. All work elementwise.

    Parameters
    ----------
    cumulant, mean, variance : functions of `eta`
    log_base : function of `(y, trials)`
        The part of the log density that is free of `eta`. Without it, log likelihoods and AIC
        are off by a constant.
    sample : function of `(eta, trials, rng)`
        Needed by `simulate`, quantile residuals and bootstraps.
    support : the lowest and highest value of one observation
        Used to check the response and to look for separation.

    Examples
    --------
    >>> normal = Family(lambda eta: eta**2 / 2, name="unit normal", link="identity")
    >>> normal.mean(np.array([1.5])).round(6)
    array([1.5])
    """

    name = "custom"
    link = "canonical"
    support = (-np.inf, np.inf)
    _width = 1  # rows that are dependent given eta; more than one only in aster models
    _single_precision = False  # whether `_cumulant_and_mean` is safe in float32

    def __init__(
        self,
        cumulant: Callable[[Array], Array] | None = None,
        *,
        mean: Callable[[Array], Array] | None = None,
        variance: Callable[[Array], Array] | None = None,
        log_base: Callable[[Array, Array], Array] | None = None,
        sample: Callable[[Array, Array, np.random.Generator], Array] | None = None,
        name: str | None = None,
        link: str | None = None,
        support: tuple[float, float] | None = None,
    ) -> None:
        given: dict[str, Any] = {
            "cumulant": cumulant, "mean": mean, "variance": variance, "log_base": log_base,
            "sample": sample, "name": name, "link": link, "support": support,
        }  # fmt: skip
        vars(self).update({key: value for key, value in given.items() if value is not None})

    def __repr__(self) -> str:
        return f"Family({self.name!r})"

    def cumulant(self, eta: Array) -> Array:
        """c(eta)."""
        raise GlmmError("A family needs its cumulant function: gn.Family(lambda eta: ...).")

    def mean(self, eta: Array) -> Array:
        """c'(eta), the inverse link."""
        return derivative(self.cumulant, eta)

    def variance(self, eta: Array) -> Array:
        """c''(eta)."""
        return np.maximum(derivative(self.cumulant, eta, 2), 0)

    def log_base(self, y: Array, trials: Array) -> Array:
        """The part of each row's log density that is free of `eta`."""
        return np.zeros(len(y))

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        """Draw one response for each row."""
        raise GlmmError(
            f"The family {self.name!r} cannot simulate. Give it sample=lambda eta, trials, rng: ..."
        )

    # What the engine calls. An aster graph overrides these, and so needs no engine of its own.

    def _third(self, eta: Array) -> Array:
        return derivative(self.variance, eta)

    def _cumulant_and_mean(self, eta: Array) -> tuple[Array, Array]:
        """Both at once, finite everywhere, for eta of shape (n, ...). May overwrite `eta`."""
        return finite(self.cumulant(eta), self.mean(eta))

    def _curvature(self, eta: Array) -> Array:
        """(n, width): the covariance of each row with the rows of its own individual."""
        return np.broadcast_to(self.variance(eta), eta.shape)[:, None]

    def _curvature_gradient(self, eta: Array, adjoint: Array) -> Array:
        """The gradient in eta of sum(adjoint * curvature)."""
        return self._third(eta) * adjoint[:, 0]

    def _tree(self) -> list[tuple[int, float, float]]:
        """For each row of an individual: its predecessor (-1 for none) and its support."""
        return [(-1, *self.support)]


def probe(family: Family) -> Array:
    """The cumulant at a few points, after checking that a user's functions work and agree."""
    eta = np.array([-1.3, -0.6, 0.7, 1.4])
    try:
        with np.errstate(all="ignore"):
            cumulant = np.asarray(family.cumulant(eta), dtype=float).reshape(eta.shape)
            given = [np.broadcast_to(f(eta), eta.shape) for f in (family.mean, family.variance)]
            implied = [derivative(family.cumulant, eta, order) for order in (1, 2)]
    except GlmmError:
        raise
    except Exception as error:
        raise GlmmError(
            f"The functions of the family {family.name!r} must work on whole arrays, as np.exp "
            f"does and math.exp does not ({error})."
        ) from None
    inside = np.isfinite(implied[1])
    if not np.allclose(np.array(given)[:, inside], np.array(implied)[:, inside], 1e-3, 1e-5):
        raise GlmmError(
            f"In the family {family.name!r}, the mean and variance must be the first two "
            "derivatives of a convex cumulant. Correct them, or leave them out."
        )
    return cumulant


def finite(cumulant: Array, mean: Array) -> tuple[Array, Array]:
    """Give points outside a family's domain a likelihood of zero, without making NaNs."""
    usable = (np.abs(cumulant) < 1e150) & (np.abs(mean) < 1e150)
    return np.where(usable, cumulant, 1e150), np.where(usable, mean, 0.0)


class Binomial(Family):
    """Successes out of `trials`, with the logit link."""

    name = "binomial"
    link = "logit"
    support = (0.0, 1.0)
    _single_precision = True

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

    def _third(self, eta: Array) -> Array:
        return -self.variance(eta) * np.tanh(eta / 2)

    def _cumulant_and_mean(self, eta: Array) -> tuple[Array, Array]:
        # The innermost loop of a fit: one exp and one log an entry, in place.
        far = eta.max(initial=0) > 80  # exp overflows float32 at 88
        odds = np.exp(np.minimum(eta, 80)) if far else np.exp(eta, out=eta)
        total = odds + 1
        odds /= total
        np.log(total, out=total)
        return (np.maximum(total, eta) if far else total), odds


class Bernoulli(Binomial):
    """One trial a row."""

    name = "bernoulli"


class Poisson(Family):
    """Counts, with the log link."""

    name = "poisson"
    link = "log"
    support = (0.0, np.inf)
    _single_precision = True

    def cumulant(self, eta: Array) -> Array:
        return np.exp(eta)

    mean = variance = _third = cumulant

    def log_base(self, y: Array, trials: Array) -> Array:
        return special.xlogy(y, trials) - special.gammaln(y + 1)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.minimum(trials * np.exp(eta), 1e18)).astype(float)

    def _cumulant_and_mean(self, eta: Array) -> tuple[Array, Array]:
        np.exp(np.minimum(eta, 300 if eta.itemsize == 8 else 70, out=eta), out=eta)
        return eta, eta


FAMILIES: dict[str, Family] = {f.name: f for f in (Bernoulli(), Binomial(), Poisson())}
