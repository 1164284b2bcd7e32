"""A panel of raw data for each group, with what the fit says of it."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ..fit import Fit, solved
from ..fitting.arguments import whole
from ..scenes.groups.panels import MOST_PANELS, Panels, fitted_means, panels
from .axis import Axis, shorten
from .palette import BLUE, GREY
from .picture import MARGINS, Picture, scatter
from .plotly_figure import as_figure

_COLUMNS = 6
_MOST_DOTS = 300  # in a panel
_SMALL: dict[str, Any] = {"nticks": 4, "tickfont": {"size": 12}}


def groups(fit: Fit, x: str, *, group: str | None = None, most: int = MOST_PANELS) -> Any:
    """The response against the column `x`, in a panel for each group.

    The solid line joins the group's fitted means, and the dashed one those that a typical group,
    with no random effect, would have in the same rows. Where rows share an `x` their means are
    averaged. A line is jagged if other predictors vary within the group. Dots are spread a little
    where they would hide each other.

    Parameters
    ----------
    x : any column of the table, in the model or not
    group : a grouping, or any column. By default, the first grouping within which `x` varies.
    most : with more groups than this, some are chosen, evenly spaced in the list of labels
    """
    shown = panels(solved(fit), x, group)
    chosen = shown.shown(whole(most, "most", 1, 120))
    lines = {"fitted": (fitted_means(solved(fit), shown, "conditional"), BLUE, "solid")}
    if len(fit.varcomps):
        lines["a typical group"] = (fitted_means(solved(fit), shown, "zero"), GREY, "dash")
    across, up = _dots(shown)
    inside = np.isin(shown.group, chosen)
    heights = np.concatenate([up[inside], *(means[inside] for means, *_ in lines.values())])
    x_axis, y_axis = _axis(across[inside], shown.ticks), _axis(heights, _grades(fit))
    columns = ceil(len(chosen) / ceil(len(chosen) / _COLUMNS))
    count = f"{len(chosen)} of {len(shown.levels):,}" if len(chosen) < len(shown.levels) else "each"
    picture = Picture(
        columns,
        row_height=max(105, 220 // ceil(len(chosen) / columns)),
        gap=30,
        margins=MARGINS | {"l": 75, "t": 65},
        heading=f"A panel for {count} {shorten(shown.grouping, 48)}",
        shared=(shown.name, shown.response),
    )
    for k, number in enumerate(chosen):
        plot = picture.panel(
            shorten(shown.levels[number], 14),
            replace(x_axis, style=_SMALL | {"showticklabels": k + columns >= len(chosen)}),
            replace(y_axis, style=_SMALL | {"showticklabels": k % columns == 0}),
        )
        rows = np.random.default_rng(0).permutation(np.flatnonzero(shown.group == number))
        rows = rows[:_MOST_DOTS]
        plot.dots(across[rows], up[rows], GREY, 3, opacity=0.7, name="data")
        for name, (means, colour, dash) in reversed(lines.items()):
            at, mean = shown.averaged(means, number)
            plot.line(at, mean, colour, 2.5, dash, markers=len(at) < 2, name=name)
    return as_figure(picture)


def _grades(fit: Fit) -> dict[float, str]:
    levels = solved(fit).model.levels
    return {} if levels is None else {float(k): str(level) for k, level in enumerate(levels)}


def _dots(shown: Panels) -> tuple[Any, Any]:
    """Rows of a group that share an x are spread sideways."""
    is_tied = len(np.unique(np.column_stack([shown.group, shown.x]), axis=0)) < len(shown.x)
    step = np.diff(np.unique(shown.x)).min(initial=np.ptp(shown.x) or 1.0)
    return shown.x + (scatter(len(shown.x)) - 0.5) * (0.4 * step if is_tied else 0), shown.y


def _axis(values: Any, ticks: dict[float, str]) -> Axis:
    low, high = np.nanmin(values), np.nanmax(values)
    room = 0.08 * (high - low) or 0.5
    kept = list(ticks.items())[:: ceil(len(ticks) / 6) or 1]
    return Axis("", low - room, high + room, ticks={at: shorten(t, 10) for at, t in kept} or None)
