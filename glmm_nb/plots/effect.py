"""The fitted mean against a predictor, over the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..fit import Fit, solved
from ..inference.findings.quantities import WHOSE
from ..inference.prediction.parts import SIDES
from ..scenes.effects import Effect, effect
from .axis import Axis, fitted, of_levels, shorten
from .palette import CYCLE, GREY
from .picture import Picture, Plot, scatter
from .plotly_figure import as_figure


def effects(
    fit: Fit,
    x: str,
    *,
    by: str | None = None,
    kind: str = "zero",
    part: str | None = None,
    level: float = 0.95,
) -> Any:
    """The mean that `fit.means` gives, with its interval, against the predictor `x`.

    The data behind it are not adjusted for other predictors, only for an offset. Binary ones are
    averaged in bins, and a few far values stand as triangles at the top edge. `by` gives a curve
    for each level of a factor, or for three values of a covariate. With `kind="marginal"` the curve
    is the population's mean, which runs closer to the data than a typical group's.

    `part` is as for `fit.means`. A part has data behind it only in a hurdle model, since elsewhere
    no row is known to be an extra zero.
    """
    return as_figure(effect_picture(fit, x, by, kind, level, part=part))


def effect_picture(
    fit: Fit,
    x: str,
    by: str | None,
    kind: str,
    level: float = 0.95,
    height: int = 320,
    part: str | None = None,
) -> Picture:
    """See `effects`."""
    shown, picture = effect(solved(fit), x, by, kind, level, part), Picture(row_height=height)
    name, response = shorten(shown.name, 48), shorten(shown.response, 44)
    across = replace(fitted(name), ticks=shown.ticks or None)
    if shown.is_factor:
        across = of_levels(list(shown.ticks.values()), name)
    low, high = _heights(shown)
    up = Axis(response, low - 0.04 * (high - low), high + 0.04 * (high - low))
    if (levels := solved(fit).model.levels) is not None:
        up = of_levels(list(levels), response)
    title = f"Mean for {WHOSE[kind]}" if len(fit.varcomps) else "Mean"
    plot = picture.panel(
        f"{'Estimates' if part in SIDES else title}, with {100 * level:g}% intervals", across, up
    )
    for k in range(len(shown.curves)):
        _draw_data(plot, shown, k, high, levels is not None)
    for k, curve in enumerate(shown.curves):
        colour, (estimate, lower, upper) = CYCLE[k % len(CYCLE)], curve.fitted
        name = curve.label or "fitted mean"
        if shown.is_factor:
            at = curve.x + _dodge(shown, k)
            plot.segments(at, lower, at, upper, colour, 4)
            plot.dots(at, estimate, colour, 6.5, name=name)
        else:
            plot.area(curve.x, lower, upper, colour)
            plot.line(curve.x, estimate, colour, name=name)
    return picture


def _heights(shown: Effect) -> tuple[float, float]:
    """All the data, unless a few are so large that they would flatten the fit."""
    data = np.concatenate([curve.data[1] for curve in shown.curves])
    fitted = np.concatenate([curve.fitted.ravel() for curve in shown.curves])
    fitted = fitted[np.isfinite(fitted)]
    if not len(data):
        data = fitted if len(fitted) else np.zeros(1)
    low = min(data.min(), fitted.min(initial=np.inf))
    usual = max(np.quantile(data, 0.93), min(fitted.max(initial=low), 3 * data.max() - 2 * low))
    high = max(usual, data.max() if data.max() - low < 2 * (usual - low) else usual)
    return float(low), float(high if high > low else low + 1)


def _dodge(shown: Effect, k: int) -> float:
    count = len(shown.curves)
    return 0.7 * (k - (count - 1) / 2) / count if shown.is_factor else 0.0


def _draw_data(plot: Plot, shown: Effect, k: int, top: float, is_rating: bool) -> None:
    (x, y), alone = shown.curves[k].data, len(shown.curves) == 1
    if not len(x):
        return
    colour, x = GREY if alone else CYCLE[k % len(CYCLE)], x + _dodge(shown, k)
    if shown.is_binned:
        among = 0 if alone else k / (len(shown.curves) - 1) - 0.5  # so that no circle is hidden
        aside = 0.08 if shown.is_factor else 0.02 * among * np.ptp(shown.curves[k].x)
        plot.dots(x + aside, y, colour, 4.5, hollow=True, name="observed shares" if alone else "")
        return
    if shown.is_factor:
        x = x + (scatter(len(x)) - 0.5) * 0.45 / len(shown.curves)
    if is_rating:
        y = y + (np.random.default_rng(k).random(len(y)) - 0.5) * 0.3
    beyond = (y > top) & (not is_rating)
    plot.dots(x[~beyond], y[~beyond], colour, 3, opacity=0.4, name="data" if alone else "")
    if beyond.any():
        name = f"above the edge, up to {y.max():.3g}" if alone else "above the edge"
        plot.dots(x[beyond], top, colour, 4, opacity=0.7, symbol="triangle-up", name=name)
