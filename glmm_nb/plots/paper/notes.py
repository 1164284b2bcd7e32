"""Annotations and shapes, and any other text that lies over the data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .canvas import Box, Canvas
from .panels import Panel
from .reading.colours import CLEAR, colour
from .reading.fonts import Font
from .reading.labels import Label, label
from .reading.marks import Area, Mark, Stroke, Words
from .reading.scales import axis_name
from .reading.spec import PIXEL, Settings, Spec, cannot_draw, get

#: From a place in plotly's paper to one on the page.
Paper = Callable[[float, float], tuple[float, float]]
_ANCHORS = {"left": 0.0, "center": 0.5, "right": 1.0, "top": 0.0, "middle": 0.5, "bottom": 1.0}
_SLACK = 2.0  # points; an annotation this near to its panel is still shown


@dataclass(frozen=True)
class Note:
    """Text with the point `anchor` of its box, in shares from the top left, at `x` and `y`."""

    label: Label
    x: float
    y: float
    anchor: tuple[float, float]
    panel: Panel | None = None
    settings: Settings = field(default_factory=dict)

    @property
    def angle(self) -> float:
        """Anticlockwise, where plotly's is clockwise."""
        angle = self.settings.get("textangle", 0)
        return 0 if angle == "auto" else -float(angle)

    @property
    def border(self) -> float:
        """The space around the text."""
        is_boxed = "bgcolor" in self.settings or "bordercolor" in self.settings
        return float(self.settings.get("borderpad", 1) * PIXEL + is_boxed)

    def box(self) -> Box:
        """With its border."""
        width, height = (size + 2 * self.border for size in self.label.extent(self.angle))
        return Box(self.x - self.anchor[0] * width, self.y - self.anchor[1] * height, width, height)

    def paint(self, canvas: Canvas, box: Box) -> None:
        """In a box of its own size."""
        opacity = self.settings.get("opacity", 1)
        if "bgcolor" in self.settings:
            canvas.paint(Area(*box.outline(), colour(self.settings["bgcolor"], opacity)))
        if "bordercolor" in self.settings:
            width = self.settings.get("borderwidth", 1) * PIXEL
            canvas.paint(
                Stroke(*box.outline(), colour(self.settings["bordercolor"], opacity), width)
            )
        align = _ANCHORS.get(self.settings.get("align", ""), self.anchor[0])
        canvas.write(self.label, box.left + self.border, box.top + self.border, self.angle, align)
        canvas.taken.append(box)


@dataclass
class Margins:
    """The annotations that stand outside the panels, sorted by their parts; and the `others`.

    Those `above` and `below` are in rows, from the top down.
    """

    x_title: Label = field(default_factory=Label)
    y_title: Label = field(default_factory=Label)
    above: list[list[Note]] = field(default_factory=list)
    below: list[list[Note]] = field(default_factory=list)
    others: list[Settings] = field(default_factory=list)


def sort_annotations(spec: Spec, panels: list[Panel], font: Font) -> Margins:
    """Titles get room of their own. An annotation that heads a panel becomes its `title`."""
    margins = Margins()
    rows: dict[tuple[float, float], list[Note]] = {}
    for item in spec.visible("annotations"):
        if not item.get("xref") == item.get("yref") == "paper" or item.get("showarrow", True):
            margins.others.append(item)
            continue
        x, y, shift = item.get("x", 0.5), item.get("y", 0.5), item.get("yshift", 0)
        text, anchor = label(item.get("text"), font.styled(item.get("font"))), _anchor(item)
        heads = [
            panel
            for panel in panels
            if anchor[1] == 1 and 0 <= shift < 20 and not panel.title
            if np.allclose(
                [x, y], [np.interp(anchor[0], [0, 1], panel.across), panel.up[1]], atol=1e-4
            )
        ]
        if heads:
            heads[0].title, heads[0].title_align = text, anchor[0]
        elif item.get("textangle") == -90 and x <= 0 and y == 0.5 and not margins.y_title:
            margins.y_title = text
        elif (x, y, anchor[1]) == (0.5, 0, 0) and not margins.x_title:
            margins.x_title = text
        elif y > 1 or y < 0 or y == anchor[1] != 0.5:
            rows.setdefault((y, shift), []).append(Note(text, x, y, anchor, None, item))
        else:
            margins.others.append(item)
    for (y, _), row in sorted(rows.items(), reverse=True):
        (margins.above if y > 0.5 else margins.below).append(sorted(row, key=lambda note: note.x))
    return margins


def shape_marks(shape: Settings, x: tuple[float, float], y: tuple[float, float]) -> list[Mark]:
    """A line between two corners, or the rectangle or ellipse that they span."""
    kind, opacity = (
        shape.get("type", "path" if "path" in shape else "rect"),
        shape.get("opacity", 1),
    )
    turn = np.linspace(0, 2 * np.pi, 121)
    outlines = {
        "line": ([0, 1], [0, 1]),
        "rect": ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0]),
        "circle": ((1 + np.cos(turn)) / 2, (1 + np.sin(turn)) / 2),
    }
    if kind not in outlines:
        raise cannot_draw(f"a shape of type {kind!r}", "Draw it as a scatter trace")
    across, up = np.interp(outlines[kind][0], [0, 1], x), np.interp(outlines[kind][1], [0, 1], y)
    fill = colour(shape["fillcolor"], opacity) if "fillcolor" in shape and kind != "line" else CLEAR
    edge = colour(get(shape, "line.color", "#444"), opacity)
    width, dash = get(shape, "line.width", 2) * PIXEL, get(shape, "line.dash", "solid")
    return ([Area(across, up, fill)] if fill[3] else []) + (
        [Stroke(across, up, edge, width, dash)] if width else []
    )


class Overlay:
    """Paints shapes and arrows, once the panels have their boxes, and gathers text as `notes`."""

    def __init__(self, canvas: Canvas, panels: list[Panel], paper: Paper, font: Font) -> None:
        self.canvas, self.panels, self.paper, self.font = canvas, panels, paper, font.smaller(0.9)
        self.notes: list[Note] = []

    def shape(self, shape: Settings) -> None:
        """Paint it now, and its label later."""
        if "pixel" in (shape.get("xsizemode"), shape.get("ysizemode")):
            raise cannot_draw("a shape whose size is in pixels", "Give its corners on the axes")
        x, y = zip(*(self._place(shape, f"x{k}", f"y{k}") for k in "01"), strict=True)
        panel, clip = self._panel(shape), None
        if panel:
            page = Box(0, 0, self.canvas.width, self.canvas.height)
            across, up = (panel.box if is_on_axis(shape, letter) else page for letter in "xy")
            clip = Box(across.left, up.top, across.width, up.height)
        for mark in shape_marks(shape, x, y):
            assert not isinstance(mark, Words)
            self.canvas.paint(mark, clip, "shape")
        settings = shape.get("label", {})
        if "texttemplate" in settings:
            raise cannot_draw("a shape's `texttemplate`", "Give its label's `text` instead")
        text = label(settings.get("text"), self.font.styled(settings.get("font")))
        position = settings.get("textposition", "middle")
        if shape.get("type") == "line":
            share = {"start": 0.0, "end": 1.0}.get(position, 0.5)
            at, anchor = [np.interp(share, [0, 1], ends) for ends in (x, y)], (share, 1.0)
        else:
            down, _, along = position.partition(" ")
            anchor = (_ANCHORS.get(along, 0.5), _ANCHORS.get(down, 0.5))
            at = [
                np.interp(share, [0, 1], sorted(e)) for share, e in zip(anchor, (x, y), strict=True)
            ]
        if text and (clip is None or clip.meets(Box(float(at[0]), float(at[1]), 0, 0), 0.01)):
            self.notes.append(Note(text, float(at[0]), float(at[1]), anchor, panel))

    def annotation(self, item: Settings) -> None:
        """Paint its arrow now, and its text later. One beyond its axes is hidden."""
        x, y = self._place(item, "x", "y", exponents=True)
        panel = self._panel(item)
        if panel and (
            (is_on_axis(item, "x") and not panel.box.left - _SLACK <= x <= panel.box.right + _SLACK)
            or (
                is_on_axis(item, "y")
                and not panel.box.top - _SLACK <= y <= panel.box.bottom + _SLACK
            )
        ):
            return
        shift = PIXEL * np.array([item.get("xshift", 0), -item.get("yshift", 0)])
        text = label(item.get("text"), self.font.styled(item.get("font")))
        head = tail = np.array([x, y]) + shift
        if has_arrow := item.get("showarrow", True):
            tail = head.copy()
            for k, letter in enumerate("xy"):
                if item.get(f"a{letter}ref", "pixel") == "pixel":
                    tail[k] += PIXEL * item.get(f"a{letter}", (-10, -30)[k])
                else:
                    ends = item | {
                        letter: item.get(f"a{letter}"),
                        f"{letter}ref": item[f"a{letter}ref"],
                    }
                    tail[k] = self._place(ends, "x", "y", exponents=True)[k] + shift[k]
        note = Note(text, tail[0], tail[1], _anchor(item), panel, item)
        if has_arrow:
            self._arrow(note, tail, head)
        if text:
            self.notes.append(note)

    def words(self, panel: Panel, mark: Words) -> None:
        """A trace's text at one point."""
        if mark.label and panel.x.holds(mark.x) and panel.y.holds(mark.y):
            down, along = (1 - _ANCHORS[word] for word in mark.side.split())
            x, y = panel.at(mark.x, mark.y)
            x, y = x + mark.gap * (1 - 2 * along), y + mark.gap * (1 - 2 * down)
            self.notes.append(Note(mark.label, x, y, (along, down), panel))

    def _panel(self, item: Settings) -> Panel | None:
        names = {axis_name(item.get(f"{letter}ref", letter)) for letter in "xy"}
        best = max(self.panels, key=lambda panel: len(names & {*panel.names}))
        return best if names & {*best.names} else None

    def _place(
        self, item: Settings, x: str, y: str, exponents: bool = False
    ) -> tuple[float, float]:
        """That of the settings named `x` and `y`. A log axis takes annotations as `exponents`."""
        shares, panels = [], []
        for letter, key in (("x", x), ("y", y)):
            name, value = axis_name(item.get(f"{letter}ref", letter)), item.get(key)
            panel = next((panel for panel in self.panels if name in panel.names), None)
            if panel and value is not None and is_on_axis(item, letter):
                scale = panel.scale(letter)
                value = scale.position(value)
                if exponents and scale.kind == "log":
                    value = 10 ** np.clip(value, -300, 300)
                value = scale.share(value)
            shares.append(0.5 if value is None else float(value))
            panels.append(panel)
        across, down = (
            (panel.box.at if panel else self.paper)(*shares)[k] for k, panel in enumerate(panels)
        )
        return across, down

    def _arrow(self, note: Note, tail: Any, head: Any) -> None:
        item, length = note.settings, float(np.hypot(*(head - tail)))
        if not length:
            return
        along = (head - tail) / length
        start = item.get("startstandoff", 0) * PIXEL
        if note.label:  # the arrow leaves from the edge of its text
            box = note.box()
            edges = np.where(along > 0, [box.right, box.bottom], [box.left, box.top])
            start += ((edges - tail)[along != 0] / along[along != 0]).min()
        tail, head = tail + start * along, head - item.get("standoff", 0) * PIXEL * along
        shade = colour(item.get("arrowcolor", "#444"), item.get("opacity", 1))
        width, sides = item.get("arrowwidth", 1.5) * PIXEL, item.get("arrowside", "end")
        ends = {"start": tail, "end": head}
        for side, style, forward in (
            ("start", "startarrowhead", -along),
            ("end", "arrowhead", along),
        ):
            if side in sides and item.get(style, 1):
                size = 4 * width * item.get("arrowsize", 1)
                base, wing = ends[side] - size * forward, 0.4 * size * forward[::-1] * [1, -1]
                x, y = np.transpose([ends[side], base + wing, base - wing])
                self.canvas.paint(Area(x, y, shade))
                ends[side] = base + 0.1 * forward
        x, y = np.transpose(list(ends.values()))
        self.canvas.paint(Stroke(x, y, shade, width), name="arrow")
        if not note.label:  # other text keeps clear of it
            steps = np.linspace(tail, head, int(length / 2) + 2)
            self.canvas.taken += [Box(x - 0.7, y - 0.7, 1.4, 1.4) for x, y in steps]


def is_on_axis(item: Settings, letter: str) -> bool:
    """Whether its x or y is a value on an axis, and not a share of a panel or of the paper."""
    reference = item.get(f"{letter}ref", letter)
    return bool(reference != "paper" and "domain" not in reference)


def _anchor(item: Settings) -> tuple[float, float]:
    """On the paper, plotly's automatic anchor is the side nearest the edge."""
    shares = []
    for letter in "xy":
        share = 0.5
        if item.get(f"{letter}ref") == "paper" and not item.get("showarrow", True):
            share = nearest_side(item.get(letter, 0.5), letter)
        shares.append(_ANCHORS.get(item.get(f"{letter}anchor", ""), share))
    return shares[0], shares[1]


def nearest_side(place: float, letter: str, anchor: str = "auto") -> float:
    """An anchor as a share from the left or the top; by default, by thirds of the paper."""
    share = 0.0 if place < 1 / 3 else 1.0 if place > 2 / 3 else 0.5
    return _ANCHORS.get(anchor, share if letter == "x" else 1 - share)
