"""A positive response whose standard deviation is in proportion to its mean."""

from collections.abc import Iterator

import numpy as np

from ....errors import GlmmError
from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..density import Changes, Density, Parameter
from ..links import SCALES


class Gamma(Density):
    """aux is -log(shape). With the inverse or identity link there is no density where eta <= 0."""

    name = title = "gamma"
    links = ("log", "inverse", "identity")
    support = (0.0, np.inf)
    takes = "measurements"
    parameters = (Parameter("shape", -1),)

    def __init__(self, link: str | None = None) -> None:
        super().__init__(link)
        self.concave, self.positive_eta = self.link != "identity", self.link != "log"

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        shape, log_ratio = jets.exp(-aux[0]), np.log(y) - SCALES[self.link].log_mean(eta)
        return shape * (log_ratio - jets.exp(log_ratio)) - (shape * aux[0] + jets.log_gamma(shape))

    def log_base(self, y: Array, trials: Array) -> Array:
        return -np.log(y)

    def mean(self, eta: Array) -> Array:
        return SCALES[self.link].mean(np.where(eta > 0, eta, np.nan) if self.positive_eta else eta)

    def mean_slope(self, eta: Array) -> Array:
        log_mean = SCALES[self.link].log_mean(Jet.variable(eta, 1))
        return self.mean(eta) * log_mean.series[1]

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return self.mean(eta) ** 2 * np.exp(self.aux[0])

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        shape = np.exp(-self.aux[0])
        return np.maximum(self.mean(eta) * rng.gamma(shape) / shape, np.finfo(float).tiny)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return SCALES[self.link].of(mean)

    def link_of(self, y: Array) -> Array:
        return self.eta_for(np.where(y > 0, y, np.nan), y)

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        ratio = y / self.mean(eta)
        return [np.log(2 * np.mean(ratio - 1 - np.log(ratio)))]

    def refusals(self, y: Array) -> Iterator[tuple[Array, str]]:
        yield y < 0, 'a gamma response must be positive. Use family="gaussian".'
        cure = 'Add zeros="~ 1" to model the zeros apart, or use family="tweedie".'
        yield y == 0, f"a gamma response must be positive. {cure}"

    def alternative(self, y: Array, skew: float) -> Changes:
        if skew < 0:
            return {"family": "gaussian", "link": "log"}
        return {"formula": "log(.) ~ .", "family": "gaussian", "link": "identity"}

    def marginal_mean(self, eta: Array, variance: Array) -> Array:
        if self.link == "inverse" and (eta < 5 * np.sqrt(variance)).any():
            raise GlmmError(
                "With the inverse link and effects this large, the mean has no finite average over "
                'groups. Use kind="zero", or fit with link="log".'
            )
        return super().marginal_mean(eta, variance)
