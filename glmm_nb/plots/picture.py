"""The one model of a figure: a picture is rows of plots, and a plot is two axes and some marks.

Its text is plain, and each renderer escapes it. `Picture.spec` is for an explorer's page, where
every position is a fraction of its plot, so that the page needs no scales. `plotly_figure.py` makes
a plotly figure, which `paper/` can print, and `svg.py` a drawing for a report.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Array
from .axis import Axis, bare
from .palette import GREY, faded

INK = "ink"  # the colour of the page's text, light or dark
_PAINTED = ("line", "shape", "dots", "label", "switches")  # by an explorer's page
MARGINS = {"l": 65, "r": 20, "t": 35, "b": 120}


@dataclass(frozen=True)
class Handle:
    """A knob that sets the control `across` by its x, `up` by its y, or both.

    `read` turns a coordinate into the control's value, if they differ. With `grabs`, pressing
    anywhere on the plot brings the knob there.
    """

    x: float
    y: float
    label: str
    colour: str
    across: str | None = None
    up: str | None = None
    read: Callable[[float], float] = float
    grabs: bool = False
    side: str = "above"

    @property
    def controls(self) -> list[str]:
        """The names of those that it sets."""
        return [name for name in (self.across, self.up) if name]


@dataclass
class Plot:
    """A pair of axes, and marks in the order that they are painted."""

    x: Axis
    y: Axis = field(default_factory=bare)
    share: float = 1.0  # of its row's width
    marks: list[dict[str, Any]] = field(default_factory=list)
    handles: list[Handle] = field(default_factory=list)
    title: str = ""
    alarm: str = ""  # words in red that end the title

    def _add(self, kind: str, x: Any, y: Any, colour: str, **style: Any) -> None:
        x, y = np.broadcast_arrays(np.atleast_1d(x), np.atleast_1d(y))
        self.marks.append({"kind": kind, "x": x, "y": y, "colour": colour, **style})

    def line(
        self, x: Any, y: Any, colour: str, width: float = 3, dash: bool | str = False, **style: Any
    ) -> None:
        """A curve, broken at NaN. Any mark may have an `opacity`, and a `name` for the legend."""
        self._add("line", x, y, colour, width=width, dash=dash, **style)

    def segments(
        self, x0: Any, y0: Any, x1: Any, y1: Any, colour: str, width: float = 2, **style: Any
    ) -> None:
        """Separate strokes."""
        x0, y0, x1, y1, gap = np.broadcast_arrays(*map(np.atleast_1d, (x0, y0, x1, y1)), np.nan)
        x, y = (np.column_stack([a, b, gap]).ravel() for a, b in ((x0, x1), (y0, y1)))
        self.line(x, y, colour, width, hover=False, **style)

    def upright(self, x: float, colour: str, width: float = 1.5, dash: bool = True) -> None:
        """A vertical line across the plot."""
        self.line(x, [self.y.low, self.y.high], colour, width, dash)

    def level(self, y: float, colour: str, width: float = 1.5, dash: bool = True) -> None:
        """A horizontal one."""
        self.line([self.x.low, self.x.high], y, colour, width, dash)

    def shape(self, x: Any, y: Any, colour: str, opacity: float = 0.25, **style: Any) -> None:
        """Filled polygons, parted by NaN."""
        self._add("shape", x, y, colour, opacity=opacity, **style)

    def area(
        self, x: Any, lower: Any, upper: Any, colour: str, opacity: float = 0.25, **style: Any
    ) -> None:
        """The region between two curves."""
        x, lower, upper = np.broadcast_arrays(x, lower, upper)
        x, lower, upper = (a[np.isfinite(lower) & np.isfinite(upper)] for a in (x, lower, upper))
        self.shape([*x, *x[::-1]], [*lower, *upper[::-1]], colour, opacity, **style)

    def boxes(
        self, x0: Any, x1: Any, y0: Any, y1: Any, colour: str, opacity: float = 0.6, **style: Any
    ) -> None:
        """Rectangles."""
        x0, x1, y0, y1, gap = np.broadcast_arrays(*map(np.atleast_1d, (x0, x1, y0, y1)), np.nan)
        x, y = (np.column_stack(c).ravel() for c in ((x0, x1, x1, x0, gap), (y0, y0, y1, y1, gap)))
        self.shape(x, y, colour, opacity, **style)

    def dots(self, x: Any, y: Any, colour: str, radius: Any = 5, **style: Any) -> None:
        """Discs, in pixels. They may be `hollow`, and new ones `fall` in from the top.

        In a plotly figure they may have a `symbol`, an `edge`, `captions` and words to `hover` on.
        """
        self._add("dots", x, y, colour, radius=np.round(radius, 1).tolist(), **style)

    def label(
        self, x: float, y: float, text: str, colour: str, side: str = "above", **style: Any
    ) -> None:
        """Words `above`, `below`, `left` or `right` of a point, or `on` it."""
        self._add("label", x, y, colour, text=text, side=side, **style)

    def switches(
        self, x: Any, y: Any, colour: str, control: str, items: Iterable[Mapping[str, Any]]
    ) -> None:
        """Boxes to click, each of which adds its `value` to a control's selection or takes it out.

        Each also has `text`, a spoken `label`, and whether it is `filled` and is `on`.
        """
        self._add("switches", x, y, colour, control=control, items=list(items))

    # An explorer's page paints none of the next four.

    def rule(self, x: float = np.nan, y: float = np.nan) -> None:
        """A dotted line across the plot, whatever its range, at one x or one y."""
        self._add("rule", x, y, GREY)

    def contour(self, x: Any, y: Any, z: Any, level: float, colour: str, **style: Any) -> None:
        """Where `z[i, j]`, at `y[i]` and `x[j]`, equals a level."""
        mark = {"kind": "contour", "x": x, "y": y, "z": z, "level": level, "colour": colour}
        self.marks.append(mark | style)

    def arrow(self, x: tuple[float, float], y: tuple[float, float], colour: str) -> None:
        """From the first point to the second, stopping short of each."""
        self._add("arrow", x, y, colour)

    def node(self, x: float, y: float, colour: str, name: str, **text: Any) -> None:
        """A box with a name in bold, words `after` it, and `notes`, a line each unless `inline`."""
        self._add("node", x, y, colour, name=name, **text)

    def handle(self, x: float, y: float, label: str, colour: str, **settings: Any) -> None:
        """See `Handle`."""
        self.handles.append(Handle(float(x), float(y), label, colour, **settings))

    def spec(self) -> dict[str, Any]:
        """As JSON, without the handles."""
        assert all(mark["kind"] in _PAINTED for mark in self.marks)
        axes = {
            name: {
                "title": axis.title,
                "ticks": [[round(float(axis.fraction(v)), 4), t] for v, t in axis.labels().items()],
            }
            for name, axis in (("x", self.x), ("y", self.y))
        }
        marks = [
            {**mark, "x": _thousandths(self.x, mark["x"]), "y": _thousandths(self.y, mark["y"])}
            for mark in self.marks
        ]
        return {**axes, "share": self.share, "marks": marks}


def paint(mark: Mapping[str, Any]) -> str:
    """A mark's colour and opacity as one CSS colour, for a figure that has no page's ink."""
    solid: str = GREY if mark["colour"] == INK else mark["colour"]
    return faded(solid, mark["opacity"]) if "opacity" in mark else solid


def _thousandths(axis: Axis, values: Array) -> list[Any]:
    """Short numbers for the page: 0 to 1000 across the plot, and None for a gap."""
    with np.errstate(all="ignore"):
        places = np.clip(1000 * axis.fraction(values), -9000, 9000).round(1)
    return [None if place != place else place for place in places.tolist()]


@dataclass
class Row:
    """Plots side by side. A row with a `height`, in lines of text, does not stretch."""

    plots: list[Plot]
    share: float = 1.0
    height: float | None = None


@dataclass
class Picture:
    """Rows of plots, from the top down. Sizes are in pixels; an explorer's page chooses its own."""

    columns: int = 0  # if given, the number of equal places in each row
    row_height: float = 300  # of a row whose share is 1
    gap: float = 100  # between rows
    margins: dict[str, float] = field(default_factory=lambda: dict(MARGINS))
    legend: float | None = 62  # its distance below the plots; None for no legend
    heading: str = ""  # above the plots' titles
    shared: tuple[str, str] | None = None  # titles of x and y, for small plots set close together
    rows: list[Row] = field(default_factory=list)

    def panel(self, title: str, x: Axis, y: Axis) -> Plot:
        """A plot with a title, in the next of the `columns`."""
        if not self.rows or len(self.rows[-1].plots) >= self.columns:
            self.rows.append(Row([]))
        self.rows[-1].plots.append(Plot(x, y, title=title))
        return self.rows[-1].plots[-1]

    def plot(
        self, x: Axis, y: Axis | None = None, share: float = 1.0, height: float | None = None
    ) -> Plot:
        """A plot in a new row."""
        self.rows.append(Row([Plot(x, y or bare())], share, height))
        return self.rows[-1].plots[0]

    def beside(self, x: Axis, y: Axis, share: float = 1.0) -> Plot:
        """Another plot in the last row."""
        self.rows[-1].plots.append(Plot(x, y, share))
        return self.rows[-1].plots[-1]

    def track(
        self,
        axis: Axis,
        control: str,
        value: float,
        label: str,
        colour: str,
        read: Callable[[float], float] = float,
    ) -> Plot:
        """A rail with a knob on it."""
        plot = self.plot(axis, bare(-0.45, 1.3), height=3.3)
        plot.level(0, INK, 5, dash=False)
        plot.marks[-1]["opacity"] = 0.25
        plot.handle(value, 0, label, colour, across=control, read=read, grabs=True)
        return plot

    @property
    def plots(self) -> list[Plot]:
        """All of them, in reading order."""
        return [plot for row in self.rows for plot in row.plots]

    @property
    def height(self) -> float:
        """Of the plots and the gaps between them."""
        return sum(map(self._height_of, self.rows)) + self.gap * (len(self.rows) - 1)

    def _height_of(self, row: Row) -> int:
        return round(16 * row.height if row.height else self.row_height * row.share)

    def places(self) -> Iterator[tuple[Plot, list[float], list[float]]]:
        """Each plot, with its extent across and up, as fractions of the whole."""
        above = 0.0
        for row in self.rows:
            top = 1 - above / self.height
            up = [max(top - self._height_of(row) / self.height, 0), top]
            widths = [1.0] * self.columns or [plot.share for plot in row.plots]
            between, inset = (0, 0.006) if self.shared else (0.13, 0)
            edges = np.cumsum([0, *widths]) / sum(widths) * (1 - between * (len(widths) - 1))
            for k, plot in enumerate(row.plots):
                across = np.minimum(edges[k : k + 2] + between * k, 1) + [inset, -inset]
                yield plot, across.tolist(), up
            above += self._height_of(row) + self.gap

    def handles(self) -> dict[str, tuple[Plot, Handle]]:
        """Each handle, by the first control that it sets."""
        return {h.controls[0]: (plot, h) for plot in self.plots for h in plot.handles}

    def spec(self) -> list[dict[str, Any]]:
        """The rows, as JSON."""
        return [
            {"share": row.share, "height": row.height, "plots": [p.spec() for p in row.plots]}
            for row in self.rows
        ]


def weight_radius(weights: Array, usual: float = 3.2) -> Array:
    """Radii that make areas proportional to weights, given as multiples of the mean weight."""
    return np.maximum(usual * np.sqrt(weights), 1.0)


def scatter(count: int) -> Array:
    """Heights from 0 to 1 that spread a row of dots evenly, and are the same each time."""
    return (0.5 + np.arange(count) * (5**0.5 - 1) / 2) % 1


def contour_lines(x: Array, y: Array, z: Array, level: float) -> tuple[Array, Array]:
    """Where `z[i, j]`, at `y[i]` and `x[j]`, equals a level: lines parted by NaN."""
    from contourpy import contour_generator

    pieces: Any = contour_generator(x, y, z, line_type="Separate").lines(level)
    gap = np.full((1, 2), np.nan)
    points = np.vstack([gap, *(part for piece in pieces for part in (piece, gap))])
    return points[:, 0], points[:, 1]
