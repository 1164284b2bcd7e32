"""The whole page: headings, panels, colour bars, the legend and footnotes."""

from dataclasses import replace

from ...errors import doubt
from .canvas import Box, Canvas, print_settings
from .keys import BAR, Legend, bar_ruler, colour_bars, legend, paint_bar
from .layout import Grid
from .notes import Note, Overlay, nearest_side, sort_annotations
from .panels import read_panels
from .placing import paint_notes
from .reading.colours import INK, colour
from .reading.fonts import Font
from .reading.labels import label
from .reading.marks import Area, Stroke, Words
from .reading.spec import MM, Spec, get
from .rulers import LINE

_EDGE, _GAP = 3.0, 4.0  # around the page, and between its parts
_TALLEST = 297 * MM


def render(spec: Spec, kind: str, width: float, height: float | None) -> bytes:
    """The content of a "pdf", "svg" or "png" file."""
    with print_settings():
        return Page(spec, width, height).paint().content(kind)


class Page:
    """Measures everything when it is made. Without a `height`, it finds one."""

    def __init__(self, spec: Spec, width: float, height: float | None) -> None:
        self.spec, self.width, room = spec, width, width - 2 * _EDGE
        font = Font().styled(spec.layout.get("font"))
        self.font = font = replace(font, colour=INK) if min(font.colour[:3]) > 0.8 else font
        self.panels = read_panels(spec, font)
        self.margins = margins = sort_annotations(spec, self.panels, font)
        self.above = [_fitted(row, room) for row in self._titles() + margins.above]
        self.below = [_fitted(row, room) for row in margins.below]
        self.legend: Legend = legend(spec, self.panels, font, room)
        self.bars = colour_bars(self.panels)
        self.x_title = margins.x_title.wrapped(0.8 * room)
        top = _EDGE + sum(map(_depth, self.above)) + self._legend_depth("above")
        bottom = _EDGE + sum(map(_depth, self.below)) + self._legend_depth("below")
        bottom += self.x_title.height + 1 if self.x_title else 0
        margin = get(spec.layout, "margin.t", 60) + get(spec.layout, "margin.b", 70)
        pixels = max(spec.layout.get("height", 450) - margin, 60)
        left, right, length = 0.0, 0.0, 1e4
        self.grid = Grid(self.panels, font, width, pixels)
        for _ in range(4):  # what stands beside the panels is wrapped to their height
            self.y_title = margins.y_title.wrapped(max(length + 10, 50))
            self.bar_widths = [2 * _GAP + BAR + bar_ruler(c, length, font).depth for c in self.bars]
            sides = (
                max(left, _EDGE + (self.y_title.height + 2 if self.y_title else 0)),
                max(right, _EDGE + self._beside() + sum(self.bar_widths)),
            )
            if sides == (left, right):
                break
            left, right = sides
            inner = None if height is None else height - top - bottom
            self.grid.fit(
                left,
                width - right,
                top + (2 if self.bars else 0),
                inner and inner - (2 if self.bars else 0),
            )
            length = self.grid.box.height
        self.right, self.foot = width - right, top + (2 if self.bars else 0) + self.grid.height
        self.height = height or self.foot + bottom
        if height is None and self.height > _TALLEST:
            doubt(
                f"To be legible at this width the figure is {self.height / MM:.0f} mm tall, which "
                "is more than a page. Give a larger `width`, draw less, or give that `height`."
            )

    def paint(self) -> Canvas:
        """From the back to the front."""
        canvas, grid = Canvas(self.width, self.height), self.grid
        overlay = Overlay(canvas, self.panels, grid.paper, self.font)
        backdrop = colour(self.spec.layout.get("plot_bgcolor", "transparent"))
        for panel in self.panels:
            if backdrop[3] and "overlaying" not in panel.x.settings | panel.y.settings:
                canvas.paint(Area(*panel.box.outline(), backdrop))
            for ruler in grid.rulers[panel]:
                ruler.paint_grid(canvas, panel.box)
        shapes = self.spec.visible("shapes")
        for shape in shapes:
            if shape.get("layer", "above") != "above":
                overlay.shape(shape)
        for panel in self.panels:
            for ruler in grid.rulers[panel]:
                ruler.paint(canvas, panel.box)
            if panel.title:
                title, box = grid.titles[panel]
                canvas.write(title, box.left, box.top, align=panel.title_align)
            for number, drawing in panel.drawings.items():
                for mark in drawing.marks:
                    if isinstance(mark, Words):
                        overlay.words(panel, mark)
                    else:
                        panel.paint(canvas, mark, f"trace{number}")
        for shape in shapes:
            if shape.get("layer", "above") == "above":
                overlay.shape(shape)
        for item in self.margins.others:
            overlay.annotation(item)
        self._paint_margins(canvas)
        paint_notes(canvas, overlay.notes)
        return canvas

    def _titles(self) -> list[list[Note]]:
        """The figure's title and subtitle, each as a row."""
        title = self.spec.layout.get("title", {})
        x = title.get("x", 0)
        fonts = replace(self.font, size=1.15 * self.font.size, bold=True), self.font
        return [
            [Note(text, x, 1, (nearest_side(x, "x", title.get("xanchor", "auto")), 0))]
            for settings, font in zip((title, title.get("subtitle", {})), fonts, strict=True)
            if (text := label(settings.get("text"), font.styled(settings.get("font"))))
        ]

    def _beside(self) -> float:
        """The room for annotations that stand to the right of the panels."""
        edge = max(panel.across[1] for panel in self.panels) - 1e-6
        sizes = [
            label(item.get("text"), self.font.styled(item.get("font"))).extent(
                item.get("textangle", 0)
            )[0]
            for item in self.margins.others
            if item.get("xanchor") == "left" and not item.get("showarrow", True)
            if (item.get("xref") == "paper" and item.get("x", 0) >= edge)
            or (item.get("xref", "").endswith("domain") and item.get("x", 0) >= 1)
        ]
        return min(max(sizes, default=0), self.width / 4)

    def _legend_depth(self, place: str) -> float:
        return (
            self.legend.height + _GAP if self.legend.entries and self.legend.place == place else 0
        )

    def _paint_margins(self, canvas: Canvas) -> None:
        box, key = self.grid.box, self.legend
        top = self._paint_rows(canvas, self.above, _EDGE)
        x, y = box.at(0.5, 0.5)
        canvas.write(self.y_title, _EDGE, max(y - self.y_title.width / 2, _EDGE), 90)
        canvas.write(
            self.x_title,
            self._on_page(x - self.x_title.width / 2, self.x_title.width),
            self.foot + 1,
        )
        foot = self.foot + (self.x_title.height + 1 if self.x_title else 0)
        left = self.right + self._beside()
        for colours, width in zip(self.bars, self.bar_widths, strict=True):
            paint_bar(canvas, colours, Box(left + 2 * _GAP, box.top, BAR, box.height), self.font)
            left += width
        if key.entries and key.place == "inside":
            self._paint_inner_legend(canvas)
        else:
            left = self._on_page(x - key.width / 2, key.width)
            key.paint(canvas, left, top if key.place == "above" else foot + _GAP)
        self._paint_rows(canvas, self.below, foot + self._legend_depth("below") + _GAP / 2)

    def _paint_inner_legend(self, canvas: Canvas) -> None:
        settings, panels = self.spec.layout["legend"], self.grid.box
        x, y = panels.at(settings["x"], settings["y"])
        width, height = self.legend.width + _GAP, self.legend.height + _GAP
        left = x - width * nearest_side(settings["x"], "x", settings.get("xanchor", "left"))
        top = y - height * nearest_side(settings["y"], "y", settings.get("yanchor", "auto"))
        left = max(min(left, panels.right - width), panels.left)
        box = Box(left, max(min(top, panels.bottom - height), panels.top), width, height)
        canvas.paint(Area(*box.outline(), colour(settings.get("bgcolor", "white"), 0.85)))
        canvas.paint(Stroke(*box.outline(), LINE, 0.3))
        self.legend.paint(canvas, box.left + _GAP / 2, box.top + _GAP / 2)

    def _paint_rows(self, canvas: Canvas, rows: list[list[Note]], top: float) -> float:
        """Paint them from `top` down, and give the place under the last."""
        for row in rows:
            start = 0.0
            for k, note in enumerate(row):
                box = replace(note, x=self.grid.box.at(note.x, 0)[0]).box()
                left = self._on_page(
                    max(box.left, start), sum(n.box().width + 1 for n in row[k:]) - 1
                )
                note.paint(canvas, replace(box, left=left, top=top))
                start = left + box.width + 1
            top += _depth(row)
        return top

    def _on_page(self, left: float, width: float) -> float:
        return max(min(left, self.width - _EDGE - width), _EDGE)


def _fitted(row: list[Note], room: float) -> list[Note]:
    """Notes side by side, wrapped if they need more than the room."""
    if sum(note.box().width + 1 for note in row) <= room:
        return row
    return [replace(n, label=n.label.wrapped(room / len(row) - 2 * n.border - 1)) for n in row]


def _depth(row: list[Note]) -> float:
    return max(note.box().height for note in row) + _GAP / 2
