"""What tells a reader the meaning of the colours: the legend, and colour bars."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from .canvas import Box, Canvas
from .notes import shape_marks
from .panels import Panel
from .reading.colours import ColourScale
from .reading.fonts import Font
from .reading.labels import Label, label
from .reading.marks import Cells, Mark, Stroke, Words
from .reading.scales import Scale
from .reading.spec import Spec, get
from .reading.traces import SWATCH
from .rulers import LINE, Ruler, ruler

_SAMPLE, _AFTER, _BETWEEN = 13.0, 3.0, 8.0  # a sample's width, and the spaces after it and its name
BAR = 7.0  # a colour bar's width


@dataclass(frozen=True)
class Legend:
    """Each entry has a corner, a name and a sample. `place` is "below", "above" or "inside"."""

    entries: list[tuple[float, float, Label, list[Mark]]]
    width: float = 0.0
    height: float = 0.0
    place: str = "below"

    def paint(self, canvas: Canvas, left: float, top: float) -> None:
        """From its top left corner."""
        for x, y, name, sample in self.entries:
            box = Box(left + x, top + y + 0.2 * name.size, _SAMPLE, 0.8 * name.size)
            for mark in sample:
                if not isinstance(mark, Words):
                    across, down = box.at(mark.x, mark.y)
                    canvas.paint(replace(mark, x=across, y=down), name="legend")
            canvas.write(name, box.right + _AFTER if sample else box.left, top + y, align=0)


def legend(spec: Spec, panels: list[Panel], font: Font, room: float) -> Legend:
    """The named traces and shapes: in one row if they fit, and otherwise in columns."""
    settings = spec.layout.get("legend", {})
    font = font.smaller(0.9).styled(settings.get("font"))
    samples = {number: one.key for panel in panels for number, one in panel.drawings.items()}
    listed = [
        (trace, samples[trace["number"]])
        for trace in spec.traces
        if trace.get("showlegend", trace["type"] != "contour") and samples[trace["number"]]
    ]
    for shape in spec.visible("shapes"):
        if shape.get("showlegend"):
            corners = (0.5, 0.5) if shape.get("type") == "line" else (0, 1)
            listed.append((shape, shape_marks(shape, (0, 1), corners)))
    is_wanted = len(spec.traces) > 1 or any(item.get("showlegend") for item, _ in listed)
    if not (spec.layout.get("showlegend", is_wanted) and settings.get("visible", True)):
        return Legend([])
    listed.sort(key=lambda pair: pair[0].get("legendrank", 1000))
    x, y = settings.get("x", 2), settings.get("y", -1)
    is_above = y > 1 or (y == 1 and settings.get("yanchor") == "bottom")
    place = "above" if is_above else "inside" if 0 <= x <= 1 and y > 0 else "below"
    room *= 0.6 if place == "inside" else 1
    named = [
        (name.wrapped(room - _SAMPLE - _AFTER), sample)
        for item, sample in listed[:: -1 if "reversed" in settings.get("traceorder", "") else 1]
        if (name := label(item.get("name"), font))
    ]
    if not named:
        return Legend([])
    title = label(get(settings, "title.text"), font.styled(get(settings, "title.font"))).wrapped(
        room
    )
    sizes = [_SAMPLE + _AFTER + name.width + _BETWEEN for name, _ in named]
    most = 1 if place == "inside" else min(len(named), int(room / _SAMPLE))
    for columns in range(most, 0, -1):
        widths = [max(sizes[k::columns]) for k in range(columns)]
        if sum(widths) - _BETWEEN <= room:
            break
    indent = title.width + _BETWEEN if title else 0.0
    is_one_line = place != "inside" and columns == len(named) and indent + sum(widths) <= room
    lefts = list(accumulate(widths, initial=indent if is_one_line else 0))
    top = 0 if is_one_line else title.height
    entries: list[tuple[float, float, Label, list[Mark]]] = [(0, 0, title, [])]
    for start in range(0, len(named), columns):
        row = named[start : start + columns]
        entries += [(lefts[k], top, name, sample) for k, (name, sample) in enumerate(row)]
        top += max(name.height for name, _ in row) + 1
    return Legend(entries, max(lefts[-1] - _BETWEEN, title.width), max(top, title.height), place)


def colour_bars(panels: list[Panel]) -> list[ColourScale]:
    """The scales that are to be shown, once each."""
    found: list[ColourScale] = []
    for panel in panels:
        for drawing in panel.drawings.values():
            if (one := drawing.colours) and one.bar is not None and one not in found:
                found.append(one)
    return found


def bar_ruler(colours: ColourScale, length: float, font: Font) -> Ruler:
    """The axis beside a colour bar."""
    settings = {**(colours.bar or {}), "side": "right", "showline": False}
    return ruler(Scale(settings, low=colours.low, high=colours.high), "y", length, font, 50)


def paint_bar(canvas: Canvas, colours: ColourScale, box: Box, font: Font) -> None:
    """A colour bar and its axis."""
    edges = np.linspace(0, 1, 257)
    values = colours.low + (edges[:-1] + edges[1:]) / 2 * (colours.high - colours.low)
    canvas.paint(Cells(*box.at(SWATCH[0][:2], edges), colours(values[:, None])))
    canvas.paint(Stroke(*box.outline(), LINE, 0.4))
    bar_ruler(colours, box.height, font).paint(canvas, box)
