"""A panel of raw data for each group, with what the fit says of it."""

from math import ceil
from typing import Any

import numpy as np

from ..fit import Fit, solved
from ..fitting.arguments import whole
from ..scenes.groups.panels import MOST_PANELS, Panels, fitted_means, panels
from .picture import scatter
from .sheet import BLUE, GREY, Sheet, faded, fixed_axis, plain

_COLUMNS = 6
_MOST_DOTS = 300  # in a panel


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
    sheet = Sheet.grid(len(chosen), columns, plain(shown.name), plain(shown.response))
    for k, number in enumerate(chosen):
        panel = sheet.panel(
            plain(shown.levels[number], 14),
            x_axis | {"showticklabels": k + columns >= len(chosen)},
            y_axis | {"showticklabels": k % columns == 0},
        )
        in_group = np.flatnonzero(shown.group == number)
        in_group = np.random.default_rng(0).permutation(in_group)[:_MOST_DOTS]
        panel.points(across[in_group], up[in_group], "data", faded(GREY, 0.7), 6)
        for name, (means, colour, dash) in reversed(lines.items()):
            at, mean = shown.averaged(means, number)
            panel.line(
                at,
                mean,
                name,
                colour,
                2.5,
                dash,
                mode="lines" + ("+markers" if len(at) < 2 else ""),
            )
    count = f"{len(chosen)} of {len(shown.levels):,}" if len(chosen) < len(shown.levels) else "each"
    sheet.heading(f"A panel for {count} {plain(shown.grouping)}")
    return sheet.figure()


def _grades(fit: Fit) -> dict[float, str]:
    levels = solved(fit).model.levels
    return {} if levels is None else {float(k): str(level) for k, level in enumerate(levels)}


def _dots(shown: Panels) -> tuple[Any, Any]:
    """Rows of a group that share an x are spread sideways."""
    is_tied = len(np.unique(np.column_stack([shown.group, shown.x]), axis=0)) < len(shown.x)
    step = np.diff(np.unique(shown.x)).min(initial=np.ptp(shown.x) or 1.0)
    return shown.x + (scatter(len(shown.x)) - 0.5) * (0.4 * step if is_tied else 0), shown.y


def _axis(values: Any, ticks: dict[float, str]) -> dict[str, Any]:
    low, high = np.nanmin(values), np.nanmax(values)
    room = 0.08 * (high - low) or 0.5
    axis = fixed_axis("", low - room, high + room) | {"nticks": 4, "tickfont": {"size": 12}}
    if ticks:
        kept = list(ticks.items())[:: ceil(len(ticks) / 6)]
        axis |= {"tickvals": [at for at, _ in kept], "ticktext": [plain(t, 10) for _, t in kept]}
    return axis
