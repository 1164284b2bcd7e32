"""All that is known of a family: a row's log density l(y, eta, aux), and its derivatives.

    resid = dl/deta        W = -d2l/deta2        dW/deta

Newton's method finds the mode from resid and W. The gradient needs dW/deta too, because W sets the
spread of the points; and the derivatives of l, resid and W in `aux`, the family parameters. A
family writes l as a `formula` of jets, and automatic differentiation gives all of these.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial, reduce
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ...progress import tick
from ..arrays import Array, derivative
from ..jets.jet import Jet
from .links import RATIOS

HUGE = 1e150  # stands for infinity, and can be summed and multiplied by zero
_AT_ONCE = 20_000  # rows, times nodes of an integral

Changes = dict[str, Any]  # to the arguments of `glmm`


class Split(NamedTuple):
    """Weighted log densities, as `linear * eta + scale * curve(eta)`. Arrays are (n,).

    A pass over the points sums the linear part in advance, and calls only `curve` for each point.
    """

    linear: Array
    scale: Array
    #: Its value at eta (n, ...), its slope in eta, and those in the family's `inputs`, all finite
    #: and of eta's shape. It may overwrite eta.
    curve: Callable[[Array], Sequence[Array]]
    reads: tuple[Array, ...] = ()  # what else of the data `curve` depends on


class Parameter(NamedTuple):
    """A family parameter. Its aux is the log of a measure of variation, such as 1 / shape."""

    name: str
    sign: int  # users see exp(sign * aux), unless it has other `bounds`
    limit: str = ""  # the simpler family, if there is one, that aux = -infinity gives
    #: "dispersion" or "zeros": the argument of `glmm` that can give it a formula. Any other, such
    #: as a "shape", has one value for all rows. No two parameters share a role.
    role: str = "dispersion"
    title: str = ""  # in a table for a paper, where that is more than its name
    is_residual_variance: bool = False  # and so is listed with the random effects' variances
    #: Between two finite ones, sign * aux is the log odds of its place. With none, it is itself.
    bounds: tuple[float, float] = (0.0, np.inf)
    power: int = 1  # of it that is in proportion to a variance: 2 for a scale
    at_one: str = ""  # the simpler family, if there is one, that aux = 0 gives
    lack: str = (
        ""  # what the data show at aux = -infinity, if that is a boundary with its own words
    )

    @property
    def vanishes(self) -> bool:
        """Whether aux = -infinity is a boundary, which an estimate can reach."""
        return bool(self.limit or self.lack)

    @property
    def prefix(self) -> str:
        """Of the names of its formula's coefficients."""
        return "zero: " if self.role == "zeros" else f"log {self.name}: "


class Density(ABC):
    """A family with its link. Its functions work elementwise, on arrays that broadcast together.

    A subclass sets `name`, `title`, `links`, `takes`, `support` and `parameters`, and `concave` if
    that is false, and writes the four abstract methods. `measurements/gamma.py` is short.
    Code outside this folder asks a family these questions, and never which family it is.
    """

    name: str  # as in `glmm(family=...)`
    title: str  # to stand before "distribution" in a sentence
    aside = ""  # what a methods section should add to that, in brackets
    links: tuple[str, ...] = ()  # the first is the default
    parameters: tuple[Parameter, ...] = ()
    aux: tuple[Array, ...] = ()  # for each of them, a value a row

    # The responses that it takes. "numbers" are checked only against the support.
    takes: Literal["successes", "counts", "measurements", "levels", "numbers"] = "numbers"
    support = (-np.inf, np.inf)  # the lowest and highest value of one trial
    atoms: tuple[float, ...] = ()  # measurements that have a probability, and not a density
    atoms_show_spread = True  # whether their probability depends on the dispersion
    has_trials = False
    has_extra_zeros = False  # whether it is zero-inflated, or a hurdle model
    is_hurdle = False  # whether all of its zeros are extra ones
    width = 1  # rows of one individual, which are dependent given eta: 1 except in aster models

    # The shape of l in eta
    concave = True  # so that W is positive, and each block's integrand has one mode
    quadratic = False  # so that the integrand is normal, and Laplace is exact
    canonical = False  # an exponential family with its canonical link, so that W is free of y
    positive_eta = False  # whether it has a density only where eta > 0
    mean_has_link = True  # whether the mean is the inverse link of eta, and reads nothing else
    mean_reads_dispersion = False
    link_describes = ""  # if it has no link: which mean the inverse link of eta is
    single_precision = False  # whether the curve of its `split` is safe in float32

    # Its neighbours, by name, for advice
    overdispersed = ""  # if it has no dispersion parameter, the family that adds one
    underdispersed = ""  # the family that allows less spread
    heavy_tailed = ""  # or more outliers
    truncated = ""  # the same without zeros

    def __init__(self, link: str | None = None) -> None:
        self.link = link or self.links[0]

    def __repr__(self) -> str:
        return f"<{self.name}, {self.link} link>"

    @property
    def continuous(self) -> bool:
        """Whether l is the log of a density, and not of a probability."""
        return self.takes == "measurements"

    @property
    def takes_zeros(self) -> bool:
        """Whether a zero could be told to be an extra one."""
        if self.takes == "successes":
            return self.has_trials
        has_own_chance = self.parameter("lower") is not None
        return (
            self.takes in ("counts", "measurements") and self.support[0] >= 0 and not has_own_chance
        )

    @property
    def ratio_name(self) -> str:
        """What the exponential of a difference in eta is called, if it is any ratio."""
        return RATIOS.get(self.link, "")

    def parameter(self, role: str | None) -> Parameter | None:
        """The one with that role."""
        return next((each for each in self.parameters if each.role == role), None)

    # A new family writes these four.

    @abstractmethod
    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        """l, less `log_base`."""

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """Of one trial."""

    @abstractmethod
    def response_variance(self, eta: Array, trials: Array) -> Array:
        """Of y."""

    @abstractmethod
    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        """Draw one response for each row."""

    # It may write these, where it knows better.

    def log_base(self, y: Array, trials: Array) -> Array:
        """The part of l that holds no parameter."""
        return np.zeros(len(y))

    def refusals(self, y: Array) -> Iterator[tuple[Array, str]]:
        """For measurements: which rows it cannot take, with the reason and the cure."""
        low, high = self.support
        reason = f"a {self.title} response must lie strictly between {low:g} and {high:g}."
        yield np.isin(y, self.support), reason

    def link_of(self, y: Array) -> Array | None:
        """For a continuous response, the eta whose mean is y; NaN if there is none."""
        return None

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        """For each of `parameters`, an aux that is neither negligible nor overwhelming here."""
        return [0.0] * len(self.parameters)

    def spread(self, eta: Array, trials: Array) -> Array:
        """What the checks divide a squared residual by: the variance, unless it can be infinite."""
        return self.response_variance(eta, trials)

    def mean_slope(self, eta: Array) -> Array:
        """The derivative of `mean`."""
        return derivative(self.mean, eta)

    def eta_for(self, mean: Array, near: Array) -> Array:
        """The inverse of `mean`, by Newton's method."""
        for _ in range(50):
            near = near + np.clip((mean - self.mean(near)) / self.mean_slope(near), -1, 1)
        return near

    def prediction(self, eta: Array) -> Array:
        """On the scale of the response: the mean, or (levels, n) the chance of each level."""
        return self.mean(eta)

    def marginal_mean(self, eta: Array, variance: Array) -> Array:
        """`prediction`, averaged over normal random effects that add this variance to each eta."""
        # A lognormal's mean. A user's family has no `links`: its link is only a label.
        if self.links and self.link == "log" and self.mean_has_link:
            return self.mean(eta + variance / 2)
        # An even grid: Gauss-Hermite converges slowly for a logistic curve and a large variance.
        n, sd = len(eta), np.sqrt(variance)
        grid, total, mass = np.linspace(-9, 9, 181)[:, None], np.zeros(1), np.zeros(1)
        for z in np.array_split(grid, min(len(grid), 1 + len(grid) * n // _AT_ONCE)):
            tick()
            at, rows = eta + z * sd, np.tile(np.arange(n), len(z))
            means = self.take(rows).prediction(at.ravel())
            inside, weight = (at > 0.05 * sd) | (not self.positive_eta), np.exp(-(z**2) / 2)
            parts = np.where(inside, weight * means.reshape(*means.shape[:-1], *at.shape), 0)
            total, mass = total + parts.sum(-2), mass + (weight * inside).sum(0)
        return total / mass

    def latent_variance(self, eta: Array) -> Array:
        """The variance of one trial on the link scale, for R² and intraclass correlations.

        It is by the delta method; or with the log link, as if the response were lognormal.
        """
        ratio = self.response_variance(eta, np.ones(len(eta))) / self.mean_slope(eta) ** 2
        return np.log1p(ratio) if self.link == "log" else ratio

    def alternative(self, y: Array, skew: float) -> Changes:
        """The model to try if the residuals' shape is wrong. `skew` > 0 for a long right tail."""
        return {"family": self.overdispersed} if self.overdispersed else {}

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        """Twice what l would gain if each row had an eta of its own, found by trial and error."""
        start = best = self.expand(eta, y, trials, 0).value
        step = 0.1 * np.abs(eta) + 1e-3
        for _ in range(200):
            tried = self.expand(eta + step, y, trials, 0).value
            better = (tried > best + 1e-13) & (tried < HUGE)
            eta, best = np.where(better, [eta + step, tried], [eta, best])
            step = step * np.where(better, 1.5, -0.6)
        return 2 * (best - start)

    def chance_of_zero(self, eta: Array, trials: Array) -> Array:
        """For a family that can give zeros."""
        zero = np.zeros(len(eta))
        return np.exp(self.expand(eta, zero, trials, 0).value + self.log_base(zero, trials))

    def inputs(self, y: Array) -> tuple[Array, ...]:
        """The entries of aux that a row's density reads: all of them, unless it is ordinal."""
        return self.aux

    def to_aux(self, y: Array, inputs_: Array) -> Array:
        """A gradient in the `inputs` as one in aux."""
        return inputs_

    def tree(self) -> list[tuple[int, float, float]]:
        """For each row of an individual: its predecessor (-1 for none) and its support."""
        return [(-1, *self.support)]

    def same_as(self, other: "Density") -> bool:
        """Whether the two have one density."""
        return (type(self), self.name, self.link) == (type(other), other.name, other.link)

    def contains(self, other: "Density") -> bool:
        """Whether the other is this family, or one that some value of a parameter gives."""
        is_like = (other.takes, other.link) == (self.takes, self.link) and not other.has_extra_zeros
        simpler = {name for each in self.parameters for name in (each.limit, each.at_one)}
        return other.same_as(self) or (is_like and other.name in simpler)

    # What the fitting code calls. Exponential families have quicker ways to most of it.

    def expand(
        self, eta: Array, y: Array, trials: Array, order: int, partials: bool = False
    ) -> Jet:
        """l to that order in eta; with `partials`, in the `inputs` too."""
        aux = [
            Jet.parameter(v, order, j if partials else None) for j, v in enumerate(self.inputs(y))
        ]
        return self.formula(Jet.variable(eta, order), y, trials, *aux)

    def log_density(self, eta: Array, y: Array, trials: Array) -> tuple[Array, Array]:
        """l, less `log_base`; and resid."""
        value, slope = self.expand(eta, y, trials, 1).series
        return value, slope

    def curvature(self, eta: Array, y: Array, trials: Array) -> Array:
        """W. With a `width`, it is (n, width): each row against those of its own individual."""
        return np.zeros(eta.shape) - self.expand(eta, y, trials, 2).series[2]

    def curvature_gradient(self, eta: Array, y: Array, trials: Array, adjoint: Array) -> Array:
        """The gradient in eta of sum(adjoint * W). For independent rows, adjoint * dW/deta."""
        return -adjoint * self.expand(eta, y, trials, 3).series[3]

    def split(self, y: Array, trials: Array, weights: Array) -> Split:
        """The rows' log densities, times `weights`, in the form that a pass takes."""
        return Split(np.zeros(len(y)), weights, partial(self._curve, y, trials), (y, trials))

    def _curve(self, y: Array, trials: Array, eta: Array) -> Sequence[Array]:
        rows = along(eta)
        jet = self.take(rows).expand(eta, y[rows], trials[rows], 1, partials=True)
        parts = finite(
            *jet.series, *(jet.partials[j][0] for j in range(len(jet.partials))), outside=-HUGE
        )
        # A slope that is free of eta, as a hurdle's is, comes with one value a row.
        return [a if np.shape(a) == eta.shape else np.broadcast_to(a, eta.shape) for a in parts]

    # Its parameters

    def given(self, *aux: Array) -> Self:
        """The same family, with these values for its parameters."""
        other = copy(self)
        other.aux = aux
        return other

    @property
    def without_zeros(self) -> "Density":
        """The family of the rows that are not extra zeros."""
        return self

    @property
    def share_not_extra(self) -> Array | float:
        """Each row's chance of not being an extra zero."""
        return 1.0

    def take(self, rows: Any) -> Self:
        """The family of some of the rows."""
        return self.given(*(values[rows] for values in self.aux)) if self.aux else self


def along(eta: Array) -> tuple[Any, ...]:
    """The index that makes an (n,) array broadcast against eta (n, ...)."""
    return (slice(None), *[None] * (eta.ndim - 1))


def finite(value: Array, *slopes: Array, outside: float) -> Sequence[Array]:
    """Give points beyond a family's domain the value `outside`, without making NaNs."""
    if all(np.vdot(a, a) < HUGE for a in (value, *slopes)):  # the usual case, found quickly
        return value, *slopes
    usable = reduce(np.logical_and, [np.abs(a) < HUGE for a in (value, *slopes)])
    return np.where(usable, value, outside), *(np.where(usable, a, 0.0) for a in slopes)
