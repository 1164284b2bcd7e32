"""What an explorer shows: plots of simple marks, some of which can be grabbed.

A picture becomes JSON for the page (`spec`), where every position is a fraction of its plot, so the
page needs no scales. `picture_figure.py` makes a plotly figure of the same marks.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Array

INK = "ink"  # the colour of the page's text, light or dark
_SCALES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "linear": (np.positive, np.positive),
    "log": (lambda v: np.log(np.maximum(v, 1e-300)), np.exp),
    "root": (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda t: t * np.abs(t)),
    "signed log": (lambda v: np.arcsinh(10 * v), lambda t: np.sinh(t) / 10),
}


def number(value: float, digits: int = 3) -> str:
    """For reading: no exponent unless it is needed, and a true minus sign."""
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:,.0f}".replace("-", "−")
    text = f"{value + 0.0:.{digits}g}"
    if 1e-6 <= abs(value) < 1e-3:
        text = np.format_float_positional(float(text))
    return text.replace("-", "−")


def percent(share: float) -> str:
    """With as many decimals as a small share needs."""
    return f"{share:.0%}" if share >= 0.095 or not share else f"{number(100 * share, 2)}%"


def shorten(text: object, most: int = 28) -> str:
    """A user's label, cut to fit."""
    return str(text) if len(str(text)) <= most else f"{str(text)[: most - 1]}…"


@dataclass(frozen=True)
class Axis:
    """A fixed range. `ticks` maps values to their labels; by default round ones are chosen."""

    title: str = ""
    low: float = 0.0
    high: float = 1.0
    scale: str = "linear"
    ticks: Mapping[Any, str] | None = None

    def fraction(self, values: Any) -> Array:
        """How far along the axis the values lie."""
        forward = _SCALES[self.scale][0]
        low, high = forward(self.low), forward(self.high)
        return np.asarray((forward(np.asarray(values, dtype=float)) - low) / (high - low))

    def value(self, fraction: Any) -> Any:
        """The inverse of `fraction`."""
        forward, back = _SCALES[self.scale]
        return back(forward(self.low) + fraction * (forward(self.high) - forward(self.low)))

    def labels(self) -> Mapping[float, str]:
        """The ticks."""
        if self.ticks is not None:
            return self.ticks
        values = _round_values(self.low, self.high, self.scale)
        digits = next(
            (d for d in range(3, 12) if len({number(v, d) for v in values}) == len(values)), 12
        )
        return {value: number(value, digits) for value in values}


def _round_values(low: float, high: float, scale: str) -> list[float]:
    if scale == "log" and high > 4 * low:
        decades = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        multiples = [1, 2, 5] if high < 1500 * low else [1]
        values = np.outer(10.0 ** decades[:: 1 + len(decades) // 9], multiples).ravel()
    else:
        steps = 10 ** np.floor(np.log10((high - low) / 8)) * np.array([1, 2, 5, 10])
        step = steps[steps >= (high - low) / 8][0]
        values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return [float(v) for v in values if low <= v <= high]


def bare(low: float = 0.0, high: float = 1.0, title: str = "") -> Axis:
    """An axis without numbers."""
    return Axis(title, float(low), float(high), ticks={})


def shares(title: str, high: float = 1.0) -> Axis:
    """An axis of percentages."""
    return Axis(title, 0, high, ticks={v: f"{100 * v:g}%" for v in _round_values(0, high, "")})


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

    def _add(self, kind: str, x: Any, y: Any, colour: str, **style: Any) -> None:
        x, y = np.broadcast_arrays(np.atleast_1d(x), np.atleast_1d(y))
        self.marks.append({"kind": kind, "x": x, "y": y, "colour": colour, **style})

    def line(
        self, x: Any, y: Any, colour: str, width: float = 3, dash: bool = False, **style: Any
    ) -> None:
        """A curve, broken at NaN. Any mark may have an `opacity`, and a `name` for plotly."""
        self._add("line", x, y, colour, width=width, dash=dash, **style)

    def segments(
        self, x0: Any, y0: Any, x1: Any, y1: Any, colour: str, width: float = 2, **style: Any
    ) -> None:
        """Separate strokes."""
        x0, y0, x1, y1, gap = np.broadcast_arrays(*map(np.atleast_1d, (x0, y0, x1, y1)), np.nan)
        x, y = (np.column_stack([a, b, gap]).ravel() for a, b in ((x0, x1), (y0, y1)))
        self.line(x, y, colour, width, **style)

    def upright(self, x: float, colour: str, width: float = 1.5, dash: bool = True) -> None:
        """A vertical line across the plot."""
        self.line(x, [self.y.low, self.y.high], colour, width, dash)

    def level(self, y: float, colour: str, width: float = 1.5, dash: bool = True) -> None:
        """A horizontal one."""
        self.line([self.x.low, self.x.high], y, colour, width, dash)

    def shape(self, x: Any, y: Any, colour: str, opacity: float = 0.25, **style: Any) -> None:
        """Filled polygons, parted by NaN."""
        self._add("shape", x, y, colour, opacity=opacity, **style)

    def area(self, x: Any, lower: Any, upper: Any, colour: str, opacity: float = 0.25) -> None:
        """The region between two curves."""
        x, lower, upper = np.broadcast_arrays(x, lower, upper)
        x, lower, upper = (a[np.isfinite(lower) & np.isfinite(upper)] for a in (x, lower, upper))
        self.shape([*x, *x[::-1]], [*lower, *upper[::-1]], colour, opacity)

    def boxes(
        self, x0: Any, x1: Any, y0: Any, y1: Any, colour: str, opacity: float = 0.6, **style: Any
    ) -> None:
        """Rectangles."""
        x0, x1, y0, y1, gap = np.broadcast_arrays(*map(np.atleast_1d, (x0, x1, y0, y1)), np.nan)
        x, y = (np.column_stack(c).ravel() for c in ((x0, x1, x1, x0, gap), (y0, y0, y1, y1, gap)))
        self.shape(x, y, colour, opacity, **style)

    def dots(self, x: Any, y: Any, colour: str, radius: Any = 5, **style: Any) -> None:
        """Discs, in pixels. They may be `hollow`, and new ones `fall` in from the top."""
        self._add("dots", x, y, colour, radius=np.round(radius, 1).tolist(), **style)

    def label(self, x: float, y: float, text: str, colour: str, side: str = "above") -> None:
        """Words `above`, `below`, `left` or `right` of a point, or `on` it."""
        self._add("label", x, y, colour, text=text, side=side)

    def switches(
        self, x: Any, y: Any, colour: str, control: str, items: Iterable[Mapping[str, Any]]
    ) -> None:
        """Boxes to click, each of which adds its `value` to a control's selection or takes it out.

        Each also has `text`, a spoken `label`, and whether it is `filled` and is `on`.
        """
        self._add("switches", x, y, colour, control=control, items=list(items))

    def handle(self, x: float, y: float, label: str, colour: str, **settings: Any) -> None:
        """See `Handle`."""
        self.handles.append(Handle(float(x), float(y), label, colour, **settings))

    def spec(self) -> dict[str, Any]:
        """As JSON, without the handles."""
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


class Picture:
    """Rows of plots, from the top down."""

    def __init__(self) -> None:
        self.rows: list[Row] = []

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
