"""The explorer of partial pooling."""

from typing import Any

import ipywidgets as w
import numpy as np

from ...plots.axis import number, percent, shorten
from ...plots.palette import BLUE
from ...plots.views import shrinkage as draw
from ...scenes.shrinkage import ShrinkageScene, ShrinkageView, terms
from ..controls import button, log_slider, recentre, rerange, slider
from .explorer import Explorer
from .frames import Frame, Headline, View


class ShrinkageExplorer(Explorer):
    """How a mixed model pulls each group's own estimate toward the average.

    The fixed effects and any other random effects stay at their estimates.

    Views: "pull" and "paths".
    Controls: `variance`, `term`, `level` (the group in hand), `raw` (what its own data say), and
    the button `reset`.
    Values: `levels`, with their `pooled` and `unpooled` effects and their `shrinkage`; and
    `pulled`, the estimate for the group in hand.
    """

    _lifts_zeros = True
    _views = (
        View("pull", "The pull", ("raw", "variance"), ("level", "reset"), ("term",)),
        View(
            "paths", "From alike to apart", ("variance",), ("reset",), ("term",), process="variance"
        ),
    )

    def _build(self) -> dict[str, Any]:
        self._picker, names = terms(self._solved)
        self._scenes: dict[str, ShrinkageScene] = {}
        return {
            "variance": log_slider("variance", 1, 2.5, 2.5),
            "term": w.Dropdown(description="term", options=names),
            "level": w.Dropdown(description="group to drag"),
            "raw": slider("the group's own estimate", 0, -1, 1),
            "reset": button("Back to the fit", lambda: self._update("reset")),
        }

    def _scene(self, term: str) -> ShrinkageScene:
        if term not in self._scenes:
            self._scenes[term] = ShrinkageScene(self._picker, term)
        return self._scenes[term]

    def _adjust(self, changed: str) -> None:
        c = self.controls
        scene = self._scene(c["term"].value)
        if changed in ("", "term"):
            c["level"].options = scene.table["level"].tolist()
            c["level"].index = scene.most_pulled()
        if changed in ("", "term", "reset"):
            recentre(c["variance"], scene.fitted, 2.5, 2.5)
        if changed in ("", "term", "reset", "level"):
            raw = np.clip(scene.unpooled[c["level"].index], -scene.edge, scene.edge)
            rerange(c["raw"], raw, -scene.edge, scene.edge)

    def _pulled(self, now: Any, view: ShrinkageView) -> tuple[float, float]:
        """The group in hand's own estimate and its pooled one. Until it is moved, the real ones."""
        scene, k = self._scene(now.term), view.levels.index(now.level)
        if now.raw == np.clip(view.unpooled[k], -scene.edge, scene.edge):
            return float(view.unpooled[k]), float(view.pooled[k])
        return now.raw, scene.pulled(k, now.raw, now.variance)

    def _values(self, now: Any) -> dict[str, Any]:
        view = self._scene(now.term).view(now.variance)
        values = {key: getattr(view, key) for key in ("levels", "pooled", "unpooled", "shrinkage")}
        return values | {"pulled": self._pulled(now, view)[1]}

    def _remarks(self, now: Any, view: ShrinkageView) -> str:
        is_correlated = self._scene(now.term).table["is_correlated"].any()
        endless = int(np.isinf(view.unpooled).sum())
        return (
            (f" By their own data, {endless} of the effects would be infinite." if endless else "")
            + (
                " Other random effects are treated as known."
                if len(self.controls["term"].options) > 1
                else ""
            )
            + (
                " Correlations between effects are left out, so fit.ranef() differs."
                if is_correlated
                else ""
            )
            + (
                f" {len(view.levels)} of the {view.total:,} groups are shown."
                if view.total > len(view.levels)
                else ""
            )
        )

    def _draw_pull(self, now: Any) -> Frame:
        scene = self._scene(now.term)
        view, name = scene.view(now.variance), f"{shorten(now.term, 16)} {shorten(now.level, 12)}"
        raw, pulled = self._pulled(now, view)
        share = (
            1 - pulled / raw
            if abs(raw) > 1e-6
            else float(view.shrinkage[view.levels.index(now.level)])
        )
        headline = Headline(percent(share), f"How far {name} is pulled toward 0:", BLUE, share)
        if np.isinf(raw):
            headline = Headline(number(pulled, 2), f"From infinity, {name} is pulled to", BLUE, 1)
        story = (
            f"Alone, the data of {name} say {number(raw, 2)}; with variance {number(now.variance)} "
            f"the model says {number(pulled, 2)}."
        )
        if view.shrinkage[view.levels.index(now.level)] > 1 - 1e-9 and np.isfinite(raw):
            story = f"The data of {name} say nothing about its effect, so the model leaves it at 0."
        return Frame(
            "A mixed model pulls every group toward the average. Drag one, or the bell",
            draw.pull(view, scene.edge, view.levels.index(now.level), now.raw, pulled, name),
            [headline],
            f"{story} The less a group's data tell, and the less groups vary, the harder the pull."
            f"{self._remarks(now, view)}",
        )

    def _draw_paths(self, now: Any) -> Frame:
        scene = self._scene(now.term)
        view = scene.view(now.variance)
        share, estimate = float(view.shrinkage.mean()), self.fit.varcomps.get(now.term, view.fitted)
        least, most = (percent(float(end(view.shrinkage))) for end in (np.min, np.max))
        pull = f"runs from about {least}, where a group's own data say most, to {most}"
        if least == most:
            pull = f"is about {most} for every group"
        return Frame(
            "Drag the variance: small makes the groups alike, and large sets them free",
            draw.paths(view, scene.edge),
            [
                Headline(
                    percent(share),
                    "A typical group is pulled toward 0 by about",
                    BLUE,
                    share,
                )
            ],
            f"Each line is one group's estimate. At variance {number(now.variance)} (the fit's is "
            f"{number(estimate)}), the pull {pull}.{self._remarks(now, view)}",
        )
