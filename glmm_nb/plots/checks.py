"""The checks of a model: in every panel the real data are blue, and the simulated grey."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array
from ..fit import Fit, solved
from ..fitting.arguments import DEFAULT_SEED, Seed
from ..inference.checks import check as checks
from ..model.table import as_numbers, code, is_labels
from .axis import Axis, fitted, of_levels, shorten
from .palette import BLUE, GREY
from .picture import Picture
from .plotly_figure import as_figure

_REAL, _SIMULATED = "the real data", "data simulated from the fit"
_BINS = 10
_COUNTS = fitted("data sets", rangemode="tozero")
_STATISTICS = {
    "dispersion": "variance, over the expected",
    "zeros": "zeros beyond the expected",
    "shape": "departure from the shape",
}


def check(fit: Fit, *, n: int = checks.SIMULATIONS, seed: Seed = DEFAULT_SEED) -> Any:
    """The picture of `fit.check()`. A check that is not passed has its verdict in red.

    Against a predictor, the residuals' mean in each bin is drawn; a grey bar holds 95% of the
    simulated means. Where the check finds a fault in their spread, that is drawn instead. Some
    faults, such as an interaction, do not show in the residuals' own picture. Then the test's
    statistic is drawn among its simulated values.
    """
    return as_figure(check_picture(checks.check(solved(fit), n, seed)))


def check_picture(checked: checks.Checked, most: int = 12, height: int = 190) -> Picture:
    """See `check`. If there are more than `most` checks, the least surprising are left out."""
    drawn = [c for c in checked.checks if c.name != "collinearity"]
    kept = sorted(drawn, key=lambda c: (c.name.startswith("pattern"), c.p_value))[:most]
    drawn = [c for c in drawn if c in kept]
    across = len(drawn) if len(drawn) < 4 else 2 if len(drawn) == 4 else 3
    picture = Picture(across, row_height=height, gap=85)
    for one in drawn:
        name = one.name.removeprefix("pattern: ")
        title = f"{shorten(name, 54 // across)}: "
        must_show, other = one.verdict != "passed", checked.alternatives.get(one.name)
        is_drawn, statistic = False, _STATISTICS.get(one.name, "strength of the pattern")
        if one.name == "shape":
            is_drawn = _quantiles(picture, title, checked.residuals, must_show)
        elif other and must_show and len(other.predictors) > 1:
            partner = next(each for each in other.predictors if each != name)
            statistic = f"interaction with {shorten(partner, 16)}"
        elif other and must_show and other.of == "zeros":
            statistic = "pattern in the zeros"
        elif other:
            column, of_spread = checked.predictors[name], must_show and other.of == "spread"
            is_drawn = _pattern(picture, title, column, checked.residuals, of_spread, must_show)
        if not is_drawn:
            _histogram(picture, title, statistic, checked.judged[one.name])
        if must_show:
            picture.plots[-1].alarm = one.verdict
        else:
            picture.plots[-1].title += one.verdict
    return picture


def _stands_out(values: Array) -> bool:
    """Whether the real row lies anywhere a quarter of the 95% band's width outside that band."""
    lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
    return bool((np.maximum(lower - values[0], values[0] - upper) > (upper - lower) / 4).any())


def _histogram(picture: Picture, title: str, statistic: str, values: Array) -> None:
    values = np.nan_to_num(values, neginf=0)  # as when there is nothing to test
    counts, edges = np.histogram(values[1:], 16)
    room = 0.05 * np.ptp(values) or 0.5
    across = Axis(statistic, values.min() - room, values.max() + room)
    plot = picture.panel(title, across, _COUNTS)
    plot.area(np.repeat(edges, 2)[1:-1], 0, np.repeat(counts, 2), GREY, name=_SIMULATED)
    plot.line(values[0], [0, counts.max()], BLUE, 4, name=_REAL)


def _quantiles(picture: Picture, title: str, residuals: Array, must_show: bool) -> bool:
    """Whether it was drawn. It is not, if it must show a fault and would not."""
    count = residuals.shape[1]
    reach = -special.ndtri(0.5 / count)
    ranks = np.unique((special.ndtr(np.linspace(-reach, reach, 120)) * count).astype(int))
    normal, ordered = special.ndtri((ranks + 0.5) / count), np.sort(residuals, axis=1)[:, ranks]
    if must_show and not _stands_out(ordered):
        return False
    plot = picture.panel(title, fitted("normal quantile"), fitted("residual"))
    lower, upper = np.quantile(ordered[1:], [0.025, 0.975], axis=0)
    plot.area(normal, lower, upper, GREY, name=_SIMULATED)
    plot.line(normal, ordered[0], BLUE, name=_REAL)
    return True


def _pattern(
    picture: Picture, title: str, column: pd.Series, residuals: Array, spread: bool, must_show: bool
) -> bool:
    """Whether it was drawn, as for `_quantiles`."""
    x: Array
    axis = fitted(shorten(column.name, 24))
    if is_labels(column) or column.nunique() <= 2:
        label, levels = code(column)
        x, axis = np.arange(len(levels)), of_levels(levels, axis.title)
    else:
        values = as_numbers(column)
        edges = np.quantile(values, np.arange(1, _BINS) / _BINS)
        bins = values if column.nunique() <= _BINS else np.searchsorted(edges, values)
        label = np.unique(bins, return_inverse=True)[1]
        x = np.bincount(label, values) / np.bincount(label)
    rows = np.abs(residuals) if spread else residuals
    means = np.array([np.bincount(label, row) for row in rows]) / np.bincount(label)
    if must_show and not _stands_out(means):
        return False
    plot = picture.panel(title, axis, fitted("mean size" if spread else "mean residual"))
    lower, upper = np.quantile(means[1:], [0.025, 0.975], axis=0)
    plot.segments(x, lower, x, upper, GREY, 9, opacity=0.35)
    plot.dots(x, means[0], BLUE, 4, name=_REAL)
    return True
