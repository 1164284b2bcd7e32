"""Contour and heatmap traces as marks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from contourpy import contour_generator

from ....core.arrays import Array
from ...picture import contour_lines
from .colours import colour, colour_scale, fainter, ink_on
from .fonts import Font
from .labels import label
from .marks import Area, Cells, Drawing, Mark, Stroke, Words
from .scales import Scale
from .spec import PIXEL, Settings, Spec, cannot_draw, get
from .ticks import formatted, round_step
from .traces import ACROSS, filled_in, numbers_along, smoothed


def heatmap(spec: Spec, trace: Settings, across: Scale, up: Scale, font: Font) -> Drawing:
    """A cell for each value, with any text on it."""
    x, y, z = _grid(trace, across, up)
    if not z.size:
        return Drawing([], [])
    colours = colour_scale(spec, trace, z, "z")
    x, y = _edges(x, z.shape[1]), _edges(y, z.shape[0])
    shades = colours(z) * [1, 1, 1, trace.get("opacity", 1)]
    marks: list[Mark] = [Cells(x, y, shades)]
    if template := trace.get("texttemplate"):
        for i, j in np.argwhere(np.isfinite(z)):
            fields = {"z": z[i, j]} | ({"text": trace["text"][i][j]} if "text" in trace else {})
            ink = ink_on(shades[i, j])
            style = replace(font.smaller(0.8), colour=ink).styled(trace.get("textfont"))
            words = label(filled_in(template, fields), style)
            marks.append(Words(x[j : j + 2].mean(), y[i : i + 2].mean(), words))
    return Drawing(marks, [], colours=colours)


def contour(spec: Spec, trace: Settings, across: Scale, up: Scale, font: Font) -> Drawing:
    """Lines at each level, and the colours between them."""
    x, y, z = _grid(trace, across, up)
    settings, opacity = trace.get("contours", {}), trace.get("opacity", 1)
    if settings.get("type") == "constraint":
        raise cannot_draw("contours of type 'constraint'", "Give their levels instead")
    if min(z.shape) < 2 or not np.isfinite(z).any():
        return Drawing([], [])
    x, y = x[: z.shape[1]], y[: z.shape[0]]
    levels, colouring = _levels(trace, z), settings.get("coloring", "fill")
    colours = None if colouring == "none" else colour_scale(spec, trace, z, "z")
    marks: list[Mark] = [Area(x[[0, -1]], y[[0, -1]], (0, 0, 0, 0))]  # the axes span the grid
    if colours and colouring == "heatmap":
        marks.append(Cells(_edges(x, len(x)), _edges(y, len(y)), colours(z) * [1, 1, 1, opacity]))
    elif colours and colouring == "fill":
        step = levels[1] - levels[0] if len(levels) > 1 else colours.high - colours.low
        bounds = np.array([levels[0] - step, *levels, levels[-1] + step])
        shades = [tuple(shade) for shade in colours((bounds[:-1] + bounds[1:]) / 2)]
        shares = pairwise(np.linspace(0, 1, len(bounds)))
        stops = [(at, shade) for ends, shade in zip(shares, shades, strict=True) for at in ends]
        colours = replace(colours, low=bounds[0], high=bounds[-1], stops=tuple(stops))
        bounds[[0, -1]] = min(bounds[0], np.nanmin(z) - step), max(bounds[-1], np.nanmax(z) + step)
        generator = contour_generator(x, y, z, fill_type="ChunkCombinedOffset")
        for (low, high), shade in zip(pairwise(bounds), shades, strict=True):
            (points,), (starts,) = generator.filled(low, high)  # type: ignore[misc]
            if points is not None and starts is not None:
                rings = np.insert(points, starts[1:].astype(int), np.nan, axis=0)
                marks.append(Area(rings[:, 0], rings[:, 1], fainter(shade, opacity)))
    ink = colour(get(trace, "line.color", "black"), opacity)
    width = get(trace, "line.width", 0.5 if colouring in ("fill", "heatmap") else 2) * PIXEL
    dash = get(trace, "line.dash", "solid")
    for level in levels if settings.get("showlines", True) else ():
        line = contour_lines(x, y, z, level)
        if colouring != "fill" and get(trace, "line.smoothing", 1):
            line = smoothed(*line)
        shade = fainter(tuple(colours(level)), opacity) if colours and colouring == "lines" else ink
        marks.append(Stroke(*line, shade, width, dash))
        if settings.get("showlabels") and len(known := np.flatnonzero(np.isfinite(line[0]))):
            middle, style = (
                known[len(known) // 2],
                font.smaller(0.8).styled(settings.get("labelfont")),
            )
            words = label(formatted(level, settings.get("labelformat") or ".6"), style)
            marks.append(Words(line[0][middle], line[1][middle], words))
    return Drawing(marks, [Stroke(*ACROSS, ink, width, dash)], colours=colours)


def _grid(trace: Settings, across: Scale, up: Scale) -> tuple[Array, Array, Array]:
    """x, y and z[i, j], which lies at y[i] and x[j]."""
    try:
        z = np.array(trace.get("z", [[]]), dtype=float)
    except ValueError:
        raise cannot_draw(
            "a `z` that is not a table of numbers", "Give rows of one length"
        ) from None
    if z.ndim == 1:  # a list of points
        (x, j), (y, i) = (
            np.unique(numbers_along(trace, letter, scale, len(z)), return_inverse=True)
            for letter, scale in (("x", across), ("y", up))
        )
        table = np.full((len(y), len(x)), np.nan)
        table[i, j] = z
        return x, y, table
    z = np.where(np.isfinite(z), z, np.nan)
    z = z.T if trace.get("transpose") else z
    x, y = numbers_along(trace, "x", across, z.shape[1]), numbers_along(trace, "y", up, z.shape[0])
    return x, y, z[: len(y), : len(x)]


def _edges(places: Array, count: int) -> Array:
    """Those of `count` cells, from their centres or from the edges themselves."""
    if len(places) > count:
        return places[: count + 1]
    if count == 1:
        return np.asarray(places[0] + np.array([-0.5, 0.5]))
    between = (places[:-1] + places[1:]) / 2
    return np.array([2 * places[0] - between[0], *between, 2 * places[-1] - between[-1]])


def _levels(trace: Settings, z: Array) -> Array:
    settings, count = trace.get("contours", {}), trace.get("ncontours", 15)
    if "start" in settings and "end" in settings and not trace.get("autocontour"):
        start, end = sorted((settings["start"], settings["end"]))
        step = settings.get("size") or round_step((end - start) / count or 1)
    else:
        low, high = trace.get("zmin", np.nanmin(z)), trace.get("zmax", np.nanmax(z))
        step = round_step((high - low) / count or 1)
        start, end = step * (np.floor(low / step) + 1), step * (np.ceil(high / step) - 1)
        if start > end:
            start = end = (start + end) / 2
    return np.asarray(start + step * np.arange(min(int((end - start) / step + 0.1) + 1, 1000)))
