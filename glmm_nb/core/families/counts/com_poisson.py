"""Counts that vary less than a Poisson's, or more: Conway and Maxwell's, by its mean (Huang 2017).

    P(y) = exp(theta y - nu log y! - K)

For each nu it is an exponential family in theta. Neither K nor the theta that gives a mean has a
closed form, so both come from sums over y. Their derivatives are moments under the same sums.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...arrays import Array
from ...jets.jet import Jet
from ..density import Changes, Density, Parameter
from ..series import normalised, windows

_LOWEST, _HIGHEST = -200.0, 25.0  # of eta. Above, rounding in log y! would swamp the terms
_SPACING = 2.0**-8  # in eta, of the table that stands for the sums at a pass's many points


class ComPoisson(Density):
    """aux is -log(nu). The variance is about mu / nu."""

    name = "com_poisson"
    title = "Conway-Maxwell-Poisson"
    aside = "parametrised by its mean"
    takes = "counts"
    links = ("log",)
    support = (0.0, np.inf)
    concave = False
    parameters = (Parameter("nu", -1, at_one="poisson", title="ν (variance about μ/ν)"),)

    def formula(self, eta: Jet, y: Array, trials: Array, *aux: Jet) -> Jet:
        nu, order = np.exp(-aux[0].value), len(eta.series) - 1
        # (value, slope in nu), for each of theta and K, by order of derivative in eta
        table = _tabulated(eta.value, nu) if order <= 1 else _exact(eta.value, nu)
        log_factorial = special.gammaln(y + 1)
        value, slope = (y * theta[: order + 1] - K[: order + 1] for theta, K in table)
        value[0] += (1 - nu) * log_factorial
        slope[0] -= log_factorial
        return Jet([*value], {j: [*(-nu * slope[:order])] for j in aux[0].partials})

    def log_base(self, y: Array, trials: Array) -> Array:
        return -special.gammaln(y + 1)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    mean_slope = mean

    def response_variance(self, eta: Array, trials: Array) -> Array:
        return np.exp(eta) / _exact(eta, np.exp(-self.aux[0]))[0, 0, 1]

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        """By inversion. One that is too wide to list is a rounded gamma with its moments."""
        mu, nu = np.exp(np.minimum(eta, 40)), np.exp(-self.aux[0])
        scale = _sd(mu, nu) ** 2 / mu
        y, uniform = np.rint(rng.gamma(mu / scale) * scale), rng.random(len(eta))
        for rows, _, counts, _, shares in _distributions(np.log(mu), nu, every_count=True):
            y[rows] = counts[:, 0] + (shares.cumsum(1) < uniform[rows, None]).sum(1)
        return y

    def eta_for(self, mean: Array, near: Array) -> Array:
        return np.log(mean)

    def alternative(self, y: Array, skew: float) -> Changes:
        return {"family": "negative_binomial"} if skew > 0 else {}


def _sd(mu: Array, nu: Array) -> Array:
    """Roughly. The widest is the geometric, at nu = 0."""
    return np.sqrt(mu / (nu + (1 - np.minimum(nu, 1)) / (1 + mu)))


def _distributions(
    eta: Array, nu: Array, every_count: bool = False
) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
    """For some rows at a time: theta, the counts (rows, terms), K, and the counts' chances."""
    mu = np.exp(np.where(eta <= _HIGHEST, eta, np.nan))
    sd = _sd(mu, nu)
    first = np.maximum(np.floor(mu - 9 * sd - 1), 0)
    last = mu + 9 * sd + 3 + 26 * np.minimum(1 / nu, 1 + mu)
    step = np.where((first > 0) & (not every_count), np.maximum(sd // 1.5, 1), 1)
    for rows, counts in windows(first, last, step):
        penalty = nu[rows, None] * special.gammaln(counts + 1)
        theta, K, shares = _solved(eta[rows], nu[rows], counts, penalty)
        yield rows, theta, counts, K + np.log(step[rows]), shares


def _solved(eta: Array, nu: Array, counts: Array, penalty: Array) -> tuple[Array, Array, Array]:
    """theta by Newton's method, kept within a bracket; with the sum's log and shares there."""
    theta = eta + (nu - 1) * np.logaddexp(0, eta)  # exact where nu is 0 or 1
    low, high, is_near = theta - np.inf, theta + np.inf, False
    for _ in range(100):
        K, shares = normalised(theta[:, None] * counts - penalty)
        if is_near:
            break
        mean = (shares * counts).sum(1)
        variance = (shares * (counts - mean[:, None]) ** 2).sum(1) + 1e-300
        move = np.clip((eta - np.log(mean)) * mean / variance, -1 - nu, 1 + nu)
        low, high = np.where(move > 0, theta, low), np.where(move < 0, theta, high)
        is_short = np.abs(move) * np.maximum(np.sqrt(variance), 1) < 1e-6
        is_inside = is_short | ((low < theta + move) & (theta + move < high))
        theta, is_near = np.where(is_inside, theta + move, (low + high) / 2), is_short.all()
    return theta, K, shares


def _exact(eta: Array, nu: Array) -> Array:
    """(2, 2, 4, ...): theta and K, and then their slopes in nu; each with three derivatives."""
    eta, nu = np.broadcast_arrays(eta, nu)
    shape, floored = eta.shape, np.maximum(eta.ravel(), _LOWEST)
    table = np.full((2, 2, 4, eta.size), np.nan)
    for rows, theta, counts, K, shares in _distributions(floored, nu.ravel()):
        mu, logs = np.exp(floored[rows]), special.gammaln(counts + 1)
        d, mean_log = counts - mu[:, None], (shares * logs).sum(1)
        powers = np.cumprod([shares * d, d, d, d], axis=0)
        V, third, fourth = powers[1:].sum(2)
        with_log = (powers[:3] * (logs - mean_log[:, None])).sum(2)
        c = with_log[0] / V  # the regression of log y! on y, which is theta's slope in nu
        b, a = (with_log[1] - c * third) / V, (with_log[2] - c * fourth) / V
        g, r = mu / V, third / V  # g is theta's slope in eta
        g1 = g - g * g * r
        g2 = g1 - 2 * g * g1 * r - g**3 * (fourth / V - 3 * V - r * r)
        c1, c2 = g * b, g1 * b + g * g * (a - 2 * b * r)
        table[..., rows] = [
            [[theta, g, g1, g2], [K, mu * g, mu * (g + g1), mu * (g + 2 * g1 + g2)]],
            [[c, c1, c2, 0 * c], [mu * c - mean_log, mu * c1, mu * (c1 + c2), 0 * c]],
        ]
    table[0, 0, 0] += eta.ravel() - floored
    return table.reshape(2, 2, 4, *shape)


def _tabulated(eta: Array, nu: Array) -> Array:
    """As `_exact`, to one derivative: by Taylor's series about the nearest node of an even grid."""
    which = np.unique(nu, return_inverse=True)[1]
    # With a large nu nearly all the chance is on one count, and theta jumps as the mean passes it.
    spacing = np.clip(2 ** (-nu / 2 - 3), 1e-9, _SPACING)
    node = np.rint(np.nan_to_num(eta).clip(_LOWEST, _HIGHEST + 1) / spacing) * spacing
    keys = node + 1024 * which.reshape(np.shape(nu))
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    table = _exact(node.ravel()[first], np.broadcast_to(nu, node.shape).ravel()[first])
    f, h = table[..., place.reshape(node.shape)].swapaxes(0, 2), eta - node
    value = f[0] + h * (f[1] + h / 2 * (f[2] + h / 3 * f[3]))
    return np.array([value, f[1] + h * (f[2] + h / 2 * f[3])]).swapaxes(0, 2)
