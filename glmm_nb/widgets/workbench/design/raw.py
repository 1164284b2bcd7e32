"""The response as it is, by group."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....model.random.terms import group_rows
from ....model.suggestion import response_values
from ....model.table import as_numbers, code, is_labels, select, take
from ....plots.axis import Axis, fitted, of_levels, shorten
from ....plots.palette import BLUE, CYCLE, GREY
from ....plots.picture import MARGINS, Picture, scatter

_MOST_GROUPS, _MOST_DOTS, _MOST_VALUES = 60, 3000, 12
_HEIGHT = 150


def raw_picture(
    table: pd.DataFrame, response: str, by: tuple[str, ...], is_grouping: bool, factors: list[str]
) -> Picture | None:
    """Dots, with a bar at each group's mean. One of `factors` with few levels colours them."""
    values = response_values(response, table)
    chosen = select(table, [*by, *factors]).iloc[values.index]
    is_known = chosen.notna().all(axis=1).to_numpy()
    if not is_known.any():
        return None
    rows, values = take(chosen, np.flatnonzero(is_known)), values[is_known]
    name = "share of successes" if response.startswith("cbind(") else response.strip("`")
    up = fitted("\n".join(textwrap.wrap(name, 26, max_lines=3, placeholder="…")))
    if is_labels(values):
        y, levels = code(values)
        up = of_levels(levels, up.title)
    else:
        y = values.to_numpy(float)
    picture = Picture(row_height=_HEIGHT, margins=MARGINS | {"t": 24, "l": 55, "b": 108}, legend=52)
    across, title, x = _across(rows, by, is_grouping, y)
    plot, dots = picture.panel(title, across, up), np.flatnonzero(np.isfinite(x))
    if len(dots) > _MOST_DOTS:
        dots = np.random.default_rng(0).choice(dots, _MOST_DOTS, replace=False)
    is_grouped = across.ticks is not None
    spread = x + (scatter(len(x)) - 0.5) * 0.6 if is_grouped else x
    is_stepped = len(np.unique(y)) <= 7 and not (y % 1).any()
    heights = y + (np.random.default_rng(0).random(len(y)) - 0.5) * 0.25 if is_stepped else y
    factor = next((f for f in factors if (f,) != by and 1 < rows[f].nunique() <= len(CYCLE)), None)
    kind, names = code(rows[factor]) if factor else (np.zeros(len(y)), [""])
    for k, level in enumerate(names):
        of_kind = dots[kind[dots] == k]
        label = f"{factor} {level}" if k == 0 or len(f"{factor} {level}") < 12 else level
        colour, label = (CYCLE[k], label) if factor else (BLUE, "")
        plot.dots(spread[of_kind], heights[of_kind], colour, 2.5, opacity=0.55, name=label)
    if is_grouped:
        means = pd.Series(y).groupby(x).mean()
        plot.segments(means.index - 0.4, means, means.index + 0.4, means, GREY, 3, name="mean")
    return picture


def _across(
    rows: pd.DataFrame, by: tuple[str, ...], is_grouping: bool, y: Any
) -> tuple[Axis, str, Any]:
    """The axis, the title, and each row's place, which is NaN if its group is not shown."""
    name = shorten(":".join(by), 44)
    if not by:
        return fitted("row"), "The raw response", np.arange(1.0, len(y) + 1)
    column = rows[by[0]]
    if not (is_grouping or is_labels(column) or column.nunique() <= _MOST_VALUES):
        return fitted(name), f"The raw response against {name}", as_numbers(column)
    group, levels = group_rows(rows, by)
    order, title = (
        np.arange(len(levels)),
        f"The raw response by {name}" if len(name) < 22 else "The raw response",
    )
    if len(levels) > _MOST_VALUES:
        order, name = np.argsort(np.bincount(group, y) / np.bincount(group)), f"{name}, by its mean"
    if len(levels) > _MOST_GROUPS:
        order = order[np.linspace(0, len(order) - 1, _MOST_GROUPS).round().astype(int)]
        title += f" ({_MOST_GROUPS} of {len(levels):,})"
    places = np.full(len(levels), np.nan)
    places[order] = np.arange(len(order))
    labels = [":".join(levels[k]) for k in order]
    axis = of_levels(labels, name, showgrid=False, tickangle=0)
    if len(labels) * (max(map(len, labels)) + 1) > 55:  # no room; pointing at a dot still tells
        axis = replace(axis, style={**axis.style, "showticklabels": False})
    return axis, title, places[group]
