"""The few things that traces and shapes are made of. `x` and `y` are numbers on their scales."""

from dataclasses import dataclass
from typing import Any

from ....core.arrays import Array
from .colours import Colour, ColourScale
from .labels import Label


@dataclass(frozen=True)
class Stroke:
    """A line, broken at NaN. `dash` is plotly's name for its pattern."""

    x: Array
    y: Array
    colour: Colour
    width: float
    dash: str = "solid"


@dataclass(frozen=True)
class Area:
    """Filled polygons, parted by NaN."""

    x: Array
    y: Array
    colour: Colour


@dataclass(frozen=True)
class Dots:
    """Markers of one of plotly's symbols. Each has its own diameter, colours and outline."""

    x: Array
    y: Array
    symbol: str
    sizes: Array
    faces: Array
    edges: Array
    widths: Array


@dataclass(frozen=True)
class Cells:
    """A grid of colours, shape (rows, columns, 4), between the edges `x` and `y`."""

    x: Array
    y: Array
    colours: Array


@dataclass(frozen=True)
class Words:
    """A label `gap` points from its place, on a `side` such as "top left"."""

    x: Any
    y: Any
    label: Label
    side: str = "middle center"
    gap: float = 0.0


Mark = Stroke | Area | Dots | Cells | Words


@dataclass(frozen=True)
class Drawing:
    """One trace. `key` has its sample for the legend, in a square from 0 to 1.

    `padded` names the axes, "x" or "y", whose automatic range leaves room around it. Bars
    stand on the zero of the axis `stands_on`, where no room is left.
    """

    marks: list[Mark]
    key: list[Mark]
    padded: str = ""
    colours: ColourScale | None = None
    stands_on: str = ""
