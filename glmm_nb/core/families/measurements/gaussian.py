"""A normal response."""

from collections.abc import Iterator

import numpy as np

from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..density import Changes, Density, Parameter
from ..links import SCALES


class Gaussian(Density):
    """aux is the log of the residual variance."""

    name = "gaussian"
    title = "normal"
    links = ("identity", "log")
    takes = "measurements"
    parameters = (Parameter("residual", 1, title="Residual variance", is_residual_variance=True),)

    def __init__(self, link: str | None = None) -> None:
        super().__init__(link)
        self.concave = self.quadratic = self.link == "identity"
        self.heavy_tailed = "student_t" if self.quadratic else ""

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        residual = (eta if self.link == "identity" else jets.exp(eta)) - y
        return residual * residual * (jets.exp(-aux[0]) * -0.5) - aux[0] * 0.5

    def expand(
        self, eta: Array, y: Array, trials: Array, order: int, partials: bool = False
    ) -> Jet:
        """For the identity link, by hand: there the jets' overhead is much of a fit."""
        if not self.quadratic:
            return super().expand(eta, y, trials, order, partials)
        W, gap = np.exp(-self.aux[0]), y - eta
        resid = W * gap
        series, slopes = (
            [-(resid * gap + self.aux[0]) / 2, resid, -W, 0],
            [(resid * gap - 1) / 2, -resid, W],
        )
        return Jet(series[: order + 1], {0: slopes[:order]} if partials else None)

    def curvature(self, eta: Array, y: Array, trials: Array) -> Array:
        if not self.quadratic:
            return super().curvature(eta, y, trials)
        return np.exp(-self.aux[0]) * np.ones(eta.shape)

    def log_base(self, y: Array, trials: Array) -> Array:
        return np.full(len(y), -np.log(2 * np.pi) / 2)

    def mean(self, eta: Array) -> Array:
        return SCALES[self.link].mean(eta)

    def mean_slope(self, eta: Array) -> Array:
        return np.ones(eta.shape) if self.link == "identity" else np.exp(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return np.exp(self.aux[0])

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        return rng.normal(self.mean(eta), np.exp(self.aux[0] / 2))

    def eta_for(self, mean: Array, near: Array) -> Array:
        return SCALES[self.link].of(mean)

    def link_of(self, y: Array) -> Array:
        return self.eta_for(y if self.link == "identity" else np.where(y > 0, y, np.nan), y)

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        return [np.log(np.mean((y - self.mean(eta)) ** 2))]

    def refusals(self, y: Array) -> Iterator[tuple[Array, str]]:
        if self.link == "log" and y.max() <= 0:
            yield y <= 0, 'the log link needs some positive values. Use link="identity".'

    def alternative(self, y: Array, skew: float) -> Changes:
        if y.min() > 0 and y.max() < 1:
            return {"family": "beta"}
        is_whole, has_zeros = not (y % 1).any(), y.min() == 0
        if y.min() >= 0 and 0.5 < y.max() <= 1 and not is_whole:
            return {"family": "ordered_beta"}
        if has_zeros and not is_whole and (skew > 0 or np.sum(y == 0) > 1):
            return {"family": "tweedie"}
        if skew <= 0 or y.min() < 0:
            return {}
        if is_whole and y.min() < 5:
            return {"family": "negative_binomial", "dispersion": None}
        return {"family": "gamma"}


class KnownVariance(Gaussian):
    """With a variance for each row that is given: a study's own, or next to nothing."""

    parameters = (Parameter("residual", 1, role="known"),)

    def __init__(self) -> None:
        super().__init__()
        self.heavy_tailed = ""

    def alternative(self, y: Array, skew: float) -> Changes:
        return {}
