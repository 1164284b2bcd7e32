"""P-values and intervals for a family of contrasts, so that 5% is the chance of any false one."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ...core.arrays import Array
from ...errors import GlmmError
from ...fitting.arguments import choice
from .comparisons import Family

_CAPTIONS = {
    "tukey": "Intervals and p-values are adjusted by Tukey's method.",
    "dunnett": "Intervals and p-values are adjusted by Dunnett's method.",
    "holm": "P-values are adjusted by Holm's method, and intervals by the stricter Bonferroni's.",
    "none": "",
}
_SCORES = np.linspace(-9, 9, 289)  # normal ones, at whose quantiles a scale is integrated out


def read_adjustment(adjust: Any, against: Any, coefs: Any) -> str:
    """By default Tukey's for all pairs, and otherwise Holm's."""
    if adjust is None:
        return "tukey" if against is None and coefs is None else "holm"
    adjust = choice(adjust, "adjustment", _CAPTIONS)
    if adjust == "tukey" and coefs not in (None, "consecutive"):
        raise GlmmError('Tukey\'s method is for pairs of means. Use adjust="holm" or "none".')
    if adjust == "dunnett" and (against is None or coefs is not None):
        raise GlmmError(
            "Dunnett's method compares each level with one control. Name that with `against`, and "
            'leave `coefs` out; or use adjust="holm".'
        )
    return str(adjust)


def adjustment_caption(adjust: str, families: list[Family]) -> str:
    """Nothing, if no family has several contrasts."""
    return _CAPTIONS[adjust] if any(len(family.contrasts) > 1 for family in families) else ""


def adjusted(
    z: Array, df: Array, how: str, means: int, level: float, correlations: Callable[[], Array]
) -> tuple[Array, Array]:
    """Each contrast's p-value, and how many standard errors its interval reaches each way.

    Holm's method has no intervals of its own, and takes Bonferroni's. A NaN does not count.
    """
    p, count = 2 * special.stdtr(df, -np.abs(z)), max(int(np.isfinite(z).sum()), 1)
    if how == "none" or count == 1:
        return p, special.stdtrit(df, (1 + level) / 2)
    if how == "tukey":
        return _tukey(p, np.abs(z), df, means, level)
    if how == "dunnett":
        return _dunnett(p, np.abs(z), df, correlations(), level)
    order, holm = np.argsort(p)[:count], np.full(len(p), np.nan)
    holm[order] = np.maximum.accumulate(p[order] * np.arange(count, 0, -1)).clip(max=1)
    return holm, special.stdtrit(df, 1 - (1 - level) / (2 * count))


def _tukey(p: Array, size: Array, df: Array, means: int, level: float) -> tuple[Array, Array]:
    """By the range of so many normal means.

    SciPy's `studentized_range` gives the same, but takes seconds when each contrast has its own df.
    """
    return _studentized(p, size, df, _range_inflation(means), means * (means - 1) // 2, level)


def _dunnett(
    p: Array, size: Array, df: Array, correlations: Array, level: float
) -> tuple[Array, Array]:
    """By the largest of correlated t statistics."""
    inflation = _inflation(_common_factor(correlations))
    return _studentized(p, size, df, inflation, len(correlations), level)


def _studentized(
    p: Array, size: Array, df: Array, inflation: Callable[[Array], Array], count: int, level: float
) -> tuple[Array, Array]:
    """For the largest of `count` normals, with their `inflation`, over one estimated scale."""
    distinct, which = np.unique(np.round(df, 6), return_inverse=True)
    scales = _scales(distinct)

    def times(t: Array, scales: Array) -> Array:
        """How much likelier it is that any passes t than that one does."""
        reach = t[:, None] * scales
        weights = special.softmax(special.log_ndtr(-reach) - _SCORES**2 / 2, axis=1)
        return np.asarray((weights * inflation(reach)).sum(1))

    # One alone must pass the limit so many times less often. That number changes slowly with the
    # limit, so a few rounds settle both. With no df, or next to none, the limit is Bonferroni's.
    limit = bonferroni = -special.stdtrit(distinct, (1 - level) / (2 * count))
    with np.errstate(all="ignore"):
        for _ in range(100):
            last, limit = limit, -special.stdtrit(distinct, (1 - level) / 2 / times(limit, scales))
            if not (np.abs(limit / last - 1) > 1e-10).any():
                break
        tail = p * np.where(p > 0, times(size, scales[which]), 1)
    return np.minimum(tail, 1), np.where(np.isfinite(limit), limit, bonferroni)[which]


def _scales(df: Array) -> Array:
    """(df, scores): the quantiles of an estimated standard deviation, over the true one."""
    half, tail = np.minimum(df, 1e9)[:, None] / 2, special.ndtr(_SCORES[_SCORES < 0])
    below, above = special.gammaincinv(half, tail), special.gammainccinv(half, [0.5, *tail[::-1]])
    return np.where(df[:, None] > 1e9, 1, np.sqrt(np.hstack([below, above]) / half))


@lru_cache(maxsize=16)
def _range_inflation(means: int) -> Callable[[Array], Array]:
    """The chance that any two normal means differ by u errors, over the chance for a given two.

    The range passes w unless all the others lie within w below the largest, z.
    """
    from scipy.interpolate import CubicSpline

    u, z = np.linspace(0, 16, 801), np.linspace(-9, 20, 465)
    log_below = special.log_ndtr(z)
    far = np.exp(special.log_ndtr(z - np.sqrt(2) * u[:, None]) - log_below)
    any_far = -np.expm1((means - 1) * np.log1p(-np.minimum(far, 1 - 1e-16)))
    chance = any_far @ special.softmax((means - 1) * log_below - z**2 / 2)
    curve = CubicSpline(u, chance / (2 * special.ndtr(-u)))
    return lambda at: np.clip(curve(np.minimum(at, 16)), 1, means * (means - 1) / 2)


def _common_factor(correlations: Array) -> Array:
    """Loadings whose products are the correlations, as nearly as can be (Hsu 1992).

    They are exactly that if the means are independent or equally correlated, and the control is
    the common factor.
    """
    reduced = correlations.copy()
    for _ in range(200):
        values, vectors = np.linalg.eigh(reduced)
        loadings = (vectors[:, -1] * np.sqrt(max(values[-1], 0))).clip(-0.995, 0.995)
        if np.abs(np.diag(reduced) - loadings**2).max() < 1e-6:
            break
        np.fill_diagonal(reduced, loadings**2)
    return np.asarray(loadings)


def _inflation(loadings: Array) -> Callable[[Array], Array]:
    """The chance that any of the normals passes ±u, over the chance that one does.

    Given the common factor they are independent, which leaves one integral.
    """
    from scipy.interpolate import CubicSpline

    u, factor = np.linspace(0, 8, 65)[:, None], np.linspace(-12, 12, 481)
    log_none = np.zeros((len(u), len(factor)))
    for loading in loadings:
        centre, sd = loading * factor, np.sqrt(1 - loading**2)
        passes = special.ndtr((centre - u) / sd) + special.ndtr((-centre - u) / sd)
        log_none += np.log1p(-np.minimum(passes, 1 - 1e-16))
    chance = -np.expm1(log_none) @ special.softmax(-(factor**2) / 2)
    curve = CubicSpline(u[:, 0], chance / (2 * special.ndtr(-u[:, 0])))
    return lambda at: np.clip(curve(np.minimum(at, 8)), 1, len(loadings))
