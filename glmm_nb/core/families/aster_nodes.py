"""The families of aster nodes. Given a predecessor of n, a node is a sum of n draws from one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array
from .binomial import LogitBinomial
from .counts.poisson import Poisson


class Node(ABC):
    """A one-parameter exponential family in its conditional canonical parameter theta."""

    origin = 0.0  # the theta at which R's default origin puts the node
    discrete = True

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest value of one draw."""
        return 0.0, np.inf

    @abstractmethod
    def cumulants(self, theta: Array) -> Array:
        """(4, ...): c and its first three derivatives."""

    def first_two(self, theta: Array) -> Array:
        """(2, ...): c and the mean, which are all that a Monte Carlo pass needs."""
        return self.cumulants(theta)[:2]

    @abstractmethod
    def log_base(self, y: Array, n: Array) -> Array:
        """The part of the log density of a sum of n > 0 draws that is free of theta."""

    @abstractmethod
    def sample(self, theta: Array, n: Array, rng: np.random.Generator) -> Array:
        """Sums of n > 0 draws."""


@dataclass(frozen=True)
class Standard(Node):
    """A Bernoulli or Poisson node."""

    family: LogitBinomial | Poisson

    @property
    def support(self) -> tuple[float, float]:
        return self.family.support

    def cumulants(self, theta: Array) -> Array:
        f = self.family
        return np.array([f.cumulant(theta), f.mean(theta), f.variance(theta), f.third(theta)])

    def first_two(self, theta: Array) -> Array:
        return np.array([self.family.cumulant(theta), self.family.mean(theta)])

    def log_base(self, y: Array, n: Array) -> Array:
        return self.family.log_base(y, n)

    def sample(self, theta: Array, n: Array, rng: np.random.Generator) -> Array:
        return self.family.sample(theta, n, rng)


@dataclass(frozen=True)
class NormalLocation(Node):
    """Normal with a known standard deviation."""

    sd: float
    discrete = False

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def cumulants(self, theta: Array) -> Array:
        variance = np.full_like(theta, self.sd**2)
        return np.array([variance * theta**2 / 2, variance * theta, variance, 0 * variance])

    def log_base(self, y: Array, n: Array) -> Array:
        return -(y**2 / (n * self.sd**2) + np.log(2 * np.pi * n * self.sd**2)) / 2

    def sample(self, theta: Array, n: Array, rng: np.random.Generator) -> Array:
        return rng.normal(n * self.sd**2 * theta, self.sd * np.sqrt(n))


@dataclass(frozen=True)
class NegativeBinomial(Node):
    """Negative binomial of a known size. Its theta must be negative."""

    size: float
    origin = -1.0

    def cumulants(self, theta: Array) -> Array:
        theta = np.where(theta < 0, theta, np.nan)
        rest = -np.expm1(theta)
        odds = np.exp(theta) / rest
        log_rest = np.where(theta < -0.7, np.log1p(-np.exp(theta)), np.log(rest))
        return self.size * np.array([-log_rest, odds, odds / rest, odds / rest * (1 + 2 * odds)])

    def log_base(self, y: Array, n: Array) -> Array:
        size = n * self.size
        return special.gammaln(y + size) - special.gammaln(size) - special.gammaln(y + 1)

    def sample(self, theta: Array, n: Array, rng: np.random.Generator) -> Array:
        return rng.negative_binomial(n * self.size, -np.expm1(theta)).astype(float)


@dataclass(frozen=True)
class Truncated(Node):
    """A count family, given that the count exceeds k."""

    whole: Node
    k: int

    @property
    def origin(self) -> float:  # type: ignore[override]
        return self.whole.origin

    @property
    def support(self) -> tuple[float, float]:
        return self.k + 1.0, np.inf

    def _log_base(self, y: Array) -> Array:
        return self.whole.log_base(y, np.ones(len(y)))

    def cumulants(self, theta: Array) -> Array:
        flat = theta.ravel()
        c, mean, variance, third = self.whole.cumulants(flat)
        # Take the counts 0 to k out of the moments about the untruncated mean.
        y = np.arange(self.k + 1.0)[:, None]
        head = np.exp(y * flat + self._log_base(y[:, 0])[:, None] - c)
        tail, gap = 1 - head.sum(0), np.where(head > 0, y - mean, 0)
        moments = [
            (whole - (head * gap**power).sum(0)) / tail
            for power, whole in enumerate((0, variance, third), 1)
        ]
        result = _from_moments(c + np.log1p(-head.sum(0)), mean, moments)
        rare = tail < 0.05  # that difference would lose its digits: sum the tail itself instead
        if rare.any():
            result[:, rare] = self._series(flat[rare])
        return result.reshape(4, *theta.shape)

    def first_two(self, theta: Array) -> Array:
        if self.k or not isinstance(self.whole, Standard):
            return super().first_two(theta)
        m = np.exp(np.maximum(theta, -700))  # the zero-truncated Poisson has a closed form
        mean = m / -np.expm1(-m)
        return np.array([theta + m - np.log(mean), mean])

    def _series(self, theta: Array) -> Array:
        first = self._log_base(np.array([self.k + 1.0]))[0]
        sums = np.zeros((4, len(theta)))
        for start in range(1, 20_000, 16):
            j = np.arange(start, start + 16.0)
            terms = np.exp(np.outer(j, theta) + (self._log_base(j + self.k + 1) - first)[:, None])
            sums += j ** np.arange(4)[:, None] @ terms
            if (terms[-1] * j[-1] ** 3 <= 1e-17 * sums[0]).all():
                break
        c = (self.k + 1) * theta + first + np.log1p(sums[0])
        return _from_moments(c, self.k + 1.0, list(sums[1:] / (1 + sums[0])))

    def log_base(self, y: Array, n: Array) -> Array:
        result = self._log_base(y)
        for total, count in np.unique(np.column_stack([y, n])[n > 1], axis=0):
            result[(y == total) & (n == count)] = self._log_convolution(int(total), int(count))
        return result

    def _log_convolution(self, y: int, n: int) -> float:
        """The n-fold convolution of the base measure at y, by FFT after tilting its mean to y."""
        j = np.arange(y - n * (self.k + 1) + 1.0)
        log_base = self._log_base(j + self.k + 1)
        low, high = -60.0, 60.0
        for _ in range(40):
            tilt = (low + high) / 2
            mass = special.softmax(log_base + tilt * j)
            low, high = (tilt, high) if n * (mass @ j) < j[-1] else (low, tilt)
        size = 16 * len(j) + 64  # long enough that nothing wraps round onto y
        chance = np.fft.irfft(np.fft.rfft(mass, size) ** n, size)[len(j) - 1]
        return float(np.log(chance) + n * special.logsumexp(log_base + tilt * j) - tilt * j[-1])

    def sample(self, theta: Array, n: Array, rng: np.random.Generator) -> Array:
        from scipy import stats

        owner = np.repeat(np.arange(len(n)), n.astype(int))
        law = stats.poisson(np.exp(theta[owner]))
        if isinstance(self.whole, NegativeBinomial):
            law = stats.nbinom(self.whole.size, -np.expm1(theta[owner]))
        beyond = law.sf(self.k)
        draws = law.isf(np.maximum(beyond * (1 - rng.random(len(owner))), 1e-15))
        return np.bincount(owner, np.where(beyond > 1e-12, np.fmax(draws, self.k + 1), self.k + 1))


def _from_moments(c: Array, centre: Array | float, moments: list[Array]) -> Array:
    """c and the first three cumulants, from the first three moments about `centre`."""
    m1, m2, m3 = moments
    return np.array([c, centre + m1, m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3])
