"""A user's exponential family: the public `Family`, and the `Density` that wraps it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import GlmmError
from ..arrays import Array, derivative
from .density import Changes, Density
from .exponential import Exponential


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
    >>> import numpy as np
    >>> normal = Family(lambda eta: eta**2 / 2, name="unit normal", link="identity")
    >>> normal.mean(np.array([1.5])).round(6)
    array([1.5])
    """

    __module__ = "glmm_nb.core.families"  # the path that pickles name, and so permanent

    name = "custom"
    link = "canonical"
    support = (-np.inf, np.inf)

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


class Custom(Exponential):
    """It wraps a `Family`, so that no name in a user's subclass can clash with the package's."""

    has_trials = True

    def __init__(self, given_family: Family) -> None:
        self.given_family, self.support = given_family, given_family.support
        self.name, self.link = given_family.name, given_family.link
        self.title = self.name.replace("_", " ")
        self.probed = _probe(given_family)

    def cumulant(self, eta: Array) -> Array:
        return self.given_family.cumulant(eta)

    def mean(self, eta: Array) -> Array:
        return self.given_family.mean(eta)

    def variance(self, eta: Array) -> Array:
        return np.broadcast_to(self.given_family.variance(eta), eta.shape)

    def log_base(self, y: Array, trials: Array) -> Array:
        return self.given_family.log_base(y, trials)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        return self.given_family.sample(eta, trials, rng)

    def alternative(self, y: Array, skew: float) -> Changes:
        is_count = (y >= 0).all() and not (y % 1).any()
        return {"family": "negative_binomial" if is_count else "gaussian"}

    def same_as(self, other: Density) -> bool:
        return (
            isinstance(other, Custom)
            and (type(self.given_family), self.name) == (type(other.given_family), other.name)
            and np.allclose(self.probed, other.probed, equal_nan=True)
        )


def _probe(family: Family) -> Array:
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
