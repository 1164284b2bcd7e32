"""Sharing the page among the panels.

plotly's domains say which panels stand in a row, and how their sizes compare. The spaces between
them are found afresh, from the text that must go there. That text depends in turn on the panels'
sizes, so the two are revised until the spaces stop growing.
"""

from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from ...errors import GlmmError
from .canvas import Box
from .panels import Panel, Span
from .reading.fonts import Font
from .reading.labels import Label
from .reading.spec import COLUMN, MM
from .rulers import Ruler, least_length, ruler

_TITLE_GAP = 2.5  # under a panel's title
_GAP = 5.0  # between one panel's text and the next one's
_NARROWEST = 16.0
_PAGE = 225 * MM  # an automatic height stays within this, if the labels allow


@dataclass(eq=False)
class Cell:
    """Panels that overlap, as a second axis or an inset does; usually there is one.

    `pads` has the room that its text needs on each side, which never shrinks.
    """

    panels: list[Panel]
    across: Span
    up: Span
    box: Box = Box(0, 0, 1, 1)
    pads: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(("left", "right", "top", "bottom"), 0.0)
    )

    def at(self, x: float, y: float) -> tuple[float, float]:
        """The place on the page of one in plotly's paper."""
        (left, right), (bottom, top) = self.across, self.up
        return self.box.at((x - left) / (right - left), (y - bottom) / (top - bottom))


class Grid:
    """Rows of cells within `width`, less the `sides` that are kept for other things.

    `pixels` is the height of plotly's paper on a screen.
    """

    def __init__(self, panels: list[Panel], font: Font, width: float, pixels: float) -> None:
        self.panels, self.font, self.width, self.pixels = panels, font, width, pixels
        self.rulers: dict[Panel, list[Ruler]] = {}
        self.titles: dict[Panel, tuple[Label, Box]] = {}
        self.rows = [
            [Cell(cell, across, up) for across, cell in _clusters(row, "across")]
            for up, row in reversed(_clusters(panels, "up"))
        ]
        self._columns = [self._columns_of(row) for row in self.rows]
        self.height = 0.0

    @property
    def box(self) -> Box:
        """Around the panels, without their text."""
        boxes = [cell.box for row in self.rows for cell in row]
        left, top = min(box.left for box in boxes), min(box.top for box in boxes)
        right, bottom = max(box.right for box in boxes), max(box.bottom for box in boxes)
        return Box(left, top, right - left, bottom - top)

    def paper(self, x: float, y: float) -> tuple[float, float]:
        """The place on the page of one in plotly's paper."""
        for cell in (cell for row in self.rows for cell in row):
            if cell.across[0] <= x <= cell.across[1] and cell.up[0] <= y <= cell.up[1]:
                return cell.at(x, y)
        return self.box.at(x, y)

    def fit(self, left: float, right: float, top: float, height: float | None) -> None:
        """Lay the panels out between `left` and `right`, from `top`, in a `height` if given."""
        self._settle(left, right, top, height)
        while self._is_cramped():
            self._rearrange(len(self.rows[0]) - 1)
            self._settle(left, right, top, height)
        if min(cell.box.width for row in self.rows for cell in row) < _NARROWEST:
            raise too_small("width", self.width)

    def _settle(self, left: float, right: float, top: float, height: float | None) -> None:
        for _ in range(12):
            self._place(left, right, top, height)
            if not self._measure():
                return
        self._place(left, right, top, height)
        self._measure()

    def _columns_of(self, row: list[Cell]) -> list[Span]:
        """A row that is not full keeps to the columns of one that is."""
        in_row = {cell.across for cell in row}
        spans = ([cell.across for cell in other] for other in self.rows)
        return max((columns for columns in spans if in_row <= set(columns)), key=len)

    def _place(self, left: float, right: float, top: float, height: float | None) -> None:
        rows = list(zip(self.rows, self._columns, strict=True))
        left += max([r[0].pads["left"] for r, spans in rows if r[0].across == spans[0]], default=0)
        right -= max(
            [r[-1].pads["right"] for r, spans in rows if r[-1].across == spans[-1]], default=0
        )
        for row, spans in rows:
            alike = [cell for other, theirs in rows if theirs == spans for cell in other]
            gap = _GAP + sum(
                max([cell.pads[side] for cell in alike if cell.across != end], default=0)
                for side, end in (("left", spans[0]), ("right", spans[-1]))
            )
            widths = np.diff(spans).ravel()
            widths = widths * max(right - left - gap * (len(spans) - 1), 1) / widths.sum()
            for cell in row:
                k = spans.index(cell.across)
                cell.box = Box(left + widths[:k].sum() + k * gap, 0, widths[k], 1)
        above, below = (
            [max(cell.pads[side] for cell in row) for row in self.rows]
            for side in ("top", "bottom")
        )
        if len(rows) > 1 and self._columns[-1] == self._columns[-2]:
            # Labels over a vacancy in the last row may hang into it.
            filled = {cell.across for cell in self.rows[-1]}
            over = [cell.pads["bottom"] for cell in self.rows[-2] if cell.across in filled]
            below[-2] = max([*over, below[-2] - above[-1] - _NARROWEST])
        text = sum(above) + sum(below) + _GAP * (len(rows) - 1)
        heights = self._heights(_PAGE - top - text, None if height is None else height - text)
        self.height = text + sum(heights)
        for row, size, before, after in zip(self.rows, heights, above, below, strict=True):
            for cell in row:
                cell.box = replace(cell.box, top=top + before, height=size)
                for panel in cell.panels:
                    x0, y0 = cell.at(panel.across[0], panel.up[1])
                    x1, y1 = cell.at(panel.across[1], panel.up[0])
                    panel.box = Box(x0, y0, x1 - x0, y1 - y0)
            top += before + size + after + _GAP

    def _heights(self, page: float, room: float | None) -> list[float]:
        """Of the rows: in proportion to their heights on a screen, but enough for their labels."""
        zoom = (
            0.46 * (self.width / COLUMN) ** 0.6
        )  # a wider figure is flatter, as its text is no larger
        usual, least = np.zeros((2, len(self.rows)))
        for k, (row, spans) in enumerate(zip(self.rows, self._columns, strict=True)):
            usual[k] = zoom * self.pixels * (row[0].up[1] - row[0].up[0])
            if len(spans) > 1:
                widest = max(cell.box.width for cell in row)
                usual[k] = min(usual[k], 1.15 * widest, 50 + 0.55 * widest)
            needs = [
                least_length(panel.y, self.font, self._widest(len(spans)))
                for cell in row
                for panel in cell.panels
            ]
            least[k] = max(*needs, min(usual[k], 22))
        if room is None:
            room = max(
                min(np.maximum(usual, least).sum(), page), np.maximum(0.6 * usual, least).sum()
            )
        if room < least.sum():  # some labels must go, and `Ruler` says so
            if room < _NARROWEST * len(least):
                raise too_small("height", None)
            spare = np.maximum(least - _NARROWEST, 0)
            return list(least - spare * (least.sum() - room) / spare.sum())
        fixed = np.zeros(len(least), dtype=bool)
        while True:
            heights = np.where(
                fixed, least, usual * (room - least[fixed].sum()) / usual[~fixed].sum()
            )
            if not (short := heights < least - 1e-6).any():
                return list(heights)
            fixed |= short

    def _widest(self, columns: int) -> float:
        return max(0.36 * self.width / columns, 36)

    def _measure(self) -> bool:
        """Fit the text to the panels as they stand, and say whether it needs more room."""
        has_grown = False
        for row, spans in zip(self.rows, self._columns, strict=True):
            for cell in row:
                for panel in cell.panels:
                    for side, size in self._pads(panel, row, len(spans)).items():
                        inset = abs(getattr(panel.box, side) - getattr(cell.box, side))
                        if size - inset > cell.pads[side] + 0.05:
                            cell.pads[side], has_grown = size - inset, True
        return has_grown

    def _pads(self, panel: Panel, row: list[Cell], columns: int) -> dict[str, float]:
        lengths = {"x": panel.box.width, "y": panel.box.height}
        widest = {"x": 0.36 * COLUMN, "y": self._widest(columns)}
        rulers = [
            ruler(panel.scale(letter), letter, lengths[letter], self.font, widest[letter])
            for letter in panel.axes
        ]
        pads = dict.fromkeys(row[0].pads, 0.0)
        for one in rulers:
            ends = ("left", "right") if one.is_level else ("bottom", "top")
            for side, size in ((one.side, one.depth), *zip(ends, one.overhang(), strict=True)):
                pads[side] = max(pads[side], size)
        self.rulers[panel] = rulers
        if panel.title:
            self.titles[panel] = self._title(panel, row, columns, pads["left"])
            pads["top"] = panel.box.top - self.titles[panel][1].top
        return pads

    def _title(self, panel: Panel, row: list[Cell], columns: int, pad: float) -> tuple[Label, Box]:
        """A row's only title may span the row, and start over the y axis's labels."""
        box, below = panel.box, [panel]
        left, right = box.left, box.right + 2
        neighbours = [other for cell in row for other in cell.panels]
        if len(row) == columns and sum(bool(other.title) for other in neighbours) == 1:
            left, right = left - pad, row[-1].box.right + 2
            below = [other for other in neighbours if abs(other.box.top - box.top) < 1]
        title = panel.title.wrapped(right - left)
        start = min(box.left + panel.title_align * (box.width - title.width), right - title.width)
        start, rises = max(start, left), [_TITLE_GAP]
        for one in (one for other in below for one in self.rulers.get(other, [])):
            if one.side == "top":
                rises.append(one.depth + _TITLE_GAP)
            elif not one.is_level and title.width > box.width + 2:
                rises.append(one.overhang()[1])
        return title, Box(start, box.top - max(rises) - title.height, *title.extent())

    def _shared(self) -> list[str]:
        """The letters of the axes whose labels only the outer panels show."""
        return [
            letter
            for letter in "xy"
            if all(p.scale(letter).settings.get("showticklabels") is not None for p in self.panels)
            and len({(p.scale(letter).low, p.scale(letter).high) for p in self.panels}) == 1
            and len({p.scale(letter).settings["showticklabels"] for p in self.panels}) == 2
        ]

    def _is_cramped(self) -> bool:
        """Whether this is a list of titled panels, whose rows mean nothing, in too many columns."""
        cells = [cell for row in self.rows for cell in row]
        is_list = (
            len(self.rows[0]) > 1
            and len(cells) == len(self.panels)
            and all(panel.title and panel.title_align == 0 for panel in self.panels)
            and all(spans == self._columns[0] for spans in self._columns)
        )
        if not is_list:
            return False
        needed = 8 * self.font.size
        if "y" in self._shared():
            needed = np.clip(
                max(panel.title.width for panel in self.panels) - 2, 0.45 * needed, needed
            )
        is_short = any(
            one.left_out and one.is_level for of_panel in self.rulers.values() for one in of_panel
        )
        return bool(cells[0].box.width < needed or (is_short and len(self.rows[0]) > 2))

    def _rearrange(self, most: int) -> None:
        """The same cells in reading order, in at most this many columns."""
        cells, shared = [cell for row in self.rows for cell in row], self._shared()
        columns = ceil(len(cells) / ceil(len(cells) / most))
        spans = [(k / columns, (k + 1) / columns) for k in range(columns)]
        for k, cell in enumerate(cells):
            (panel,) = cell.panels
            panel.across = spans[k % columns]
            cells[k] = Cell([panel], panel.across, panel.up)
            for letter in shared:
                is_outer = k % columns == 0 if letter == "y" else k + columns >= len(cells)
                panel.scale(letter).settings["showticklabels"] = is_outer
        self.rows = [cells[k : k + columns] for k in range(0, len(cells), columns)]
        self._columns = [spans] * len(self.rows)


def too_small(what: str, size: float | None) -> GlmmError:
    """The error for a page that the text alone would fill."""
    given = f"a {what} of {size / MM:.0f} mm" if size else f"that {what}"
    cure = ", or none" if what == "height" else ""
    return GlmmError(
        f"At {given}, the figure's text leaves no room for its panels. "
        f"Give a larger `{what}`{cure}."
    )


def _clusters(panels: list[Panel], direction: str) -> list[tuple[Span, list[Panel]]]:
    """The groups of panels whose domains overlap, in order, with the span of each."""
    found: list[tuple[Span, list[Panel]]] = []
    for panel in sorted(panels, key=lambda panel: getattr(panel, direction)):
        low, high = getattr(panel, direction)
        if found and low < found[-1][0][1] - 1e-5:
            (start, end), members = found.pop()
            found.append(((start, max(end, high)), [*members, panel]))
        else:
            found.append(((low, high), [panel]))
    return found
