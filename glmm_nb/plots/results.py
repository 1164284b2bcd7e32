"""Figures of a fit's results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..errors import GlmmError
from ..fit import Fit, solved
from ..fitting.arguments import check_level, choice, normal_limit
from ..inference.profiles import Profile, Surface
from ..scenes import zero_test as zero_scene
from ..scenes.examples import usual_parameter
from ..scenes.likelihood import cutoff
from .axis import Axis, fitted, of_levels, shorten
from .palette import BLUE, CYCLE, GREY, THINGS, colours_of
from .picture import Picture
from .plotly_figure import as_figure


def profile(result: Fit | Profile, name: str | None = None, *, level: float = 0.95) -> Any:
    """A profile likelihood with its Monte Carlo band. Give a `Profile`, or a fit and a name."""
    if isinstance(result, Fit):
        result = result.profile(usual_parameter(solved(result)) if name is None else name)
    table = result.table[np.isfinite(result.table["value"])]  # a boundary may be at infinity
    drop, picture = cutoff(check_level(level)), Picture()
    depth, value = max(2.5 * drop, 1), table["value"]
    heights = Axis("log likelihood less its maximum", -depth, 0.08 * depth)
    plot = picture.panel("Profile likelihood", fitted(shorten(result.name, 48)), heights)
    lower, loglik, upper = (table[name] - result.maximum for name in ("lower", "loglik", "upper"))
    if table["mcse"].any():
        plot.area(value, lower, upper, BLUE, name="± 2 Monte Carlo errors")
    plot.line(value, loglik, BLUE, name="profile")
    plot.line(value.agg(["min", "max"]), -drop, GREY, 2, "dot", name=f"{100 * level:g}% limit")
    if np.isfinite(result.estimate):
        plot.dots(result.estimate, 0, BLUE, 4.5, name="estimate")
    return as_figure(picture)


def surface(
    result: Fit | Surface,
    first: str | None = None,
    second: str | None = None,
    *,
    level: float = 0.95,
) -> Any:
    """Contours of a two-parameter profile. Give a `Surface`, or a fit and two names."""
    if isinstance(result, Fit):
        result = result.surface(str(first), str(second))
    picture, limit = Picture(row_height=380), np.sqrt(2 * cutoff(check_level(level), 2))
    plot = picture.panel("Profile likelihood", *(fitted(shorten(n, 48)) for n in result.names))
    # Contours of the root are evenly spaced, and interpolate well on a coarse grid.
    root = np.sqrt(2 * np.maximum(result.maximum - result.loglik, 0))
    for height in (1, 1.5, 2, 3):
        plot.contour(result.x, result.y, root, height, GREY, opacity=0.6, width=1)
    plot.contour(result.x, result.y, root, limit, BLUE, width=3, name=f"{100 * level:g}% region")
    x, y = result.path.to_numpy().T
    plot.line(x, y, GREY, 2, markers=True, name="optimiser's steps")
    plot.dots(x[-1], y[-1], BLUE, 6)
    return as_figure(picture)


def coefficients(
    fits: Fit | Mapping[str, Fit], parm: Any = None, *, level: float = 0.95, method: str = "wald"
) -> Any:
    """Estimates with confidence intervals, for one fit or a dict of fits side by side."""
    fits = {"": fits} if isinstance(fits, Fit) else dict(fits)
    tables = [fit.confint(parm, level, method).assign(estimate=fit.params) for fit in fits.values()]
    names = list(dict.fromkeys(name for table in tables for name in table.index))[::-1]
    drawn = np.concatenate([[0], *(table.to_numpy().ravel() for table in tables)])
    low, high = drawn[np.isfinite(drawn)].min(), drawn[np.isfinite(drawn)].max()
    pad = 0.06 * (high - low)
    picture = Picture(row_height=max(160, len(names) * (18 + 12 * len(fits))))
    plot = picture.panel(
        f"Estimates and {100 * level:g}% {'Wald' if method == 'wald' else method} intervals",
        Axis("estimate", low - pad, high + pad),
        of_levels(names),
    )
    plot.rule(x=0)
    mixed = [fit for fit in fits.values() if len(fit.varcomps)]
    by_method = len({THINGS[fit.method][1] for fit in mixed}) == len(fits)
    for k, ((label, fit), table) in enumerate(zip(fits.items(), tables, strict=True)):
        colour = THINGS[fit.method][1] if by_method else CYCLE[k % len(CYCLE)]
        y = np.array([names.index(name) for name in table.index]) - 0.6 * (
            k - (len(fits) - 1) / 2
        ) / len(fits)
        reach = table[["lower", "upper"]].clip(low - pad, high + pad)  # infinity runs off the edge
        plot.segments(reach["lower"], y, reach["upper"], y, colour, 3)
        plot.dots(table["estimate"], y, colour, name=label)
    return as_figure(picture)


def caterpillar(fit: Fit, group: str | None = None, *, level: float = 0.95) -> Any:
    """Each random effect's conditional mean, in order, with a normal interval at `level`."""
    table = fit.ranef()
    if not len(table):
        raise GlmmError("This model has no random effects to draw.")
    if group is not None:
        table = table[table["group"] == choice(group, "group", table["group"].unique().tolist())]
    picture, z = Picture(row_height=240), normal_limit(level)
    for (name, effect), rows in table.groupby(["group", "effect"], sort=False):
        rows = rows.sort_values("mean")
        levels, mean, x = rows["level"].tolist(), rows["mean"], np.arange(len(rows))
        what = "random intercept" if effect == "Intercept" else f"slope of {shorten(effect, 48)}"
        plot = picture.panel(
            f"{shorten(name, 48)}: conditional means and {100 * level:g}% intervals",
            of_levels(levels if len(rows) <= 30 else [], f"{len(rows)} levels, in order"),
            fitted(what),
        )
        plot.rule(y=0)
        plot.segments(x, mean - z * rows["sd"], x, mean + z * rows["sd"], BLUE, opacity=0.5)
        plot.dots(x, mean, BLUE, 3.5, hover=levels)
    return as_figure(picture)


def residuals(fit: Fit, kind: str = "quantile") -> Any:
    """Residuals against normal quantiles, and against the predicted mean.

    At most 3,000 rows are drawn, spread evenly over the residuals' order.
    """
    values = fit.residuals(kind).to_numpy()
    # Quantile residuals are marginal. Against conditional fits they would show a false trend.
    scale, what = (
        ("response", "mean") if solved(fit).model.levels is None else ("link", "predictor")
    )
    predicted = fit.predict(
        kind="zero" if kind == "quantile" else "conditional", scale=scale
    ).to_numpy()
    order = np.argsort(values)[: np.isfinite(values).sum()]
    ranks = np.unique(np.linspace(0, len(order) - 1, 3000).round().astype(int))
    normal, shown = special.ndtri((ranks + 0.5) / len(order)), order[ranks]
    picture = Picture(columns=2)
    plot = picture.panel(
        "Against the normal", fitted("normal quantile"), fitted(f"{kind} residual")
    )
    plot.line(normal[[0, -1]], normal[[0, -1]], GREY, 2, "dot")
    plot.dots(normal, values[shown], BLUE, 3, opacity=0.6)
    across = f"{what} with no random effects" if kind == "quantile" else f"fitted {what}"
    plot = picture.panel("Against the prediction", fitted(across), fitted())
    plot.rule(y=0)
    plot.dots(predicted[shown], values[shown], BLUE, 3, opacity=0.6)
    return as_figure(picture)


def zero_test(fit: Fit, name: str) -> Any:
    """The profile of a variance as it leaves zero, and its tangent there.

    A tangent that falls means that the estimate is exactly zero; one that rises rules zero out.
    """
    test, picture = zero_scene.zero_test(solved(fit), name), Picture(columns=2)
    low, high = min(test.gain.min(), -0.1), max(test.gain.max(), 0.1)
    room, (label, colour) = 0.1 * (high - low), THINGS[fit.method]
    heights = Axis("gain in log likelihood over zero", low - room, high + 2 * room)
    across = fitted(f"variance of {shorten(test.name, 48)}")
    plot = picture.panel("The slope decides", across, heights)
    plot.line(test.variances, test.gain, colour, name=label)
    tangent = f"tangent at zero, slope {test.slope:.3g}"
    plot.line(test.variances, test.slope * test.variances, GREY, 2, dash=True, name=tangent)
    gain = np.interp(test.estimate, test.variances, test.gain)
    plot.dots(test.estimate, gain, colour, 6, name="estimate")
    sd, heights = np.sqrt(test.variances), replace(heights, title="")
    plot = picture.panel("Always flat at zero", fitted("standard deviation"), heights)
    plot.line([*-sd[::-1], *sd], [*test.gain[::-1], *test.gain], colour, name=label)
    return as_figure(picture)


def _logarithmic(axis: Axis, values: Any) -> Axis:
    """Powers of ten over a wide range; over a narrow one, each tick written in full."""
    span = np.ptp(np.log10([value for value in np.ravel(values) if 0 < value < np.inf] or [1]))
    ticks: dict[str, Any] = {"dtick": max(1, round(span / 6))}
    if span <= 2:
        ticks = {"tickformat": "~g"} | ({"dtick": "D2"} if span > 0.7 else {})
    return replace(axis, scale="log", style={**axis.style, **ticks})


def _error_table(errors: Any, table: pd.DataFrame) -> pd.DataFrame:
    if errors is None:
        return pd.DataFrame()
    lone = isinstance(errors, pd.Series) and errors.name not in table
    errors = errors.to_frame(table.columns[0]) if lone else pd.DataFrame(errors)
    if not errors.index.equals(table.index) or not set(errors) <= set(table):
        raise GlmmError("`errors` needs the table's index, and columns named like the table's.")
    return errors


def curves(
    table: pd.DataFrame | pd.Series,
    *,
    title: str = "",
    y: str = "",
    points: bool | Sequence[str] = False,
    log: str = "",
    errors: pd.DataFrame | pd.Series | None = None,
) -> Any:
    """Each column of a table against its index.

    `points` draws all columns, or the named ones, as markers. `log` is "x", "y" or "xy". A column
    named after a method, such as "laplace", takes that method's colour; "exact",
    "target" and "slice" are grey.
    `errors` has the same index, and gives some of the columns bars of that length each way.
    """
    table, picture = pd.DataFrame(table), Picture()
    errors, name = _error_table(errors, table), shorten(table.index.name or "", 80)
    across, up, x = fitted(name), fitted(shorten(y, 80)), table.index
    if not pd.api.types.is_numeric_dtype(x):
        across, x = of_levels(list(x), name), np.arange(len(x))
    plot = picture.panel(
        shorten(title, 100),
        _logarithmic(across, table.index) if "x" in log else across,
        _logarithmic(up, table) if "y" in log else up,
    )
    for (name, column), colour in zip(table.items(), colours_of(table), strict=True):
        style: dict[str, Any] = {"name": name if table.shape[1] > 1 else ""}
        if name in errors:
            style["errors"] = errors[name]
        if points is True or (not isinstance(points, bool) and name in points):
            plot.dots(x, column, colour, 4.5, **style)
        else:
            plot.line(x, column, colour, **style)
    return as_figure(picture)
