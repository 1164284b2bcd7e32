"""The fitted mean against a predictor, over the data."""

from typing import Any

import numpy as np

from ..fit import Fit, solved
from ..inference.findings.quantities import WHOSE
from ..inference.prediction.parts import SIDES
from ..scenes.effects import Effect, effect
from .picture import scatter
from .sheet import CYCLE, GREY, Panel, Sheet, faded, fixed_axis, label_axis, plain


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
    return effect_sheet(fit, x, by, kind, level, part=part).figure()


def effect_sheet(
    fit: Fit,
    x: str,
    by: str | None,
    kind: str,
    level: float = 0.95,
    height: int = 320,
    part: str | None = None,
) -> Sheet:
    """See `effects`."""
    shown, sheet = effect(solved(fit), x, by, kind, level, part), Sheet((1,), row_height=height)
    across: dict[str, Any] = {"title": plain(shown.name)}
    if shown.is_factor:
        across = label_axis(list(shown.ticks.values()), plain(shown.name))
    elif shown.ticks:
        across |= {
            "tickvals": list(shown.ticks),
            "ticktext": list(map(plain, shown.ticks.values())),
        }
    low, high = _heights(shown)
    up = fixed_axis(
        plain(shown.response, 44), low - 0.04 * (high - low), high + 0.04 * (high - low)
    )
    if (levels := solved(fit).model.levels) is not None:
        up = label_axis(list(levels), plain(shown.response, 44))
    title = f"Mean for {WHOSE[kind]}" if len(fit.varcomps) else "Mean"
    panel = sheet.panel(
        f"{'Estimates' if part in SIDES else title}, with {100 * level:g}% intervals", across, up
    )
    for k in range(len(shown.curves)):
        _draw_data(panel, shown, k, high, levels is not None)
    for k, curve in enumerate(shown.curves):
        colour, (estimate, lower, upper) = CYCLE[k % len(CYCLE)], curve.fitted
        name = plain(curve.label) or "fitted mean"
        if shown.is_factor:
            at = curve.x + _dodge(shown, k)
            panel.segments(at, lower, at, upper, colour, 4)
            panel.points(at, estimate, name, colour, 13)
        else:
            panel.band(curve.x, lower, upper, colour)
            panel.line(curve.x, estimate, name, colour)
    return sheet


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
    return 0.7 * (k - (len(shown.curves) - 1) / 2) / len(shown.curves) * shown.is_factor


def _draw_data(panel: Panel, shown: Effect, k: int, top: float, is_rating: bool) -> None:
    (x, y), alone = shown.curves[k].data, len(shown.curves) == 1
    if not len(x):
        return
    colour, x = GREY if alone else CYCLE[k % len(CYCLE)], x + _dodge(shown, k)
    if shown.is_binned:
        among = k / max(len(shown.curves) - 1, 1) - 0.5  # so that equal shares hide no circle
        aside = 0.08 if shown.is_factor else 0.02 * among * np.ptp(shown.curves[k].x) * (not alone)
        panel.points(x + aside, y, "observed shares" if alone else "", colour, 9, "circle-open")
        return
    x = x + (scatter(len(x)) - 0.5) * shown.is_factor * 0.45 / len(shown.curves)
    y = y + (np.random.default_rng(k).random(len(y)) - 0.5) * 0.3 * is_rating
    beyond = (y > top) & (not is_rating)
    panel.points(x[~beyond], y[~beyond], "data" if alone else "", faded(colour, 0.4), 6)
    if beyond.any():
        name = f"above the edge, up to {y.max():.3g}" if alone else "above the edge"
        panel.points(
            x[beyond], np.full(beyond.sum(), top), name, faded(colour, 0.7), 8, "triangle-up"
        )
