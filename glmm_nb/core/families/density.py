"""All that the engine knows of a family: a row's log density l(y, eta, psi), and its derivatives.

    r = dl/deta        W = -d2l/deta2        dW/deta

Newton's method finds the mode from r and W. The gradient needs dW/deta too, because W sets the
spread of the points. `psi` holds the family's own parameters, if it has any.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ...errors import GlmmError
from ..arrays import Array, derivative

HUGE = 1e150  # stands for infinity, and can be summed and multiplied by zero


class Split(NamedTuple):
    """Weighted log densities, as `linear * eta + scale * curve(eta)`. Arrays are (n,).

    A pass over the points sums the linear part in advance, and calls only `curve` for each point.
    """

    linear: Array
    scale: Array
    #: Its value and slope at eta (n, ...), both finite. It may overwrite eta.
    curve: Callable[[Array], tuple[Array, Array]]
    reads: tuple[Array, ...] = ()  # what else of a row `curve` depends on


class Density(ABC):
    """A family. All its functions work elementwise, on arrays that broadcast together."""

    name: str
    link: str
    support = (-np.inf, np.inf)  # the lowest and highest value of one trial
    width = 1  # rows that are dependent given eta; more than one only in aster models
    single_precision = False  # whether the curve of its `split` is safe in float32
    psi: tuple[Array, ...] = ()  # each of its own parameters, with a value a row

    def __repr__(self) -> str:
        return f"<{self.name}, {self.link} link>"

    # A new family writes these five.

    @abstractmethod
    def log_density(self, eta: Array, y: Array, trials: Array) -> tuple[Array, Array]:
        """l, less `log_base`; and r."""

    @abstractmethod
    def curvature(self, eta: Array, y: Array, trials: Array) -> Array:
        """W. With a `width`, it is (n, width): each row against those of its own individual."""

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """Of one trial."""

    @abstractmethod
    def variance(self, eta: Array) -> Array:
        """Of one trial."""

    @abstractmethod
    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        """Draw one response for each row."""

    # It may write these, where it knows better.

    def log_base(self, y: Array, trials: Array) -> Array:
        """The part of l that is free of eta, and so can stay out of a pass."""
        return np.zeros(len(y))

    def curvature_gradient(self, eta: Array, y: Array, trials: Array, adjoint: Array) -> Array:
        """The gradient in eta of sum(adjoint * W). For independent rows, adjoint * dW/deta."""
        return adjoint * derivative(lambda eta: self.curvature(eta, y, trials), eta)

    def mean_slope(self, eta: Array) -> Array:
        """The derivative of `mean`."""
        return derivative(self.mean, eta)

    def eta_for(self, mean: Array, near: Array) -> Array:
        """The inverse of `mean`, by Newton's method."""
        for _ in range(50):
            near = near + np.clip((mean - self.mean(near)) / self.mean_slope(near), -1, 1)
        return near

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        """Twice what l would gain if each row had an eta of its own."""
        raise GlmmError('Deviance residuals need a built-in family. Use "pearson" or "quantile".')

    def split(self, y: Array, trials: Array, weights: Array) -> Split:
        """The rows' log densities, times `weights`, in the form that a pass takes."""
        curve = partial(self._whole_curve, y, trials)
        return Split(np.zeros(len(y)), weights, curve, (y, trials, *self.psi))

    def _whole_curve(self, y: Array, trials: Array, eta: Array) -> tuple[Array, Array]:
        rows = along(eta)
        return finite(*self.take(rows).log_density(eta, y[rows], trials[rows]), outside=-HUGE)

    def tree(self) -> list[tuple[int, float, float]]:
        """For each row of an individual: its predecessor (-1 for none) and its support."""
        return [(-1, *self.support)]

    def same_as(self, other: "Density") -> bool:
        """Whether likelihoods of the two can be compared."""
        return (type(self), self.name, self.link) == (type(other), other.name, other.link)

    # Its own parameters

    def given(self, *psi: Array) -> Self:
        """The same family, with these values for its own parameters."""
        other = copy(self)
        other.psi = psi
        return other

    def take(self, rows: Any) -> Self:
        """The family of some of the rows."""
        return self.given(*(values[rows] for values in self.psi)) if self.psi else self


def along(eta: Array) -> tuple[Any, ...]:
    """The index that makes an (n,) array broadcast against eta (n, ...)."""
    return (slice(None), *[None] * (eta.ndim - 1))


def finite(value: Array, slope: Array, outside: float) -> tuple[Array, Array]:
    """Give points beyond a family's domain the value `outside`, without making NaNs."""
    usable = (np.abs(value) < HUGE) & (np.abs(slope) < HUGE)
    return np.where(usable, value, outside), np.where(usable, slope, 0.0)
