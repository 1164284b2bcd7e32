"""A page to paint on, in points from its top left corner. matplotlib writes it out."""

import re
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from math import cos, radians, sin, sqrt
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, IdentityTransform, TransformedBbox

from ...core.arrays import Array
from ...errors import doubt, listing
from .reading.fonts import SANS, SERIF, lacking, width_of
from .reading.labels import Label
from .reading.marks import Area, Cells, Dots, Stroke
from .reading.spec import PIXEL, cannot_draw

_DPI, _MOST_PIXELS = 600, 70e6
_SETTINGS: dict[str, Any] = {
    "font.sans-serif": SANS,
    "font.serif": SERIF,
    "pdf.fonttype": 42,  # TrueType, where the default draws each letter as a picture
    "svg.fonttype": "none",  # <text>, where the default draws outlines
    "svg.hashsalt": "glmm-nb",
    "text.hinting": "no_hinting",  # so that a PNG's text is as wide as it was measured to be
    "path.simplify": False,
    "path.snap": False,
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_DASHES = {"dot": (1, 1), "dash": (3, 3), "longdash": (5, 5), "dashdot": (3, 1, 1, 1)}
_DASHES |= {"longdashdot": (5, 2, 1, 2)}
#: matplotlib's name for each of plotly's symbols, and the size that matches plotly's.
_SYMBOLS = {
    "circle": ("o", 1), "square": ("s", 1), "diamond": ("D", 0.92), "diamond-tall": ("d", 1),
    "cross": ("P", 1.2), "x": ("X", 1.2), "triangle-up": ("^", 1.1), "triangle-down": ("v", 1.1),
    "triangle-left": ("<", 1.1), "triangle-right": (">", 1.1), "pentagon": ("p", 1.1),
    "hexagon": ("h", 1.1), "hexagon2": ("H", 1.1), "octagon": ("8", 1.1), "star": ("*", 1.4),
    "cross-thin": ("+", 1.4), "x-thin": ("x", 1), "line-ew": ("_", 1), "line-ns": ("|", 1),
}  # fmt: skip
_LOCK = threading.RLock()


@contextmanager
def print_settings() -> Iterator[None]:
    """matplotlib's defaults and ours, in place of the user's, which are then put back."""
    with _LOCK, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@dataclass(frozen=True)
class Box:
    """A rectangle on the page."""

    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        """Its right edge."""
        return self.left + self.width

    @property
    def bottom(self) -> float:
        """Its lower edge."""
        return self.top + self.height

    def at(self, across: Any, up: Any) -> tuple[Any, Any]:
        """The place at these shares of its width and height, from the bottom left."""
        return self.left + across * self.width, self.bottom - up * self.height

    def meets(self, other: "Box", gap: float = 0) -> bool:
        """Whether the two overlap, or come within `gap`."""
        return (
            max(self.left, other.left) < min(self.right, other.right) + gap
            and max(self.top, other.top) < min(self.bottom, other.bottom) + gap
        )

    def outline(self) -> tuple[Array, Array]:
        """Its corners, in a closed line."""
        return self.at(np.array([0.0, 1, 1, 0, 0]), np.array([0.0, 0, 1, 1, 0]))


class Canvas:
    """Later marks cover earlier ones. `taken` has the box of each label so far."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self.taken: list[Box] = []
        self._figure = Figure((width / 72, height / 72), facecolor="white")
        self._points = Affine2D().scale(1 / 72, -1 / 72).translate(0, height / 72)
        self._transform = self._points + self._figure.dpi_scale_trans
        self._labels: list[tuple[str, Box, float]] = []  # the text, its box and its angle

    def paint(
        self, mark: Stroke | Area | Dots | Cells, clip: Box | None = None, name: str = ""
    ) -> None:
        """A mark whose x and y are in points. In an SVG, its id starts with `name`."""
        artist: Any
        match mark:
            case Stroke():
                artist = PathPatch(
                    _path(mark.x, mark.y), fill=False, edgecolor=mark.colour, linewidth=mark.width,
                    linestyle=_dashes(mark), joinstyle="round", capstyle="butt",
                )  # fmt: skip
            case Area():
                artist = PathPatch(_path(mark.x, mark.y), facecolor=mark.colour, linewidth=0)
            case Cells():
                corners = np.stack(np.meshgrid(mark.x, mark.y), axis=-1)
                colours = mark.colours.reshape(-1, 4)
                artist = QuadMesh(corners, facecolors=colours, linewidths=0, antialiased=False)
                artist.set_rasterized(True)  # viewers show seams between vector cells
            case Dots():
                artist = self._dots(mark)
        artist.set_transform(IdentityTransform() if isinstance(mark, Dots) else self._transform)
        self._add(artist, name)
        if clip:
            corners = np.array([[clip.left, clip.top], [clip.right, clip.bottom]])
            artist.set_clip_box(TransformedBbox(Bbox(corners), self._transform))

    def write(
        self, label: Label, left: float, top: float, angle: float = 0, align: float = 0.5
    ) -> None:
        """Text in the upright box with this corner, turned anticlockwise by `angle` degrees.

        Its lines are set to the left if `align` is 0, in the centre if 0.5, and to the right if 1.
        """
        if not label:
            return
        box = Box(left, top, *label.extent(angle))
        self.taken.append(box)
        self._labels.append((label.text, box, angle))
        (x, y), c, s = box.at(0.5, 0.5), cos(radians(angle)), sin(radians(angle))
        for k, line in enumerate(label.lines):
            along = align * (label.width - label.widths[k]) - label.width / 2
            # A lone run is anchored as it is aligned, in case an SVG's viewer has another font.
            anchor = align if len(line) == 1 else 0
            for text, font in line:
                spaces = text[: len(text) - len(text.lstrip(" "))]
                u = along + width_of(spaces, font) + anchor * label.widths[k]
                v = label.baseline(k) - label.height / 2 - font.rise
                self._add(Text(
                    x + c * u + s * v, y - s * u + c * v, text.strip(" "), color=font.colour,
                    fontproperties=font.properties(text), parse_math=False, rotation=angle,
                    rotation_mode="anchor", verticalalignment="baseline", transform=self._transform,
                    horizontalalignment=("left", "center", "right")[round(2 * anchor)],
                ))  # fmt: skip
                along += width_of(text, font)

    def content(self, kind: str) -> bytes:
        """The file: "pdf", "svg" or "png". The same figure always gives the same bytes."""
        self._check_room()
        if kind != "svg":  # whose text is drawn by the viewer
            self._check_characters("".join(text for text, _, _ in self._labels))
        dpi = min(_DPI, int(72 * sqrt(_MOST_PIXELS / (self.width * self.height))))
        self._figure.savefig(file := BytesIO(), format=kind, dpi=dpi, metadata=_UNDATED[kind])
        return file.getvalue()

    def _add(self, artist: Any, name: str = "") -> None:
        count = len(self._figure.artists)
        artist.set(zorder=count, gid=f"{name}-{count}" if name else None)
        self._figure.add_artist(artist)

    def _dots(self, dots: Dots) -> PathCollection:
        if dots.symbol not in _SYMBOLS:
            raise cannot_draw(
                f"the marker symbol {dots.symbol!r}", f"Choose from {listing(_SYMBOLS, 10)}"
            )
        name, factor = _SYMBOLS[dots.symbol]
        style = MarkerStyle(name)
        # A style that all share is given once, and is then stored once in the file.
        sizes, faces, edges, widths = (
            values[:1] if (values == values[:1]).all() else values
            for values in (dots.sizes, dots.faces, dots.edges, dots.widths)
        )
        return PathCollection(
            [style.get_path().transformed(style.get_transform())], sizes=(factor * sizes) ** 2,
            offsets=np.column_stack([dots.x, dots.y]), offset_transform=self._transform,
            facecolors=faces, edgecolors=edges, linewidths=widths,
        )  # fmt: skip

    def _check_room(self) -> None:
        """Boxes are a little larger than their letters, and a slanting label's is much larger."""
        edges = np.array([[b.left, b.top, b.right, b.bottom] for _, b, _ in self._labels])
        edges = edges.reshape(-1, 4) + np.array([0.7, 0.7, -0.7, -0.7])
        is_square = np.array([angle % 90 == 0 for _, _, angle in self._labels])
        for k, (text, _, _) in enumerate(self._labels):
            start, end = edges[k, :2], edges[k, 2:]
            meets = (np.maximum(edges[:k, :2], start) < np.minimum(edges[:k, 2:], end)).all(axis=1)
            is_cut = (start < 0).any() or (end > [self.width, self.height]).any()
            if is_cut or (is_square[k] and (meets & is_square[:k]).any()):
                fault = "runs off the page" if is_cut else "covers another"
                doubt(f"The label {text[:60]!r} {fault}. Give a larger `width` or `height`.")
                return

    @staticmethod
    def _check_characters(text: str) -> None:
        if missing := lacking(text):
            doubt(
                f"No font that matplotlib knows has {listing(missing)}, so the figure has boxes in "
                "their place. Save it as SVG, whose viewer supplies the font; or install one, such "
                f"as Noto Sans, delete matplotlib's list of fonts in {matplotlib.get_cachedir()}, "
                "and restart Python."
            )
        is_reversed = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)
        if is_reversed and matplotlib.__version_info__ < (3, 11):
            doubt(
                "This matplotlib sets right-to-left text backwards. Save the figure as SVG, or "
                "run: pip install -U matplotlib"
            )


def _path(x: Array, y: Array) -> Path:
    known = np.isfinite(x + y)
    codes = np.where(np.append(False, known)[:-1], Path.LINETO, Path.MOVETO)
    return Path(np.column_stack([x, y])[known], codes[known])


def _dashes(stroke: Stroke) -> Any:
    """In matplotlib's form, whose unit is the line's width."""
    if stroke.dash in _DASHES:
        lengths = np.array(_DASHES[stroke.dash]) * max(stroke.width, 3 * PIXEL)
    else:
        lengths = np.array(re.findall(r"\d+\.?\d*", stroke.dash) * 2, dtype=float) * PIXEL
    return (0, tuple(lengths / stroke.width)) if lengths.any() and stroke.width else "solid"
