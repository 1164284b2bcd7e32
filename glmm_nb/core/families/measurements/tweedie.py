"""An amount that can be exactly zero: the sum of a Poisson number of gamma variables.

With variance phi mu^p, the Poisson mean is mu^(2 - p) / ((2 - p) phi), and each gamma has the shape
alpha = (2 - p) / (p - 1). The density of a positive y is a series over the number of gammas. That
series holds no eta, and is summed near its largest term (Dunn and Smyth 2005).
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from ... import jets
from ...arrays import Array
from ...jets.jet import Jet
from ..density import Changes, Density, Parameter
from ..series import normalised, windows

_NEAR_GAMMA = 1e-4  # an alpha whose square is negligible


class Tweedie(Density):
    """aux is log(phi), and then log(alpha). At alpha = 0, where p is 2, it is the gamma."""

    name = "tweedie"
    title = "Tweedie"
    aside = "compound Poisson-gamma"
    links = ("log",)
    support, atoms = (0.0, np.inf), (0.0,)
    takes = "measurements"
    parameters = (
        Parameter("phi", 1, title="φ (variance φμ^p)"),
        Parameter(
            "power",
            -1,
            limit="gamma",
            role="shape",
            title="Power p",
            bounds=(1.0, 2.0),
            lack="nothing that the gamma family lacks",
        ),
    )

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        log_phi, log_alpha = aux
        log_above, log_below = -jets.softplus(log_alpha), -jets.softplus(-log_alpha)
        above, below = jets.exp(log_above), jets.exp(log_below)  # p - 1, and 2 - p
        log_y = np.log(amount := np.where(y > 0, y, 1))
        # Half the deviance, in a form that holds at p = 2.
        gap, log_size = eta - log_y, below * log_y - log_phi
        loss = jets.expm1(below * gap) * jets.exp(log_size - log_below)
        loss = loss + jets.expm1(-(above * gap)) * jets.exp(log_size - log_above)

        given = np.broadcast_arrays(amount, log_phi.value, log_alpha.value)
        value, *slopes = _at_its_mean(np.array(given, float).tobytes()).reshape(3, *given[0].shape)
        # Only its first derivatives are wanted, so its tangent plane stands for it.
        best = (log_phi - log_phi.value) * slopes[0] + (log_alpha - log_alpha.value) * slopes[1]
        return jets.where(
            y > 0, best + value - loss, -jets.exp(below * eta - (log_below + log_phi))
        )

    def log_base(self, y: Array, trials: Array) -> Array:
        return -np.log(np.where(y > 0, y, 1))

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    mean_slope = mean

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return np.exp(self.aux[0] + eta * (1 + special.expit(-self.aux[1])))

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        below, alpha = special.expit(self.aux[1]), np.exp(self.aux[1])
        count = np.exp(eta * below - self.aux[0]) / below
        shape = alpha * np.where(count < 1e15, rng.poisson(np.minimum(count, 1e15)), count)
        amount = rng.gamma(shape) * np.exp(eta) / (alpha * count)
        return np.where(shape > 0, np.maximum(amount, np.finfo(float).tiny), 0)

    def eta_for(self, mean: Array, near: Array) -> Array:
        return np.log(mean)

    def link_of(self, y: Array) -> Array:
        return np.log(np.where(y > 0, y, np.nan))

    def usual(self, y: Array, trials: Array, eta: Array) -> list[float]:
        mean = np.exp(eta) * y.sum() / np.exp(eta).sum()
        return [np.log(4 * np.mean((np.sqrt(y) - np.sqrt(mean)) ** 2 / np.sqrt(mean))), 0.5]

    def deviance(self, eta: Array, y: Array, trials: Array) -> Array:
        best = self.expand(np.log(np.where(y > 0, y, 1)), y, trials, 0).value
        return 2 * (np.where(y > 0, best, 0) - self.expand(eta, y, trials, 0).value)

    def refusals(self, y: Array) -> Iterator[tuple[Array, str]]:
        yield y < 0, 'a Tweedie response cannot be negative. Use family="gaussian".'

    def alternative(self, y: Array, skew: float) -> Changes:
        if not (y % 1).any():
            return {"family": "negative_binomial"}
        return {"family": "gamma"} | ({"zeros": "~ 1"} if y.min() == 0 else {})


@lru_cache(maxsize=8)  # the search for a mode asks for the same one at every step
def _at_its_mean(packed: bytes) -> Array:
    """(3, n) from y and the two aux: the log of y times its density at mu = y, and its slopes."""
    y, log_phi, log_alpha = np.frombuffer(packed).reshape(3, -1)
    alpha, above, below = np.exp(log_alpha), special.expit(-log_alpha), special.expit(log_alpha)
    shape = np.exp(below * np.log(y) - log_phi) / above  # of the sum, on average
    found = _near_gamma(shape, alpha)
    far = alpha > _NEAR_GAMMA * np.minimum(shape, 1)
    found[:, far] = _series(shape[far], alpha[far])
    value, in_shape, in_alpha = found
    return np.array([value, -in_shape, in_alpha + in_shape * below * (above * np.log(y) + 1)])


def _series(shape: Array, alpha: Array) -> Array:
    """The same, with its slopes in the logs of these. The j-th term is for j gammas."""
    count, found = shape / alpha, np.full((3, len(shape)), np.nan)
    sd = np.sqrt(count / (1 + alpha))
    first, last = np.maximum(np.floor(count - 9 * sd - 1), 1), count + 9 * sd + 16 / (1 + alpha) + 2
    step = np.where(first > 1, np.maximum(sd // 1.5, 1), 1)
    for rows, j in windows(first, last, step):
        mean, k0, k = count[rows, None], shape[rows, None], j * alpha[rows, None]
        poisson = j * np.log(mean) - mean - special.gammaln(j + 1)
        total, shares = normalised(poisson + k * np.log(k0) - k0 - special.gammaln(k))
        slopes = j - mean + k - k0, k * (np.log(k0) - special.digamma(k)) - (j - mean)
        found[:, rows] = total + np.log(step[rows]), *((s * shares).sum(1) for s in slopes)
    return found


def _near_gamma(k: Array, alpha: Array) -> Array:
    """Likewise, to first order in alpha: with very many gammas, the sum's shape k hardly varies."""
    first, second = np.log(k) - special.digamma(k), -special.zeta(2, k)
    added = alpha * k * (first**2 + second) / 2
    bend = alpha * k * (first * (1 + k * second) + k * special.zeta(3, k))
    return np.array(
        [k * np.log(k) - k - special.gammaln(k) + added, k * first + added + bend, added]
    )
