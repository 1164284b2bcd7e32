"""Ordered levels, numbered from 0: P(y <= j) = F(threshold j - eta)."""

import numpy as np

from ..arrays import Array
from ..jets.jet import Jet
from .density import Density
from .links import CHANCES

_FAR = 1e6  # stands for the thresholds at either infinity


class Ordinal(Density):
    """aux holds the thresholds, the same in every row of a data set.

    Its mean and variance are those of the level's number.
    """

    name = title = "ordinal"
    aside = "cumulative"
    takes = "levels"
    links = tuple(CHANCES)
    mean_has_link = False

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        return CHANCES[self.link].log_between(aux[0], aux[1], eta)

    def inputs(self, y: Array) -> tuple[Array, ...]:
        """A row's density reads only the two thresholds around its own level."""
        level = y.astype(int)
        if self.aux[0].shape != y.shape:
            cuts = np.array([-_FAR, *(at.flat[0] for at in self.aux), _FAR])
            return cuts[level], cuts[level + 1]
        cuts = np.array([np.full(y.shape, -_FAR), *self.aux, np.full(y.shape, _FAR)]).ravel()
        below = level * y.size + np.arange(y.size).reshape(y.shape)
        return cuts[below], cuts[below + y.size]

    def to_aux(self, y: Array, inputs_: Array) -> Array:
        threshold = np.arange(len(self.aux))[:, None]
        return np.asarray((threshold == y - 1) * inputs_[0] + (threshold == y) * inputs_[1])

    def prediction(self, eta: Array) -> Array:
        """(levels, ...): the chance of each level."""
        levels = (np.full(self.aux[0].shape, j) for j in range(len(self.aux) + 1))
        return np.exp([self.expand(eta, y, y, 0).value for y in levels])

    def mean(self, eta: Array) -> Array:
        return np.sum([CHANCES[self.link].above(at - eta) for at in self.aux], axis=0)

    def response_variance(self, eta: Array, trials: Array) -> Array:
        gaps = np.arange(len(self.aux) + 1)[:, None] - self.mean(eta)
        return (self.prediction(eta) * gaps**2).sum(0)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        latent = eta + CHANCES[self.link].of(rng.random(len(eta)))
        return (latent > np.array(self.aux)).sum(0).astype(float)

    def latent_variance(self, eta: Array) -> Array:
        return np.full(len(eta), CHANCES[self.link].variance)

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        """Against a model that is sure of each row's level."""
        return -2 * self.expand(eta, y, trials, 0).value
