"""The explorer of lines through grouped data."""

from functools import cached_property
from typing import Any

import ipywidgets as w
import numpy as np

from ...errors import GlmmError
from ...fit import Fit
from ...plots.axis import Axis, number, shorten
from ...plots.palette import BLUE, RED
from ...plots.views import pooling as draw
from ...scenes.groups.pooling import MODELS, ONE, SEPARATE, SLOPES, Edited, Lines, PoolingScene
from ..controls import button, rerange, slider
from .explorer import Explorer
from .frames import Frame, Headline, View

_STORIES = (
    "Every {g} gets the same line, and all {rows:,} rows are counted as independent.",
    "Each {g} gets a line from its own rows, and learns nothing from the others. The interval is "
    "for the average of their slopes.",
    "Each {g} has its own height, drawn from one distribution. All still share one slope.",
    "Each {g} has its own height and slope, both pulled toward the dashed average.",
)


class PoolingExplorer(Explorer):
    """A panel of raw data for each group, and the lines that four models draw through them.

    The models are fitted afresh, with the fit's response, family, weights and offset. Of its
    predictors they have `x` alone, and of its groupings `group` alone. By default those are the
    first predictor that varies within groups, and the first grouping in which it does. A normal
    response is fitted by REML, and only then can points be dragged.

    Views: "models" and "group".
    Controls: `model` (1 for one line, 2 for separate lines, 3 for random intercepts, 4 for random
    slopes), `level` (the group in hand), `lift` (how far its last point is raised, tilting the
    rest), `kept` (how many of its points remain), and the button `reset`.
    Values: that model's `formula`, `slope` and its 95% `interval`, and the `lines` (an intercept
    and a slope for each of `levels`), all for the real data; and for the group in hand, as it has
    been edited, `own_slope`, `pooled_slope` and `average_slope`.
    """

    _example = "sleepstudy"
    _views = (
        View("models", "Four models", ("model",), process="model", pause=1800),
        View("group", "One group", ("kept", "lift"), ("level", "reset")),
    )

    def __init__(
        self, fit: Fit | None = None, x: str | None = None, group: str | None = None
    ) -> None:
        self._columns = x, group
        super().__init__(fit)

    def _about(self, is_example: bool) -> str:
        if is_example:
            return (
                "Built-in example, sleepstudy: reaction times of 18 people who were short of sleep"
            )
        family = self._solved.problem.family
        return f"Refitted with one predictor and one grouping; {family.title}" + (
            "" if family.link == "identity" else f", with slopes on the {family.link} scale"
        )

    def _build(self) -> dict[str, Any]:
        self._scene = scene = PoolingScene(self._solved, *self._columns)
        if not scene.is_normal:
            self._views = (
                self._views[0],
                View("group", "One group", ("kept",), ("level", "reset")),
            )
        levels, shown = scene.data.levels, scene.data.shown(600)
        slopes = scene.unpooled_lines[shown, 1] if scene.is_normal else np.full(len(shown), np.nan)
        known = np.isfinite(slopes)
        oddness = np.where(known, np.abs(slopes - slopes[known].sum() / max(known.sum(), 1)), -1)
        if not known.any():
            oddness = np.bincount(scene.data.group, np.abs(scene.data.y - scene.data.y.mean()))[
                shown
            ]
        return {
            "model": w.IntSlider(1, 1, len(MODELS), description="model"),
            "level": w.Dropdown(
                description="group in hand",
                options=[levels[g] for g in shown],
                index=int(oddness.argmax()),
            ),
            "lift": slider("tilt", 0, 0, 0, 1),
            "kept": w.IntSlider(0, 0, 1, description="points kept"),
            "reset": button("Back to the data", lambda: self._update("reset")),
        }

    def _adjust(self, changed: str) -> None:
        c = self.controls
        if changed in ("", "level", "reset"):
            c["kept"].max = len(self._scene.rows_of(self._group(self._now())))
            c["kept"].value = c["kept"].max
            if self._scene.is_normal:
                end = self._scene.end_of(self._group(self._now()))
                rerange(c["lift"], 0, *(height - end for height in self._scene.reach))

    def _group(self, now: Any) -> int:
        return self._scene.data.levels.index(now.level)

    def _edited(self, now: Any) -> Edited:
        return self._scene.edited(self._group(now), now.lift, now.kept)

    def _lines(self, model: int) -> Lines:
        """A model that cannot be fitted has no lines, and says why."""
        try:
            return self._scene.lines(model)
        except GlmmError as error:
            count = len(self._scene.data.levels)
            return Lines(np.full((count, 2), np.nan), np.full(2, np.nan), remark=str(error))

    @cached_property
    def _slopes(self) -> Axis:
        return draw.slope_axis(np.array([self._lines(k).limits for k in range(len(MODELS))]))

    def _values(self, now: Any) -> dict[str, Any]:
        lines, slopes = self._lines(now.model - 1), [np.nan] * 3
        if np.isfinite(self._lines(SLOPES).typical).all():
            edited = self._edited(now)
            slopes = [
                edited.unpooled[1],
                edited.lines.groups[self._group(now), 1],
                edited.lines.typical[1],
            ]
        return {
            "formula": self._scene.formula(now.model - 1),
            "slope": float(lines.typical[1]),
            "interval": tuple(map(float, lines.limits)),
            "levels": self._scene.data.levels,
            "lines": lines.groups,
        } | dict(
            zip(("own_slope", "pooled_slope", "average_slope"), map(float, slopes), strict=True)
        )

    def _draw_models(self, now: Any) -> Frame:
        scene, model, data = self._scene, now.model - 1, self._scene.data
        fitted = [self._lines(k) for k in range(now.model)]
        lines, colour = fitted[model], draw.COLOURS[model]
        slope = f"The {'' if model == ONE else 'average '}slope is"
        headlines = [Headline("none", f"{slope.removesuffix(' is')}:", colour)]
        if np.isfinite(lines.limits).all():
            headlines = [
                Headline(number(lines.typical[1]), slope, colour),
                Headline(" to ".join(map(number, lines.limits)), "Its 95% interval is", colour),
            ]
        story = _STORIES[model].format(g=shorten(data.grouping, 20), rows=len(data.rows))
        if model != SEPARATE and not np.isfinite(lines.typical).all():
            story = ""
        count = len(data.levels)
        shown = f"{draw.PANELS} of the {count:,} groups are drawn." if count > draw.PANELS else ""
        return Frame(
            f"{MODELS[model].capitalize()}:  {shorten(scene.formula(model), 70)}",
            draw.models(scene, model, fitted, self._slopes),
            headlines,
            " ".join(filter(None, [story, lines.remark, shown])),
            "Each panel is one group. Drag the black handle from model to model.",
        )

    def _draw_group(self, now: Any) -> Frame:
        scene, group, edited = self._scene, self._group(now), self._edited(now)
        name = f"{shorten(scene.data.grouping, 16)} {shorten(now.level, 12)}"
        unpooled, pooled, average = (
            edited.unpooled[1],
            edited.lines.groups[group, 1],
            edited.lines.typical[1],
        )
        alone = f"Alone, the data of {name} give a slope of {number(unpooled)}."
        if np.isnan(unpooled):
            alone = f"Alone, the data of {name} give no line."
        return Frame(
            "The less a group's data say, the nearer its line lies to the average. Drag a handle",
            draw.one_group(scene, group, edited, now.lift),
            [
                Headline(number(pooled), "The mixed model's slope for it is", BLUE),
                Headline(
                    "none" if np.isnan(unpooled) else number(unpooled),
                    "By its own data alone:",
                    RED,
                ),
            ],
            f"{alone} The average slope is {number(average)}, and the model with random slopes "
            f"gives this group {number(pooled)}. The model is fitted again at each change.",
        )
