"""A figure's panels: each is a pair of scales, with the marks of its traces and shapes."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from .canvas import Box, Canvas
from .reading.bars import bars
from .reading.fonts import Font
from .reading.labels import Label
from .reading.marks import Cells, Dots, Drawing, Mark, Words
from .reading.scales import Scale, axis_name, axis_of, axis_settings, read_scale
from .reading.spec import Settings, Spec, cannot_draw
from .reading.surfaces import contour, heatmap
from .reading.traces import scatter

Span = tuple[float, float]


@dataclass(eq=False)
class Panel:
    """`across` and `up` are its domain in plotly's paper, and `box` its place on the page.

    `axes` has the letters of the axes that it shows: one that panels share is shown once.
    """

    names: tuple[str, str]
    x: Scale
    y: Scale
    across: Span
    up: Span
    axes: str
    drawings: dict[int, Drawing] = field(default_factory=dict)
    title: Label = field(default_factory=Label)
    title_align: float = 0.0
    box: Box = Box(0, 0, 1, 1)

    def scale(self, letter: str) -> Scale:
        """That of "x" or "y"."""
        return self.x if letter == "x" else self.y

    def at(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The place on the page of numbers on its scales."""
        return self.box.at(self.x.share(x), self.y.share(y))

    def paint(self, canvas: Canvas, mark: Mark, name: str) -> None:
        """Lines and areas are cut at the panel's edge. A marker is drawn whole, or not at all."""
        if isinstance(mark, Words):  # see `notes`
            return
        if isinstance(mark, Dots):
            kept = self.x.holds(mark.x) & self.y.holds(mark.y)
            parts = ("x", "y", "sizes", "faces", "edges", "widths")
            mark = replace(mark, **{part: getattr(mark, part)[kept] for part in parts})
        if len(mark.x):
            x, y = self.at(mark.x, mark.y)
            canvas.paint(
                replace(mark, x=x, y=y), None if isinstance(mark, Dots) else self.box, name
            )


def read_panels(spec: Spec, font: Font) -> list[Panel]:
    """In the order that they are painted, with their scales' ends set."""
    traces: dict[tuple[str, str], list[Settings]] = defaultdict(list)
    for trace in spec.traces:
        traces[axis_of(trace, "x"), axis_of(trace, "y")].append(trace)
    for key, settings in spec.layout.items():  # a panel may be empty
        other = axis_name(settings.get("anchor", "")) if key[1:5] == "axis" else "free"
        if other not in ("", "free"):
            x, y = sorted((axis_name(key[0] + key[5:]), other))
            traces.setdefault((x, y), [])
    pairs = sorted(traces, key=lambda pair: [int(name[1:] or 1) for name in pair]) or [("x", "y")]
    leaders = {name: _leader(spec, name) for pair in pairs for name in pair}
    scales = {}
    for name, leader in leaders.items():
        on_axis = [
            t for t in spec.traces if leaders[axis_of(t, name[0])] == leader and name[0] in t
        ]
        scales[name] = read_scale(axis_settings(spec, name), [trace[name[0]] for trace in on_axis])
    panels: list[Panel] = []
    for x, y in pairs:
        shown = {name for panel in panels for name in panel.names if name[0] in panel.axes}
        axes = "".join(
            name[0]
            for name, other in ((x, y), (y, x))
            if name not in shown and _is_beside(scales[name], name, other, pairs)
        )
        panel = Panel((x, y), scales[x], scales[y], _domain(spec, x), _domain(spec, y), axes)
        panel.drawings = _drawings(spec, traces[x, y], panel, font)
        panels.append(panel)
    for leader in set(leaders.values()):
        names = [name for name in leaders if leaders[name] == leader]
        tight, padded = _reach(spec, panels, scales, names)
        first = scales[leader if leader in scales else names[0]]
        first.cover(tight, padded)
        for name in names:
            scales[name].low, scales[name].high = first.low, first.high
    return panels


def _is_beside(scale: Scale, name: str, other: str, pairs: list[tuple[str, str]]) -> bool:
    """Whether the axis `name` is shown in the panel that it makes with `other`."""
    anchor = axis_name(scale.settings.get("anchor", other))
    if anchor == "free" and "position" in scale.settings:
        raise cannot_draw("an axis at a free `position`", "Anchor it to another axis")
    return anchor == other or tuple(sorted((name, anchor))) not in pairs


def _leader(spec: Spec, name: str) -> str:
    """The axis whose range this one matches."""
    seen = []
    while name not in seen:
        seen.append(name)
        name = axis_name(axis_settings(spec, name).get("matches", name))
    return min(seen[seen.index(name) :])


def _domain(spec: Spec, name: str) -> Span:
    under = axis_settings(spec, name).get("overlaying", "free")
    low, high = axis_settings(spec, name if under == "free" else axis_name(under)).get(
        "domain", (0, 1)
    )
    return (round(low, 6), round(high, 6)) if low < high else (0, 1)


def _drawings(spec: Spec, traces: list[Settings], panel: Panel, font: Font) -> dict[int, Drawing]:
    """As in plotly, surfaces lie under bars, and bars under scatter traces."""
    drawings: dict[int, Drawing] = {}
    before = None
    for kind, draw in (("heatmap", heatmap), ("contour", contour)):
        drawings |= {
            t["number"]: draw(spec, t, panel.x, panel.y, font) for t in traces if t["type"] == kind
        }
    drawings |= bars(
        spec, [t for t in traces if t["type"] in ("bar", "histogram")], panel.x, panel.y, font
    )
    for trace in traces:
        if trace["type"].startswith("scatter"):
            drawings[trace["number"]] = scatter(spec, trace, panel.x, panel.y, font, before)
            before = trace
    depths = {trace["number"]: trace.get("zorder", 0) for trace in traces}
    return dict(sorted(drawings.items(), key=lambda item: depths[item[0]]))


def _tips(values: Array) -> Array:
    """The farthest on each side of zero."""
    ends = np.array([values.min(initial=0), values.max(initial=0)])
    return np.asarray(ends[ends != 0])


def _reach(
    spec: Spec, panels: list[Panel], scales: dict[str, Scale], names: list[str]
) -> tuple[Array, Array]:
    """The numbers that these axes must reach, and those that they must clear."""
    letter = names[0][0]
    tight: list[Any] = [[]]
    padded: list[Any] = [[]]
    for panel in panels:
        for drawing in panel.drawings.values() if set(panel.names) & set(names) else ():
            for mark in drawing.marks:
                values = np.ravel(getattr(mark, letter))
                if not isinstance(mark, Cells):
                    values = values[~np.isnan(np.ravel(mark.x + mark.y))]
                tight.append(values)
                if letter in drawing.padded:
                    padded.append(_tips(values) if drawing.stands_on == letter else values)
    for kind, keys in (("shapes", (f"{letter}0", f"{letter}1")), ("annotations", (letter,))):
        for item in spec.visible(kind):
            reference = item.get(f"{letter}ref", letter)
            if (name := axis_name(reference)) in names and "domain" not in reference:
                values = np.array([scales[name].position(item[key]) for key in keys if key in item])
                is_exponent = kind == "annotations" and scales[name].kind == "log"
                padded.append(10 ** values[np.abs(values) < 300] if is_exponent else values)
    return np.concatenate(tight), np.concatenate(padded)
