"""A proportion that is not a count, strictly between 0 and 1."""

import numpy as np
from scipy import special

from .. import jets
from ..arrays import Array
from ..jets.jet import Jet
from .density import Density, Parameter
from .links import CHANCES


class Beta(Density):
    """The two shapes are mu and 1 - mu times the precision, and psi is -log(precision)."""

    name = "beta"
    links = tuple(CHANCES)
    support = (0.0, 1.0)
    continuous = True
    concave = False
    parameters = (Parameter("precision", -1),)

    def formula(self, eta: Jet, y: Array, trials: Array, *psi: Jet) -> Jet:
        a, b = (jets.exp(tail - psi[0]) for tail in CHANCES[self.link].log_tails(eta))
        normaliser = jets.log_gamma(a) + jets.log_gamma(b) - jets.log_gamma(jets.exp(-psi[0]))
        return a * np.log(y) + b * np.log1p(-y) - normaliser

    def log_base(self, y: Array, trials: Array) -> Array:
        return -np.log(y) - np.log1p(-y)

    def mean(self, eta: Array) -> Array:
        return CHANCES[self.link].below(eta)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return self.mean(eta) * CHANCES[self.link].above(eta) * special.expit(self.psi[0])

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        shapes = np.array([self.mean(eta), CHANCES[self.link].above(eta)]) * np.exp(-self.psi[0])
        return np.clip(rng.beta(*np.maximum(shapes, 1e-100)), 1e-300, 1 - 2**-53)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return CHANCES[self.link].of(mean)

    def pointed_to(self, y: Array) -> Array:
        return self.eta_for(np.where(y > 0, y, np.nan), y)

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        mean = self.mean(eta)
        return [special.logit(min(np.mean((y - mean) ** 2) / np.mean(mean * (1 - mean)), 0.5))]
