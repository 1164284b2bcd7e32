"""A response like the normal, but with heavy tails, so that outliers count for little."""

import numpy as np

from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..density import Changes, Density, Parameter


class StudentT(Density):
    """(y - eta) / scale has Student's distribution. aux is log(scale), and then -log(df).

    Its `mean` is the centre, which is a mean only if df is above 1.
    """

    name = "student_t"
    title = "Student's t"
    links = ("identity",)
    takes = "measurements"
    concave = False
    parameters = (
        Parameter("scale", 1, power=2),
        Parameter(
            "df",
            -1,
            limit="gaussian",
            role="shape",
            title="Degrees of freedom",
            lack="tails no heavier than the normal's",
        ),
    )

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        log_scale, heaviness = aux
        gap = eta - y
        kernel = jets.log1p(gap * gap * jets.exp(heaviness - log_scale * 2))
        # The ratio of gamma functions, in a form that goes to zero as the tails become normal.
        normaliser = jets.log_rising(heaviness + np.log(2), np.array([0.5]))
        return normaliser - log_scale - (jets.exp(-heaviness) + 1) * 0.5 * kernel

    def log_base(self, y: Array, trials: Array) -> Array:
        return np.full(len(y), -np.log(2 * np.pi) / 2)

    def mean(self, eta: Array) -> Array:
        return eta

    def mean_slope(self, eta: Array) -> Array:
        return np.ones(eta.shape)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        left = 1 - 2 * np.exp(self.aux[1])
        return np.where(left > 0, self.spread(eta, trials) / left, np.inf)

    def spread(self, eta: Array, trials: Array) -> Array:
        return np.exp(2 * self.aux[0])

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        return eta + np.exp(self.aux[0]) * rng.standard_t(np.exp(-self.aux[1]))

    def eta_for(self, mean: Array, near: Array) -> Array:
        return mean

    def link_of(self, y: Array) -> Array:
        return y

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        return [np.log(np.mean(np.abs(y - eta))), -np.log(4)]

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        return 2 * (self.expand(y, y, trials, 0).value - self.expand(eta, y, trials, 0).value)

    def alternative(self, y: Array, skew: float) -> Changes:
        return {"family": "gamma", "link": "log"} if skew > 0 and y.min() > 0 else {}
