"""The Design page, which shows the data as a formula divides them; and the Model page."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from ....errors import GlmmError, collecting
from ....model.formulas.outline import Outline
from ....plots.design import design_picture
from ....plots.palette import BLUE, ORANGE
from ....plots.picture import Picture
from ....progress import tick
from ...controls import button
from ...panel import discard, text
from ..data.dataset import Dataset
from ..page.canvas import Canvas
from ..page.markup import notices, quiet, status
from ..page.parts import Hush, columns, line, menu, offer, progress_line
from .layout import Cure, Layout, Remark
from .pickers import plain
from .raw import raw_picture

_START = (
    "Pick the response. Then tick its predictors under “fixed effects”, and under “groups” the "
    "columns that label related rows, such as subjects, sites or blocks."
)


class Design(w.VBox):
    """Holds the `builder` controls that say what the study was. `follow` carries out a cure."""

    def __init__(self, builder: dict[str, Any], follow: Callable[[Cure], None]) -> None:
        progress, self._hush, self._follow = progress_line(), Hush(), follow
        self.job, self._state = progress.job, tuple[Any, ...]()
        self._raw, self._diagram, self._remarks = Canvas(), Canvas(), w.VBox()
        self.controls = {"plot_by": menu("plot the response by")}
        self._hush.observe(self.controls["plot_by"], self._redraw)
        left = [
            line(builder["response"], builder["trials"]),
            line(builder["fixed"], builder["groups"], builder["nesting"]),
            self._remarks,
        ]
        super().__init__(
            [columns(left, [line(self.controls["plot_by"]), self._raw, self._diagram], 0), progress]
        )

    def show(self, data: Dataset, formula: str) -> None:
        """Draw them in the background."""
        if self._state != (data, formula):
            self._state, by = (data, formula), self.controls["plot_by"]
            names = {None: "its groups"} | {name: name for name in data.table.columns}
            with self._hush:
                offer(by, names, by.value if by.value in names else None)
            self._redraw()

    def _redraw(self) -> None:
        data, formula = self._state
        self.job.start(partial(self._draw, data, formula, self.controls["plot_by"].value))

    def _draw(self, data: Dataset, formula: str, by: str | None) -> None:
        raw, diagram, parts = None, None, []
        try:
            with collecting():  # the fit will raise the same doubts
                outline = Outline.read(formula.strip())
                if outline.response:
                    layout = Layout.of(data, outline)
                    tick()
                    parts = [part for remark in layout.remarks() for part in self._parts(remark)]
                    tick()
                    diagram, raw = _diagram(layout), _raw(layout, by)
                if not (outline.response and outline.random):
                    parts.append(text(quiet(_START)))
        except GlmmError as error:
            parts.append(text(notices([str(error)])))
        self._raw.draw(raw, "The raw response, by group")
        self._diagram.draw(diagram, "Which groupings are nested, and which are crossed")
        old, self._remarks.children = self._remarks.children, parts
        discard(old)

    def _parts(self, remark: Remark) -> list[Any]:
        words = text(status(remark.words, ORANGE if remark.is_doubt else BLUE))
        buttons = [button(cure.label, partial(self._follow, cure)) for cure in remark.cures]
        return [words, line(*buttons).add_class("glmm-nb-small")] if buttons else [words]


def _diagram(layout: Layout) -> Picture | None:
    if not layout.bars:
        return None
    predictors = list(layout.predictors.values())
    return design_picture(len(layout.rows), list(layout.bars), predictors, small=True)


def _raw(layout: Layout, by: str | None) -> Picture | None:
    """By the finest grouping whose groups have several rows; or else by the first predictor."""
    groupings = [grouping for grouping in layout.bars if grouping.count < len(layout.rows)]
    finest = max(groupings, key=lambda grouping: grouping.count, default=None)
    names, factors = tuple([by] if by else list(layout.predictors)[:1]), list(layout.predictors)
    if finest and not by:
        names = tuple(map(plain, layout.bars[finest][0].groups))
        factors.sort(key=lambda name: not finest.is_within(layout.predictors[name]))
    is_grouping = bool(finest and not by) or by in [grouping.name for grouping in groupings]
    return raw_picture(layout.data.table, layout.outline.response, names, is_grouping, factors)


def model_page(builder: dict[str, Any]) -> w.VBox:
    """The rest of the builder's controls, but for the formula and the family."""
    rows = (
        ("link", "method", "reml"),
        ("interactions", "slopes", "offsets", "zeros_terms", "dispersion_terms"),
        ("zeros", "dispersion"),
    )
    for name in rows[1]:
        builder[name].add_class("glmm-nb-tall")
    for name in rows[2]:
        builder[name].add_class("glmm-nb-wide")
    return w.VBox([line(*(builder[name] for name in names)) for names in rows])
