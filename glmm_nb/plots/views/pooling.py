"""Lines through grouped data: a panel for each group, and one group close up."""

from math import ceil
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...scenes.groups.pooling import MODELS, ONE, SEPARATE, Edited, Lines, PoolingScene
from ..axis import Axis, bare, number, shorten
from ..palette import BLUE, GREY, RED
from ..picture import INK, Picture

PANELS = 18
COLOURS = (GREY, RED, BLUE, BLUE)  # of each model: pooled wholly, not at all, and in part
_MOST_DOTS = 60  # in a small panel


def _span(values: Any, room: float) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    return low - (room * (high - low) or 0.5), high + (room * (high - low) or 0.5)


def _response(scene: PoolingScene) -> str:
    return shorten(scene.data.response, 24) + (", less its offset" if scene.offset.any() else "")


def _joined(scene: PoolingScene, heights: Array, groups: Array) -> tuple[Array, Array, Array]:
    """Each group's line, with a gap after it: the group, x and height of every point."""
    parts = [(g, *scene.data.averaged(heights, g)) for g in groups]
    pieces = [np.array([np.full(len(x) + 1, g), [*x, np.nan], [*y, np.nan]]) for g, x, y in parts]
    group, x, y = np.hstack(pieces)
    return group.astype(int), x, y


def models(scene: PoolingScene, model: int, fitted: list[Lines], slopes: Axis) -> Picture:
    """The panels, with one model's lines; and the slope's interval in each model up to that one."""
    picture, data, lines = Picture(), scene.data, fitted[model]
    shown, y = data.shown(PANELS), scene.heights(data.y)
    rows = ceil(len(shown) / 6)
    columns = ceil(len(shown) / rows)
    inside = np.isin(data.group, shown)
    (left, right), (low, high) = _span(data.x[inside], 0.1), _span(y[inside], 0.08)

    def across(group: Array, x: Any) -> Array:
        return np.searchsorted(shown, group) % columns + 0.03 + 0.94 * (x - left) / (right - left)

    def up(group: Array, y: Any) -> Array:
        share = np.where((y < low) | (y > high), np.nan, (y - low) / (high - low))
        return rows - 1 - np.searchsorted(shown, group) // columns + 0.04 + 0.92 * share

    ends = [data.ticks.get(end, number(end)) for end in (data.x.min(), data.x.max())]
    title = f"{shorten(data.name, 20)}, from {shorten(ends[0], 12)} to {shorten(ends[1], 12)}"
    values = list(Axis("", low, high).labels())
    values = values[1::3] if len(values) > 4 else values[::2]
    firsts = shown[::columns]
    ticks = {float(up(g, v)): number(v) for g in firsts[::-1] for v in values}
    plot = picture.plot(
        bare(0, columns, f"in each panel, {title}"), Axis(_response(scene), 0, rows, ticks=ticks)
    )
    plot.boxes(
        across(shown, left), across(shown, right), up(shown, low), up(shown, high), GREY, 0.1
    )
    rows_shown = [scene.rows_of(g) for g in shown]
    dots = np.concatenate([each[:: ceil(len(each) / _MOST_DOTS)] for each in rows_shown])
    group = data.group[dots]
    plot.dots(across(group, data.x[dots]), up(group, y[dots]), INK, 2.4, opacity=0.7, name="data")
    drawn = [(lines.groups, COLOURS[model], 3.0, False)]
    if model not in (ONE, SEPARATE):
        drawn.insert(0, (lines.typical, GREY, 1.5, True))
    for each, colour, width, dash in drawn:
        group, x, heights = _joined(scene, np.clip(scene.curve(each), low, high), shown)
        plot.line(across(group, x), up(group, heights), colour, width, dash)
    for g in shown:
        name = shorten(data.levels[g], 9)
        plot.label(float(across(g, left)) - 0.04, float(up(g, high)) - 0.12, name, GREY, "right")
    _intervals(picture, model, fitted, slopes)
    return picture


def _intervals(picture: Picture, model: int, fitted: list[Lines], slopes: Axis) -> None:
    steps = Axis("", 0.5, 4.5, ticks={k + 1: name for k, name in enumerate(MODELS)})
    plot = picture.plot(steps, slopes, height=6.8)
    rail = slopes.value(0.14)
    plot.line([1, 4], rail, INK, 5, opacity=0.25)
    for k, lines in enumerate(fitted):
        opacity = 1 if k == model else 0.45
        if np.isfinite(lines.limits).all():
            plot.line(k + 1, lines.limits, COLOURS[k], 4, opacity=opacity)
            plot.dots(k + 1, lines.typical[1], COLOURS[k], 6, opacity=opacity)
    plot.handle(model + 1, rail, "", INK, across="model", grabs=True)


def slope_axis(limits: Array) -> Axis:
    """Room for these intervals, and for the handle below them."""
    low, high = _span(limits[np.isfinite(limits)] if np.isfinite(limits).any() else [0], 0.1)
    ticks = list(Axis("", low, high).labels().items())
    return Axis(
        "slope", low - 0.45 * (high - low), high, ticks=dict(ticks[:: ceil(len(ticks) / 3)])
    )


def one_group(scene: PoolingScene, group: int, edited: Edited, lift: float) -> Picture:
    """Its points, its own line and the mixed model's, over the other groups' lines."""
    picture, data, lines = Picture(), scene.data, edited.lines
    rows, y = scene.rows_of(group), scene.heights(edited.y)
    end, heights = scene.end_of(group), scene.reach if scene.is_normal else y
    plot = picture.plot(
        Axis(shorten(data.name), *_span(data.x, 0.06), ticks=data.ticks or None),
        Axis(_response(scene), *_span(heights, 0.05)),
    )
    others = data.shown(PANELS)
    _, x, others = _joined(scene, scene.curve(lines.groups), others[others != group])
    plot.line(x, others, BLUE, 1, opacity=0.25, name="the other groups")
    is_above = edited.unpooled[1] > lines.groups[group, 1]
    for line, colour, width, name, place, side in (
        (lines.typical, GREY, 2.5, "the average", 0.3, "above"),
        (lines.groups[group], BLUE, 5, "mixed model", 0.6, "below" if is_above else "above"),
        (edited.unpooled, RED, 2.5, "own data alone", 0.75, "above" if is_above else "below"),
    ):
        x, y_line = data.averaged(scene.curve(line), group)
        if np.isfinite(y_line).all():
            plot.line(x, y_line, colour, width, dash=colour == GREY, name=name)
            at = x[0] + place * np.ptp(x)
            plot.label(at, float(np.interp(at, x, y_line)), name, colour, side)
    kept, gone = rows[edited.is_kept[rows]], rows[~edited.is_kept[rows]]
    plot.dots(data.x[gone], y[gone], GREY, 4, hollow=True, opacity=0.5, name="deleted")
    plot.dots(data.x[kept], y[kept], INK, 5, name="data")
    if scene.is_normal:
        plot.handle(
            plot.x.value(0.985), end + lift, "tilt", RED,
            up="lift", read=lambda at: at - end, side="below",
        )  # fmt: skip
    label = f"points kept: {len(kept)} of {len(rows)}"
    picture.track(bare(-0.04 * len(rows), 1.04 * len(rows)), "kept", len(kept), label, INK)
    return picture
