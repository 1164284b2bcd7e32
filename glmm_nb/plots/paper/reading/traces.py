"""Scatter traces as marks: lines, fills, markers, error bars and text."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ....core.arrays import Array
from .colours import Colour, ColourScale, colour, colour_scale, default_colour, fainter
from .fonts import Font
from .labels import label
from .marks import Area, Dots, Drawing, Mark, Stroke, Words
from .scales import Scale
from .spec import PIXEL, Settings, Spec, cannot_draw, each, get, is_array
from .ticks import formatted

#: plotly's symbols that have a number, in the order of those numbers.
_NUMBERED = (
    "circle",
    "square",
    "diamond",
    "cross",
    "x",
    "triangle-up",
    "triangle-down",
    "triangle-left",
    "triangle-right",
)
SWATCH = np.array([0.0, 1, 1, 0]), np.array([0.0, 0, 1, 1])
ACROSS = np.array([0.0, 1]), np.array([0.5, 0.5])


def coordinates(trace: Settings, across: Scale, up: Scale) -> tuple[Array, Array]:
    """The points' numbers. Where one coordinate is not given, it counts the points."""
    count = min((len(trace[letter]) for letter in "xy" if letter in trace), default=0)
    x, y = (
        numbers_along(trace, letter, scale, count) for letter, scale in (("x", across), ("y", up))
    )
    return x[:count], y[:count]


def numbers_along(trace: Settings, letter: str, scale: Scale, count: int) -> Array:
    """The trace's x or y, or else `count` steps from its x0 or y0."""
    if letter in trace:
        return scale.numbers(trace[letter])
    step = trace.get(f"d{letter}", 1) / (86_400_000 if scale.kind == "date" else 1)
    return np.asarray(scale.position(trace.get(f"{letter}0", 0)) + step * np.arange(count))


def scatter(
    spec: Spec, trace: Settings, across: Scale, up: Scale, font: Font, before: Settings | None
) -> Drawing:
    """`before` is the panel's previous scatter trace, to which this one may be filled."""
    x, y = coordinates(trace, across, up)
    mode = trace.get("mode", "lines+markers" if len(x) < 20 else "lines")
    opacity, marker_colour = trace.get("opacity", 1), get(trace, "marker.color")
    usual = get(
        trace,
        "line.color",
        marker_colour if isinstance(marker_colour, str) else default_colour(spec, trace),
    )
    marks: list[Mark] = []
    key: list[Mark] = []
    path = _path(trace, x, y)
    if trace.get("fill", "none") != "none":
        shade = colour(trace["fillcolor"]) if "fillcolor" in trace else (*colour(usual)[:3], 0.5)
        other = before and _path(before, *coordinates(before, across, up))
        marks.append(Area(*_outline(trace["fill"], *path, other or None), fainter(shade, opacity)))
        key.append(Area(*SWATCH, fainter(shade, opacity)))
    marks += error_bars(trace, x, y, colour(usual))
    if "lines" in mode and (width := get(trace, "line.width", 2)):
        shade, dash = colour(usual, opacity), get(trace, "line.dash", "solid")
        marks.append(Stroke(*path, shade, width * PIXEL, dash))
        key.append(Stroke(*ACROSS, shade, min(width * PIXEL, 3), dash))
    sizes, colours = np.zeros(len(x)), None
    if "markers" in mode and len(x):
        sizes = _sizes(trace.get("marker", {}), len(x))
        faces, colours = marker_colours(spec, trace, len(x), usual)
        dots = _dots(trace, x, y, sizes, faces)
        marks += dots
        first, middle = dots[0], np.array([0.5])
        key.append(
            replace(
                first,
                x=middle,
                y=middle,
                sizes=np.clip(first.sizes[:1], 3.5, 5),
                faces=first.faces[:1],
                edges=first.edges[:1],
                widths=first.widths[:1],
            )
        )
    if "text" in mode:
        sides = each(trace.get("textposition"), len(x), "middle center")
        for k, text in enumerate(texts(trace, len(x))):
            words = label(text, text_font(trace, font, k))
            marks.append(Words(x[k], y[k], words, sides[k], sizes[k] / 2 + 1))
    is_curve = mode in ("lines", "none") and "error_y" not in trace and "error_x" not in trace
    return Drawing(marks, key, "y" if is_curve else "xy", colours)


def marker_colours(
    spec: Spec, trace: Settings, count: int, usual: str
) -> tuple[Array, ColourScale | None]:
    """Shape (count, 4), and the scale that they come from if they stand for numbers."""
    marker, scale = trace.get("marker", {}), None
    given = each(marker.get("color", usual), count)
    if any(isinstance(value, str) for value in given) or not count:
        faces = _colours([usual if value is None else value for value in given])
    else:
        values = np.array(given, dtype=float)
        scale = colour_scale(spec, marker, values, "c")
        faces = scale(values)
        faces[np.isnan(values)] = colour("#444")
    faces[:, 3] *= _opacities(trace, count)
    return faces, scale


def error_bars(trace: Settings, x: Array, y: Array, usual: Colour) -> list[Mark]:
    """In both directions, with their caps."""
    marks: list[Mark] = []
    for letter, values, other in (("y", y, x), ("x", x, y)):
        bars = trace.get(f"error_{letter}", {})
        if not bars.get(
            "visible", "array" in bars or "value" in bars or bars.get("type") == "sqrt"
        ):
            continue
        kind = bars.get("type", "data" if "array" in bars else "percent")
        name = "array" if kind == "data" else "value"
        is_even = bars.get("symmetric", f"{name}minus" not in bars)
        minus, plus = (
            np.array(each(bars.get(side, 0 if kind == "data" else 10), len(x)), dtype=float)
            for side in (name if is_even else f"{name}minus", name)
        )
        if kind == "percent":
            minus, plus = np.abs(values) * minus / 100, np.abs(values) * plus / 100
        elif kind == "sqrt":
            minus = plus = np.sqrt(np.abs(values))
        ends = np.column_stack([values - minus, values + plus, np.full(len(x), np.nan)]).ravel()
        at = (np.repeat(other, 3), ends) if letter == "y" else (ends, np.repeat(other, 3))
        shade = fainter(
            colour(bars["color"]) if "color" in bars else usual, trace.get("opacity", 1)
        )
        width, cap = bars.get("thickness", 2) * PIXEL, 2 * bars.get("width", 4) * PIXEL
        marks.append(Stroke(*at, shade, width))
        if cap:
            shades, ones = np.tile(shade, (len(ends), 1)), np.ones(len(ends))
            symbol = "line-ew" if letter == "y" else "line-ns"
            marks.append(Dots(*at, symbol, cap * ones, shades, shades, width * ones))
    return marks


def texts(trace: Settings, count: int) -> list[Any]:
    """What is written at each point: its `text`, or its `texttemplate` filled in."""
    if not np.any(trace.get("texttemplate")):
        return [filled_in("%{text}", {"text": text}) for text in each(trace.get("text"), count)]
    fields = {name: each(trace[name], count) for name in ("x", "y", "text") if name in trace}
    return [
        filled_in(template, {name: values[k] for name, values in fields.items()})
        for k, template in enumerate(each(trace["texttemplate"], count, ""))
    ]


def filled_in(template: str, fields: Settings) -> str:
    """One of plotly's templates, such as "%{y:.2f}"."""

    def field(found: re.Match[str]) -> str:
        if found[1] not in fields:
            raise cannot_draw(f"the field {found[0]!r} of a text template", "Give `text` instead")
        value = fields[found[1]]
        if not isinstance(value, int | float | np.number):
            return "" if value is None else str(value)
        return formatted(float(value), found[2] or ".7") if np.isfinite(value) else ""

    return re.sub(r"%\{([^:}]*)(?::([^}]*))?\}", field, template)


def text_font(trace: Settings, font: Font, point: int) -> Font:
    """That of one point's text."""
    settings = {
        name: value[point % len(value)] if is_array(value) else value
        for name, value in trace.get("textfont", {}).items()
    }
    return font.smaller(0.9).styled(settings)


def smoothed(x: Array, y: Array) -> tuple[Array, Array]:
    """A curve through the same points, with the same breaks at NaN. It never overshoots them."""
    known = np.isfinite(x + y)
    if not known.any():
        return x, y
    points, pieces = np.column_stack([x, y]), []
    spans = np.ptp(points[known], axis=0)
    for run in np.split(points, np.flatnonzero(~known)):
        run = run[np.isfinite(run).all(axis=1)]
        if len(run) > 2:
            steps = np.hypot(*(np.diff(run, axis=0) / np.where(spans, spans, 1)).T)
            moves = np.append(True, steps > 1e-9)
            run, along = run[moves], np.append(0, np.cumsum(steps))[moves]
        if len(run) > 2:
            finer = np.interp(np.arange(6 * len(run) - 5) / 6, np.arange(len(run)), along)
            run = PchipInterpolator(along, run)(finer)
        pieces += [run, np.full((1, 2), np.nan)]
    curve = np.vstack(pieces)
    return curve[:, 0], curve[:, 1]


def _path(trace: Settings, x: Array, y: Array) -> tuple[Array, Array]:
    """The line through the points, which may be a spline or go in steps."""
    if trace.get("connectgaps"):
        x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    shape = get(trace, "line.shape", "linear")
    if shape == "spline":
        return smoothed(x, y)
    if shape == "linear" or len(x) < 2:
        return x, y
    first, second = (x, y) if shape[0] == "h" else (y, x)
    if len(shape) == 2:
        first, second = np.repeat(first, 2)[1:], np.repeat(second, 2)[:-1]
    else:
        turns = (first[:-1] + first[1:]) / 2
        first = np.append(np.column_stack([first[:-1], turns, turns]), first[-1])
        second = np.repeat(second, 3)[1:-1]
    return (first, second) if shape[0] == "h" else (second, first)


def _outline(
    fill: str, x: Array, y: Array, other: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    known = np.isfinite(x + y)
    if fill == "toself" or not known.any():
        return x, y
    if fill == "tonext":
        raise cannot_draw("the fill 'tonext'", "Use 'tonexty', 'tonextx' or 'toself'")
    x, y = x[known], y[known]
    if fill.startswith("tonext") and other is not None:
        back = np.array(other)[:, np.isfinite(other).all(axis=0)][:, ::-1]
    else:
        back = np.array([x[[-1, 0]], [0, 0]] if fill.endswith("y") else [[0, 0], y[[-1, 0]]])
    return np.append(x, back[0]), np.append(y, back[1])


def _sizes(marker: Settings, count: int) -> Array:
    sizes = np.nan_to_num(np.array(each(marker.get("size", 6), count, 0), dtype=float))
    if is_array(marker.get("size")):
        sizes = sizes / marker.get("sizeref", 1)
        sizes = np.sqrt(2 * sizes) if marker.get("sizemode") == "area" else sizes
        sizes = np.maximum(sizes, 2 * marker.get("sizemin", 0))
    return np.asarray(sizes * PIXEL)


def _colours(names: list[Any]) -> Array:
    known = {name: colour(name) for name in set(names)}
    return np.array([known[name] for name in names], dtype=float).reshape(-1, 4)


def _opacities(trace: Settings, count: int) -> Array:
    by_marker = np.array(each(get(trace, "marker.opacity"), count, 1), dtype=float)
    return np.asarray(by_marker * trace.get("opacity", 1))


def _dots(trace: Settings, x: Array, y: Array, sizes: Array, faces: Array) -> list[Dots]:
    """A mark for each symbol."""
    symbols = np.array(list(map(_symbol, each(get(trace, "marker.symbol"), len(x), "circle"))))
    edges = _colours(each(get(trace, "marker.line.color"), len(x), "#444"))
    edges[:, 3] *= _opacities(trace, len(x))
    widths = PIXEL * np.array(each(get(trace, "marker.line.width"), len(x), 0), dtype=float)
    dots = []
    for symbol in dict.fromkeys(symbols.tolist()):
        of_symbol = symbols == symbol
        face, edge, width = faces[of_symbol], edges[of_symbol], widths[of_symbol]
        if "-open" in symbol:
            face, edge, width = np.zeros_like(face), face, np.maximum(width, PIXEL)
        dots.append(
            Dots(
                x[of_symbol],
                y[of_symbol],
                symbol.replace("-open", ""),
                sizes[of_symbol],
                face,
                edge,
                width,
            )
        )
    return dots


def _symbol(symbol: Any) -> str:
    if not str(symbol).isdigit():
        return str(symbol)
    variant, number = divmod(int(symbol), 100)
    if number >= len(_NUMBERED) or variant > 1:
        raise cannot_draw(f"the marker symbol {symbol}", "Give the symbol's name")
    return _NUMBERED[number] + ("-open" if variant else "")
