"""The explorer of partial pooling."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as w
import numpy as np

from ..plots import inferring
from ..scenes.shrinkage import ShrinkageScene, terms
from .explorer import Explorer, Frame, button, labelled, log_slider, recentre


class ShrinkageExplorer(Explorer):
    """Each group's effect with no pooling, partial pooling and full pooling, as the variance moves.

    The fixed effects and any other random effects stay at their estimates.

    Controls: `variance`, `term`, and the button `reset`.
    Values: `levels`, with their `pooled` and `unpooled` effects and their `shrinkage`.
    """

    def _build(self) -> dict[str, Any]:
        self._picker, names = terms(self.fit)
        self._scenes: dict[str, ShrinkageScene] = {}
        return {
            "variance": log_slider("variance", 1, 2.5, 2.5),
            "term": labelled(w.Dropdown, "term", options=names),
            "reset": button("Back to the estimate", lambda: self._update("reset")),
        }

    def _adjust(self, changed: str) -> None:
        if changed != "variance":
            table = self._picker.table
            fitted = table["variance"][table["term"] == self.controls["term"].value].iloc[0]
            recentre(self.controls["variance"], fitted, 2.5, 2.5)

    def _frames(self, now: Any) -> Iterator[Frame]:
        if now.term not in self._scenes:
            self._scenes[now.term] = ShrinkageScene(self._picker, now.term)
        view = self._scenes[now.term].view(now.variance)
        endless, estimate = (
            int(np.isinf(view.unpooled).sum()),
            self.fit.varcomps.get(now.term, view.fitted),
        )
        caption = (
            f"At variance {now.variance:.3g} (the estimate is {estimate:.3g}), the prior supplies "
            f"{view.shrinkage.mean():.0%} of what is known about a typical group's effect: from "
            f"{view.shrinkage.min():.0%} where a group's own data say most, to "
            f"{view.shrinkage.max():.0%} where they say least."
        )
        if len(self.controls["term"].options) > 1:
            caption += " That treats the other random effects as known."
        if endless:
            caption += f" Without pooling, {endless} of the effects would be infinite."
        if view.total > len(view.levels):
            caption += f" {len(view.levels)} of the {view.total:,} groups are shown."
        values = {key: getattr(view, key) for key in ("levels", "pooled", "unpooled", "shrinkage")}
        yield Frame(inferring.shrinkage(view), caption, values)
