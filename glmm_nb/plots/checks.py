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
from .sheet import BLUE, GREY, RED, Sheet, faded, fixed_axis, label_axis, plain

_REAL, _SIMULATED = "the real data", "data simulated from the fit"
_BINS = 10
_COUNTS = {"title": "data sets", "rangemode": "tozero"}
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
    return check_sheet(checks.check(solved(fit), n, seed)).figure()


def check_sheet(checked: checks.Checked, most: int = 12, height: int = 190) -> Sheet:
    """See `check`. If there are more than `most` checks, the least surprising are left out."""
    drawn = [c for c in checked.checks if c.name != "collinearity"]
    kept = sorted(drawn, key=lambda c: (c.name.startswith("pattern"), c.p_value))[:most]
    drawn = [c for c in drawn if c in kept]
    across = len(drawn) if len(drawn) < 4 else 2 if len(drawn) == 4 else 3
    sheet = Sheet(*[(1,) * across] * -(-len(drawn) // across), row_height=height, gap=85)
    for one in drawn:
        verdict, name = one.verdict, one.name.removeprefix("pattern: ")
        verdict = verdict if verdict == "passed" else f"<span style='color:{RED}'>{verdict}</span>"
        title = f"{plain(name, 54 // across)}: {verdict}"
        must_show, other = one.verdict != "passed", checked.alternatives.get(one.name)
        is_drawn, statistic = False, _STATISTICS.get(one.name, "strength of the pattern")
        if one.name == "shape":
            is_drawn = _quantiles(sheet, title, checked.residuals, must_show)
        elif other and must_show and len(other.predictors) > 1:
            partner = next(each for each in other.predictors if each != name)
            statistic = f"interaction with {plain(partner, 16)}"
        elif other and must_show and other.of == "zeros":
            statistic = "pattern in the zeros"
        elif other:
            column, of_spread = checked.predictors[name], must_show and other.of == "spread"
            is_drawn = _pattern(sheet, title, column, checked.residuals, of_spread, must_show)
        if not is_drawn:
            _histogram(sheet, title, statistic, checked.judged[one.name])
    return sheet


def _stands_out(values: Array) -> bool:
    """Whether the real row lies anywhere a quarter of the 95% band's width outside that band."""
    lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
    return bool((np.maximum(lower - values[0], values[0] - upper) > (upper - lower) / 4).any())


def _histogram(sheet: Sheet, title: str, statistic: str, values: Array) -> None:
    values = np.nan_to_num(values, neginf=0)  # as when there is nothing to test
    counts, edges = np.histogram(values[1:], 16)
    room = 0.05 * np.ptp(values) or 0.5
    across = fixed_axis(statistic, values.min() - room, values.max() + room)
    panel = sheet.panel(title, across, _COUNTS)
    panel.band(np.repeat(edges, 2)[1:-1], np.zeros(32), np.repeat(counts, 2), GREY, _SIMULATED)
    panel.line([values[0]] * 2, [0, counts.max()], _REAL, BLUE, 4)


def _quantiles(sheet: Sheet, title: str, residuals: Array, must_show: bool) -> bool:
    """Whether it was drawn. It is not, if it must show a fault and would not."""
    count = residuals.shape[1]
    reach = -special.ndtri(0.5 / count)
    ranks = np.unique((special.ndtr(np.linspace(-reach, reach, 120)) * count).astype(int))
    normal, ordered = special.ndtri((ranks + 0.5) / count), np.sort(residuals, axis=1)[:, ranks]
    if must_show and not _stands_out(ordered):
        return False
    panel = sheet.panel(title, "normal quantile", "residual")
    lower, upper = np.quantile(ordered[1:], [0.025, 0.975], axis=0)
    panel.band(normal, lower, upper, GREY, _SIMULATED)
    panel.line(normal, ordered[0], _REAL, BLUE)
    return True


def _pattern(
    sheet: Sheet, title: str, column: pd.Series, residuals: Array, spread: bool, must_show: bool
) -> bool:
    """Whether it was drawn, as for `_quantiles`."""
    x: Array
    axis: dict[str, Any] = {"title": plain(column.name, 24)}
    if is_labels(column) or column.nunique() <= 2:
        label, levels = code(column)
        x, axis = np.arange(len(levels)), label_axis(levels, axis["title"])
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
    panel = sheet.panel(title, axis, "mean size" if spread else "mean residual")
    lower, upper = np.quantile(means[1:], [0.025, 0.975], axis=0)
    panel.segments(x, lower, x, upper, faded(GREY, 0.35), 9)
    panel.points(x, means[0], _REAL, BLUE, 8)
    return True
