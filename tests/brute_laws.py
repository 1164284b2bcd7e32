"""Distributions that SciPy lacks, from their definitions, with the methods that SciPy's have."""

from functools import lru_cache

import numpy as np
from scipy import interpolate, special, stats


class Tweedie:
    """A Poisson number of gamma variables."""

    @staticmethod
    def parts(mu, phi, p):
        return mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)

    def logpdf(self, y, mu, phi, p):
        """The mixture is summed at a mean of y. An exponential tilt moves it to any other."""
        at = np.where(y > 0, y, 1.0)
        count, shape, scale = self.parts(at, phi, p)
        j = np.arange(1, min(60 + 2 * count.max(), 30_000)).reshape(-1, *[1] * count.ndim)
        terms = stats.poisson.logpmf(j, count) + stats.gamma.logpdf(at, j * shape, scale=scale)
        other, _, other_scale = self.parts(mu, phi, p)
        tilt = count - other + at / scale - at / other_scale
        return np.where(y > 0, special.logsumexp(terms, 0) + tilt, -other)

    def rvs(self, mu, phi, p, rng):
        count, shape, scale = self.parts(mu, phi, p)
        return np.array([rng.gamma(shape, size=k).sum() for k in rng.poisson(count)]) * scale

    def stats(self, mu, phi, p):
        count, shape, scale = self.parts(mu, phi, p)
        return count * shape * scale, count * shape * (1 + shape) * scale**2


class OrderedBeta:
    """Zero, a beta variable or one, as a logistic variable about eta passes two thresholds."""

    @staticmethod
    def parts(eta, precision, low, high):
        zero, one = stats.logistic.cdf(low - eta), stats.logistic.sf(high - eta)
        below = stats.logistic.cdf(high - eta) - zero
        between = np.where(low > eta, stats.logistic.sf(low - eta) - one, below)
        return zero, between, one, (special.expit(eta) * precision, special.expit(-eta) * precision)

    def logpdf(self, y, *arguments):
        zero, between, one, shapes = self.parts(*arguments)
        inside = np.log(between) + stats.beta.logpdf(np.where(y % 1, y, 0.5), *shapes)
        return np.where(y % 1, inside, np.log(np.where(y == 0, zero, one)))

    def rvs(self, *arguments, rng):
        zero, _, one, shapes = self.parts(*arguments)
        u, inside = rng.random(len(zero)), rng.beta(*shapes).clip(1e-9, 1 - 1e-9)
        return np.where(u < zero, 0, np.where(u > 1 - one, 1, inside))

    def stats(self, *arguments):
        _, between, one, shapes = self.parts(*arguments)
        mean, variance = stats.beta.stats(*shapes)
        whole = one + between * mean
        return whole, one + between * (variance + mean**2) - whole**2


class ComPoisson:
    """Summed for a range of rates, and looked up by the mean. It reaches mu = 200, nu = 100."""

    COUNTS = np.arange(600.0)

    @staticmethod
    @lru_cache(maxsize=64)
    def table(nu):
        low, high = np.linspace(-40, -3, 300), np.linspace(-3, 5.5 * nu, 2000)[1:]
        log_rate, counts = np.append(low, high), ComPoisson.COUNTS
        logs = log_rate[:, None] * counts - nu * special.gammaln(counts + 1)
        total, chances = special.logsumexp(logs, 1), special.softmax(logs, 1)
        mean = chances @ counts
        variance = (chances * (counts - mean[:, None]) ** 2).sum(1)
        keep = np.append(True, np.diff(mean) > 1e-9 * mean[1:])
        nodes, rates = np.log(mean[keep]), log_rate[keep]
        rate_of = interpolate.make_interp_spline(nodes, rates, 5)
        values = np.column_stack([total, np.log(variance + 1e-300)])
        rest_of = interpolate.make_interp_spline(log_rate, values, 5)

        def at(log_mean):  # with a large nu the mean rises in steps, where a spline overshoots
            k = np.searchsorted(nodes, log_mean).clip(1, len(nodes) - 1)
            rate = rate_of(log_mean, extrapolate=False).clip(rates[k - 1], rates[k])
            return np.column_stack([rate, rest_of(rate)])

        return at

    def looked_up(self, mu, nu):
        mu, nu = np.broadcast_arrays(mu, nu)
        found = np.full((*mu.shape, 3), np.nan)
        for value in np.unique(nu[nu < 100]):
            rows = (nu == value) & (mu < 200) & (mu > 1e-17)
            found[rows] = self.table(float(value))(np.log(mu[rows]))
        return np.moveaxis(found, -1, 0)

    def logpmf(self, y, mu, nu):
        log_rate, total, _ = self.looked_up(mu, nu)
        return y * log_rate - nu * special.gammaln(y + 1) - total

    def ppf(self, u, mu, nu):
        return (np.exp(self.logpmf(self.COUNTS[:, None], mu, nu)).cumsum(0) < u).sum(0)

    def stats(self, mu, nu):
        return mu, np.exp(self.looked_up(mu, nu)[2])
