"""Bar and histogram traces as marks. Those of one panel share its room, so are drawn together."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from ....core.arrays import Array
from .colours import INK, colour, default_colour, ink_on
from .fonts import Font
from .labels import label
from .marks import Area, Drawing, Mark, Stroke, Words
from .scales import Scale
from .spec import PIXEL, Settings, Spec, cannot_draw, each, get
from .ticks import round_step
from .traces import SWATCH, coordinates, error_bars, marker_colours, text_font, texts


def bars(
    spec: Spec, traces: list[Settings], across: Scale, up: Scale, font: Font
) -> dict[int, Drawing]:
    """By the traces' numbers."""
    drawings: dict[int, Drawing] = {}
    for is_upright, along in ((True, across), (False, up)):
        if same := [trace for trace in traces if _is_upright(trace) == is_upright]:
            other = up if is_upright else across
            drawings |= _side_by_side(spec, same, along, other, is_upright, font)
    return drawings


def _is_upright(trace: Settings) -> bool:
    lying = "y" if trace["type"] == "histogram" else "x"
    is_lying = [letter for letter in "xy" if letter in trace] == [lying]
    return bool(trace.get("orientation", "h" if is_lying else "v") == "v")


def _side_by_side(
    spec: Spec, traces: list[Settings], along: Scale, other: Scale, is_upright: bool, font: Font
) -> dict[int, Drawing]:
    mode, turn = spec.layout.get("barmode", "group"), 1 if is_upright else -1
    place, value = ("x", "y")[::turn]
    histograms = [trace for trace in traces if trace["type"] == "histogram"]
    columns = []
    for trace in traces:
        if trace["type"] == "bar":
            columns.append(coordinates(trace, *(along, other)[::turn])[::turn])
            continue
        is_alone = mode == "overlay" and "bingroup" not in trace
        edges = _edges([trace] if is_alone else histograms, place, along)
        columns.append(((edges[:-1] + edges[1:]) / 2, _heights(trace, place, along, edges)))
    centres = np.concatenate([at for at, _ in columns])
    gap = spec.layout.get("bargap", 0 if histograms and along.kind != "category" else 0.2)
    slots = [trace.get("offsetgroup") or trace["number"] for trace in traces]
    groups = list(dict.fromkeys(slots))
    stacked: dict[tuple[float, bool], float] = defaultdict(float)
    drawings = {}
    for trace, slot, (at, lengths) in zip(traces, slots, columns, strict=True):
        steps = np.diff(np.unique(at if mode == "overlay" else centres))
        room = (np.nanmin(steps) if np.isfinite(steps).any() else 1) * (1 - gap)
        shift = 0.0
        if mode == "group":
            room /= len(groups)
            shift = room * (groups.index(slot) - (len(groups) - 1) / 2)
        room *= 1 - spec.layout.get("bargroupgap", 0)
        widths = np.array(each(trace.get("width"), len(at), room), dtype=float)
        if "offset" in trace:
            middles = at + np.array(each(trace["offset"], len(at), 0), dtype=float) + widths / 2
        else:
            middles = at + shift
        bases = np.array(each(trace.get("base"), len(at), 0), dtype=float)
        if mode in ("stack", "relative") and "base" not in trace:
            for k in np.flatnonzero(np.isfinite(lengths)):
                pile = at[k], mode == "relative" and lengths[k] < 0
                bases[k] = stacked[pile]
                stacked[pile] += lengths[k]
        if trace["type"] == "histogram":
            trace = trace | {place: at, value: lengths}
        drawings[trace["number"]] = _drawing(
            spec, trace, middles, widths, bases, bases + lengths, turn, font
        )
    return drawings


def _drawing(
    spec: Spec,
    trace: Settings,
    middles: Array,
    widths: Array,
    bases: Array,
    tops: Array,
    turn: int,
    font: Font,
) -> Drawing:
    """`turn` is -1 for bars that lie on their sides, and otherwise 1."""
    left, right, gap = middles - widths / 2, middles + widths / 2, np.full(len(middles), np.nan)
    x, y = (
        np.column_stack([left, right, right, left, left, gap]),
        np.column_stack([bases, bases, tops, tops, bases, gap]),
    )[::turn]
    faces, colours = marker_colours(spec, trace, len(middles), default_colour(spec, trace))
    known = np.isfinite(middles + tops)
    marks: list[Mark] = []
    for face in np.unique(faces, axis=0):
        of_colour = known & (faces == face).all(axis=1)
        marks.append(Area(x[of_colour].ravel(), y[of_colour].ravel(), tuple(face)))
    if width := each(get(trace, "marker.line.width"), 1, 0)[0]:
        edge = colour(each(get(trace, "marker.line.color"), 1, "#444")[0])
        marks.append(Stroke(x[known].ravel(), y[known].ravel(), edge, width * PIXEL))
    across, up = (middles, tops)[::turn]
    marks += error_bars(trace, across, up, INK)
    positions = each(trace.get("textposition"), len(middles), "auto")
    for k, text in enumerate(texts(trace, len(middles))):
        if not text or positions[k] == "none":
            continue
        style, side, at = text_font(trace, font, k), "middle center", (bases[k] + tops[k]) / 2
        if positions[k] == "outside":
            sides = ("bottom center", "top center") if turn > 0 else ("middle left", "middle right")
            side, at = sides[bool(tops[k] >= bases[k])], tops[k]
        elif get(trace, "textfont.color") is None:
            style = replace(style, colour=ink_on(faces[k]))
        across, up = (middles[k], at)[::turn]
        marks.append(Words(across, up, label(text, style), side, 1))
    key: list[Mark] = [Area(*SWATCH, tuple(face)) for face in faces[:1]]
    return Drawing(marks, key, "xy", colours, "y" if turn > 0 else "x")


def _edges(traces: list[Settings], place: str, scale: Scale) -> Array:
    """Those of the bins that the histograms share. What is not given follows plotly's rule."""
    values = np.concatenate([scale.numbers(trace.get(place, [])) for trace in traces])
    values = values[np.isfinite(values)]
    if scale.kind in ("date", "log"):
        raise cannot_draw(f"a histogram along a {scale.kind} axis", "Give the counts as bars")
    if scale.kind == "category" or not len(values):
        return np.arange(len(scale.categories) + 1) - 0.5
    given = {k: v for trace in traces[::-1] for k, v in trace.get(f"{place}bins", {}).items()}
    low, high = values.min(), values.max()
    if most := max(trace.get(f"nbins{place}", 0) for trace in traces):
        rough = (high - low) / most
    else:
        least = np.diff(np.unique(values)).min(initial=(high - low) or 1)
        unit = 10 ** np.floor(np.log10(least))
        least = unit * max(m for m in (0.9, 1.9, 4.9, 9.9) if m <= least / unit)
        rough = max(least, 2 * values.std() / len(values) ** 0.4)
    size = float(given.get("size") or round_step((rough or 1) * (1 + 1e-8)))
    start = float(given["start"]) if "start" in given else _first_edge(values, size)
    count = np.ceil((given["end"] - start) / size - 1e-9) if "end" in given else None
    count = 1 + np.floor((high - start) / size) if count is None else count
    if count > 100_000:
        raise cannot_draw(f"a histogram of {count:,.0f} bins", "Make the bins wider")
    return np.asarray(start + size * np.arange(max(count, 0) + 1))


def _first_edge(values: Array, size: float) -> float:
    """A multiple of the size, moved if many values would fall on an edge."""
    low, high = values.min(), values.max()
    start = size * (np.ceil((low - 1e-4 * (high - low)) / size) - 1)

    def on_edge(at: Array) -> Array:
        return np.asarray((1 + (at - start) * 100 / size) % 100 < 2)

    if (values % 1 == 0).all():
        if size < 1:
            return float(low - size / 2)
        return float(start - 0.5 + (size if start - 0.5 + size < low else 0))
    is_crowded = on_edge(values).mean() > 0.3 or on_edge(np.array([low, high])).any()
    if is_crowded and on_edge(values + size / 2).mean() < 0.1:
        start += size / 2 if start + size / 2 < low else -size / 2
    return float(start)


def _heights(trace: Settings, place: str, scale: Scale, edges: Array) -> Array:
    if len(edges) < 2:
        return np.zeros(0)
    size, other = edges[1] - edges[0], "y" if place == "x" else "x"
    bins = np.floor((scale.numbers(trace.get(place, [])) - edges[0]) / size + 1e-9)
    summary = trace.get("histfunc", "count") if other in trace else "count"
    values = bins if summary == "count" else np.array(each(trace[other], len(bins)), dtype=float)
    table = pd.Series(values).groupby(bins).agg("mean" if summary == "avg" else summary)
    heights = table.reindex(np.arange(len(edges) - 1.0)).fillna(0).to_numpy(dtype=float)
    norm, cumulative = trace.get("histnorm", ""), trace.get("cumulative", {})
    if "percent" in norm or "probability" in norm:
        heights = heights / (heights.sum() or 1) * (100 if norm == "percent" else 1)
    if not cumulative.get("enabled"):
        return np.asarray(heights / size if "density" in norm else heights)
    turn = -1 if cumulative.get("direction") == "decreasing" else 1
    left_out = {"include": 0, "half": 0.5, "exclude": 1}[cumulative.get("currentbin", "include")]
    return np.asarray(np.cumsum(heights[::turn])[::turn] - left_out * heights)
