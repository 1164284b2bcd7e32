"""P-values and intervals for a family of contrasts, so that 5% is the chance of any false one."""

from collections.abc import Callable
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
    """By the range of so many normal means. Far in the tail, Bonferroni's bound is the sharper."""
    from scipy.stats import studentized_range

    bound = p * means * (means - 1) / 2
    tail, near = bound.copy(), bound > 1e-8  # SciPy's integral is good to about 1e-11
    tail[near] = studentized_range.sf(np.sqrt(2) * size[near], means, df[near])
    rounded, which = np.unique([float(f"{value:.4g}") for value in df], return_inverse=True)
    reach = studentized_range.ppf(level, means, rounded)[which] / np.sqrt(2)
    return np.clip(tail, p, np.minimum(bound, 1)), reach


def _dunnett(
    p: Array, size: Array, df: Array, correlations: Array, level: float
) -> tuple[Array, Array]:
    """By the largest of correlated t statistics, each a normal over one estimated scale."""
    from scipy.optimize import brentq

    inflation, scores = _inflation(_common_factor(correlations)), np.linspace(-8, 8, 97)

    def times(t: float, df: float) -> float:
        """How much likelier it is that any passes t than that one does."""
        scale = np.sqrt(special.chdtri(df, special.ndtr(scores)) / df) if df < 1e6 else np.ones(97)
        weights = special.softmax(special.log_ndtr(-t * scale) - scores**2 / 2)
        return float(weights @ inflation(t * scale))

    def reach(df: float) -> float:
        def excess(t: float) -> float:
            return float(2 * special.stdtr(df, -t) * times(t, df) - (1 - level))

        bonferroni = special.stdtrit(df, 1 - (1 - level) / (2 * len(correlations)))
        return float(brentq(excess, 0, 1.01 * bonferroni, xtol=1e-7))

    distinct, which = np.unique(df, return_inverse=True)
    tail = p * [times(*pair) for pair in zip(size, df, strict=True)]
    return np.minimum(tail, 1), np.array([*map(reach, distinct)])[which]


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
