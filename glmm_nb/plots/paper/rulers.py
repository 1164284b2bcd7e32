"""An axis as it is printed: a line, with tick labels and a title that have been made to fit."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import radians, sin

import numpy as np

from ...errors import doubt
from .canvas import Box, Canvas
from .reading.colours import Colour, colour
from .reading.fonts import SMALLEST, Font
from .reading.labels import Label, label
from .reading.marks import Stroke
from .reading.scales import Scale
from .reading.spec import get
from .reading.ticks import ticks

LINE: Colour = (0.3, 0.3, 0.3, 1)
_GRID: Colour = (0.91, 0.91, 0.91, 1)
_TICK, _GAP, _TITLE_GAP = 2.2, 1.6, 2.4  # a tick's length, and the spaces before label and title


@dataclass(frozen=True)
class Ruler:
    """`side` is "bottom", "top", "left" or "right". Ticks and labels are at shares of `length`.

    `left_out` counts the named ticks whose labels had no room.
    """

    scale: Scale
    side: str
    length: float
    ticks: list[float] = field(default_factory=list)
    labels: list[tuple[float, Label]] = field(default_factory=list)
    angle: float = 0
    title: Label = field(default_factory=Label)
    left_out: int = 0

    @property
    def is_level(self) -> bool:
        """Whether it runs across the page."""
        return self.side in ("bottom", "top")

    @property
    def depth(self) -> float:
        """How far it stands out from the panel."""
        return self._label_depth + (self.title.height + _TITLE_GAP if self.title else 0)

    @property
    def _label_depth(self) -> float:
        sizes = [text.extent(self.angle)[self.is_level] for _, text in self.labels]
        return (_TICK if self.ticks else 0) + (_GAP + max(sizes) if sizes else 0)

    def overhang(self) -> tuple[float, float]:
        """How far its text passes the axis's start, at the left or bottom, and its end."""
        spans = [self._span(share, text) for share, text in self.labels]
        spans.append(((self.length - self.title.width) / 2, (self.length + self.title.width) / 2))
        return max(0, -min(a for a, _ in spans)), max(0, max(b for _, b in spans) - self.length)

    def _span(self, share: float, text: Label) -> tuple[float, float]:
        """A slanting label has one end at its tick, and any other has its middle there."""
        size, at = text.extent(self.angle)[not self.is_level], share * self.length
        before = size / 2
        if self.is_level and self.angle % 90:
            before = text.height / 2 * abs(sin(radians(self.angle)))
            before = size - before if (self.angle > 0) == (self.side == "bottom") else before
        return at - before, at - before + size

    def is_crowded(self) -> bool:
        """Whether any neighbouring labels touch."""
        for (a, first), (b, second) in pairwise(self.labels):
            room = (b - a) * self.length
            if self.is_level and not self.angle:
                needed = (first.width + second.width) / 2 + 3
            else:
                room *= abs(sin(radians(self.angle))) if self.is_level else 1
                # Single lines may close up, but wrapped labels need a space to be told apart.
                space = 0.3 if len(first.lines) + len(second.lines) > 2 else -0.12
                needed = (first.height + second.height) / 2 + space * first.size
            if room < needed:
                return True
        return False

    def paint_grid(self, canvas: Canvas, box: Box) -> None:
        """The lines behind the data."""
        settings = self.scale.settings
        if settings.get("showgrid") and "overlaying" not in settings:
            canvas.paint(Stroke(*self._strokes(box, self.ticks, 0, 1), _GRID, 0.35))
        if settings.get("zeroline") and self.scale.kind == "linear" and self.scale.holds(0):
            shade = colour(settings.get("zerolinecolor", "#444"))
            canvas.paint(
                Stroke(*self._strokes(box, [float(self.scale.share(0))], 0, 1), shade, 0.5)
            )

    def paint(self, canvas: Canvas, box: Box) -> None:
        """Along a side of the box."""
        settings, is_far = self.scale.settings, self.side in ("top", "right")
        edge, breadth = float(is_far), box.height if self.is_level else box.width
        if settings.get("showline", bool(self.ticks or self.title)):
            for at in (edge, 1 - edge) if settings.get("mirror") else (edge,):
                ends = (np.array([0.0, 1]), np.full(2, at))[:: 1 if self.is_level else -1]
                canvas.paint(Stroke(*box.at(*ends), LINE, 0.5))
        tip = edge + (_TICK if is_far else -_TICK) / breadth
        canvas.paint(Stroke(*self._strokes(box, self.ticks, edge, tip), LINE, 0.5), name="ticks")
        for share, text in self.labels:
            align = 0.5 if self.is_level and not self.angle else float((self.angle < 0) == is_far)
            self._write(
                canvas, box, text, self._span(share, text)[0], _TICK + _GAP, self.angle, align
            )
        start, angle = (self.length - self.title.width) / 2, 0 if self.is_level else 90
        self._write(canvas, box, self.title, start, self._label_depth + _TITLE_GAP, angle, 0.5)
        if self.left_out:
            doubt(
                f"An axis has room for only {len(self.labels)} of its "
                f"{len(self.labels) + self.left_out} labels. To show them all, give a larger "
                f"`{'width' if self.is_level else 'height'}`."
            )

    def _write(
        self,
        canvas: Canvas,
        box: Box,
        text: Label,
        start: float,
        away: float,
        angle: float,
        align: float,
    ) -> None:
        width, height = text.extent(angle)
        left, top = {
            "bottom": (box.left + start, box.bottom + away),
            "top": (box.left + start, box.top - away - height),
            "left": (box.left - away - width, box.bottom - start - height),
            "right": (box.right + away, box.bottom - start - height),
        }[self.side]
        canvas.write(text, left, top, angle, align)

    def _strokes(
        self, box: Box, shares: list[float], start: float, end: float
    ) -> tuple[np.ndarray, np.ndarray]:
        along, away = np.repeat(shares, 3), np.tile([start, end, np.nan], len(shares))
        return box.at(along, away) if self.is_level else box.at(away, along)


def ruler(scale: Scale, letter: str, length: float, font: Font, widest: float) -> Ruler:
    """The best that fits `length`. A label that stands out from the axis is wrapped at `widest`."""
    settings = scale.settings
    sides = ("bottom", "top") if letter == "x" else ("left", "right")
    bare = Ruler(scale, sides[settings.get("side") == sides[1]], length)
    if not settings.get("visible", True):
        return bare
    title = label(get(settings, "title.text"), font.styled(get(settings, "title.font")))
    bare = replace(bare, title=title.wrapped(max(length + 6, 36)))
    small = font.smaller(0.9).styled(settings.get("tickfont"))
    count = int(np.clip(length / (small.size * (3.4 if letter == "x" else 2.3)), 3, 9))
    for fewer in range(count, 1, -1):
        marked = ticks(scale, fewer)
        found = _labelled(bare, marked, small, widest)
        if not found.is_crowded():
            return found
        if "tickvals" in settings or scale.kind == "category":
            break
    if not _are_names(found):
        return _thinned(found)
    smallest = _labelled(bare, marked, replace(small, size=SMALLEST), widest)
    choices = [smallest, _labelled(bare, marked, replace(small, size=SMALLEST), 1.4 * widest)]
    if letter == "x" and "tickangle" not in settings:
        room = length * min(b - a for (a, _), (b, _) in pairwise(found.labels)) - 3
        choices = [_in_lines(found, room), smallest, _in_lines(smallest, room)]
        slanted = replace(found, angle=45)
        if slanted.overhang()[0] < 25 and slanted.depth < 0.6 * widest:
            choices.append(slanted)
        choices += [_turned(found, widest), _turned(smallest, widest), replace(smallest, angle=90)]
    if fitting := next((one for one in choices if not one.is_crowded()), None):
        return fitting
    thinned = _thinned(choices[-1])
    return replace(thinned, left_out=len(found.labels) - len(thinned.labels))


def least_length(scale: Scale, font: Font, widest: float) -> float:
    """The height at which a y axis has room for every name, and its title takes three lines."""
    roomy = ruler(scale, "y", 1e5, font, widest)
    needs = [
        ((first.height + second.height) / 2 + 0.35 * first.size) / (b - a)
        for (a, first), (b, second) in pairwise(roomy.labels)
        if _are_names(roomy) and b - a > 1e-3
    ]
    return max([roomy.title.width / 2.6, 2.5 * font.size if len(roomy.labels) > 1 else 0, *needs])


def _labelled(bare: Ruler, marked: list[tuple[float, str]], font: Font, widest: float) -> Ruler:
    settings = bare.scale.settings
    shares = [float(bare.scale.share(value)) for value, _ in marked]
    texts = [label(text, font) for _, text in marked]
    angle = -settings["tickangle"] if isinstance(settings.get("tickangle"), int | float) else 0
    texts = [text.wrapped(1.5 * widest if bare.is_level else widest) for text in texts]
    labels = [pair for pair in zip(shares, texts, strict=True) if pair[1]]
    shown = settings.get("showticklabels", True)
    return replace(bare, ticks=shares, labels=labels if shown else [], angle=angle)


def _are_names(found: Ruler) -> bool:
    """Unlike numbers and dates, a name cannot be worked out from its neighbours."""
    settings = found.scale.settings
    if found.scale.kind == "category":
        return True
    values = list(settings.get("tickvals", ()))
    if "ticktext" in settings and values == list(range(len(values))):
        return [str(text) for text in settings["ticktext"]] != [str(k) for k in range(len(values))]
    return "ticktext" in settings and any(
        character.isalpha() and character != "e"
        for _, text in found.labels
        for character in text.text
    )


def _in_lines(found: Ruler, room: float) -> Ruler:
    """With its labels broken between words, if that takes at most four lines."""
    labels = [(share, text.wrapped(room, split_words=False)) for share, text in found.labels]
    return replace(found, labels=labels) if max(len(t.lines) for _, t in labels) <= 4 else found


def _turned(found: Ruler, widest: float) -> Ruler:
    labels = [(share, text.wrapped(0.8 * widest)) for share, text in found.labels]
    return replace(found, labels=labels, angle=90)


def _thinned(found: Ruler) -> Ruler:
    """With every second label, or every third, and so on; a zero is among those kept."""
    zero = next((k for k, (_, text) in enumerate(found.labels) if text.text in ("0", "0%")), 0)
    step, thinned = 1, found
    while thinned.is_crowded():
        step += 1
        thinned = replace(found, labels=found.labels[zero % step :: step])
    return thinned
