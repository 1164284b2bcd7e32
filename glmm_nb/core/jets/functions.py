"""Functions of a jet. Each is written with its first three derivatives, to hold far into the tails.

A generator yields them in order, so that a pass, which needs only the first, pays for no more.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from itertools import islice

import numpy as np
from scipy import special

from ..arrays import Array
from .jet import Jet

_LARGEST_LOG = 230  # the cube of its exponential is still a float
_FAR_TAIL = -6  # of the normal curve, where a ratio of its density and area would lose digits
_STIRLING = 1e3  # from here two terms of Stirling's series are exact to rounding


def _of_a_jet(derivatives: Callable[..., Iterator[Array]]) -> Callable[..., Jet]:
    @wraps(derivatives)
    def function(jet: Jet, *fixed: Array) -> Jet:
        return jet.apply(lambda x, order: list(islice(derivatives(x, *fixed), order + 1)))

    return function


def _exp(x: Array) -> Array:
    return np.exp(np.minimum(np.maximum(x, -_LARGEST_LOG), _LARGEST_LOG))


@_of_a_jet
def exp(x: Array) -> Iterator[Array]:
    """e^x, kept clear of overflow and of zero."""
    yield from [_exp(x)] * 4


@_of_a_jet
def expm1(x: Array) -> Iterator[Array]:
    """e^x - 1, which keeps the digits of a tiny x."""
    yield (value := np.expm1(np.minimum(x, _LARGEST_LOG)))
    yield from [value + 1] * 3


@_of_a_jet
def log(x: Array) -> Iterator[Array]:
    """NaN below zero, which the fitting code takes for a density of zero."""
    yield np.log(x)
    yield 1 / x
    yield -1 / x**2
    yield 2 / x**3


@_of_a_jet
def log1p(x: Array) -> Iterator[Array]:
    """log(1 + x), which keeps the digits of a tiny x."""
    yield np.log1p(x)
    yield (slope := 1 / (1 + x))
    yield -(slope**2)
    yield 2 * slope**3


@_of_a_jet
def softplus(x: Array) -> Iterator[Array]:
    """log(1 + e^x)."""
    if x.max(initial=0) < _LARGEST_LOG:
        total = (odds := np.exp(x)) + 1
        yield np.log1p(odds)
        yield (p := odds / total)
        yield (variance := p / total)
    else:
        yield np.logaddexp(0, x)
        yield (p := special.expit(x))
        yield (variance := p * special.expit(-x))
    yield variance * (1 - 2 * p)


@_of_a_jet
def log1mexp(x: Array) -> Iterator[Array]:
    """log(1 - e^x), for negative x."""
    rest = -np.expm1(x)
    yield np.log(rest)
    yield -(odds := np.exp(x) / rest)
    yield -odds / rest
    yield -odds / rest * (1 + 2 * odds)


@_of_a_jet
def log_normal_cdf(x: Array) -> Iterator[Array]:
    """Its slope m is the density over the distribution function, the inverse Mills ratio."""
    value, far = np.log(special.ndtr(x)), x < _FAR_TAIL
    m = np.exp(-x * x / 2 - value) / np.sqrt(2 * np.pi)
    if far.any():
        value[far] = special.log_ndtr(x[far])
        m[far] = np.sqrt(2 / np.pi) / special.erfcx(-x[far] / np.sqrt(2))
    yield value
    yield m
    yield (second := -m * (x + m))
    yield -second * (x + 2 * m) - m


@_of_a_jet
def log_gamma(x: Array) -> Iterator[Array]:
    """For positive x."""
    yield special.gammaln(x)
    yield special.digamma(x)
    yield special.zeta(2, x)
    yield -2 * special.zeta(3, x)


@_of_a_jet
def log_rising(t: Array, y: Array) -> Iterator[Array]:
    """The sum of log(1 + j e^t) for j from 0 to y - 1: what overdispersion adds to a count's l.

    With a = e^-t it is log Gamma(a + y) - log Gamma(a) - y log a. That vanishes as a grows, and its
    terms cancel, so there it is taken from Stirling's series.
    """
    a, y = np.broadcast_arrays(_exp(-t), y)
    gaps, large = _gamma_gaps(a, y), a > _STIRLING

    def joined(direct: Array, series: Array) -> Array:
        direct[large] = series
        return direct

    if large.any():
        gaps = map(joined, gaps, _stirling_gaps(a[large], y[large]))
    yield next(gaps)
    yield y - (first := next(gaps))
    yield first + (second := next(gaps))
    yield -(first + 3 * second + next(gaps))


def _gamma_gaps(a: Array, y: Array) -> Iterator[Array]:
    """`log_rising`; then a^k times the k-th derivative of log Gamma(a + y) - log Gamma(a)."""
    z = a + y
    yield special.gammaln(z) - special.gammaln(a) - y * np.log(a)
    yield a * (special.digamma(z) - special.digamma(a))
    yield a**2 * (special.zeta(2, z) - special.zeta(2, a))
    yield -2 * a**3 * (special.zeta(3, z) - special.zeta(3, a))


def _stirling_gaps(a: Array, y: Array) -> Iterator[Array]:
    """The same for large a."""
    growth, q = np.log1p(y / a), a / (a + y)

    def remainder(k: int, first: float, second: float) -> Array:
        return first * (q ** (k + 1) - 1) / a + second * (q ** (k + 3) - 1) / a**3

    yield (a + y - 0.5) * growth - y + remainder(0, 1 / 12, -1 / 360)
    yield a * growth + (1 - q) / 2 + remainder(1, -1 / 12, 1 / 120)
    yield -y * q + (q**2 - 1) / 2 + remainder(2, 1 / 6, -1 / 30)
    yield y * q * (1 + q) + 1 - q**3 + remainder(3, -1 / 2, 1 / 6)
