"""The explorer of the importance sampling distribution."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as w
import numpy as np

from ..core.mixture import Mixture
from ..plots import sampling
from ..plots.sheet import COMPONENTS
from ..scenes.proposal import MAX_M, ProposalScene
from .explorer import Explorer, Frame, labelled

_SHARES = ("p1", "p2", "p3")
_LEAST = 0.01  # of the t, which may not vanish


class ProposalExplorer(Explorer):
    """The three-part mixture and its draws, against the true density of one effect or a pair.

    Controls: `p1`, `p2`, `p3` (kept summing to one), `zeta`, `m`, `centre` ("pql", "none" or
    "estimate"), `effect`, and `second` (another effect, or -1 for none).
    Values: `ess`, `max_weight`, `shares` (of the weight, by component).
    """

    _example = "toenail"

    def _build(self) -> dict[str, Any]:
        scene = self._scene = ProposalScene(self.fit)
        labels = {"p1": "p1, heavy t", "p2": "p2, wide", "p3": "p3, matched"}
        centres = [("PQL", "pql"), ("none", "none"), ("the estimate", "estimate")]
        return {
            **{
                key: labelled(
                    w.FloatSlider,
                    label,
                    value=0.34 if key == "p1" else 0.33,
                    min=_LEAST * (key == "p1"),
                    max=1 - _LEAST * (key != "p1"),
                    step=0.01,
                )
                for key, label in labels.items()
            },
            "zeta": labelled(w.IntSlider, "zeta", value=5, min=1, max=30),
            "m": labelled(w.IntSlider, "draws, m", value=500, min=50, max=MAX_M, step=50),
            "centre": labelled(w.Dropdown, "centre", options=centres),
            "effect": labelled(w.Dropdown, "effect", options=scene.choices),
            "second": labelled(
                w.Dropdown, "paired with", options=[("nothing", -1), *scene.choices]
            ),
        }

    def _adjust(self, changed: str) -> None:
        if changed in _SHARES:
            first, second = (self.controls[key] for key in _SHARES if key != changed)
            rest, before = 1 - self.controls[changed].value, first.value + second.value
            # Whole steps: the browser would round anything else, and send that back as a change.
            first.value = round(rest * (first.value / before if before else 0.5), 2)
            second.value = (
                round(rest - first.value, 2)
                if round(rest, 2) == round(rest, 9)
                else rest - first.value
            )

    def _frames(self, now: Any) -> Iterator[Frame]:
        effects = (now.effect,) if now.second in (-1, now.effect) else (now.effect, now.second)
        view = self._scene.view(
            effects, now.centre, Mixture(now.p1, now.p2, now.p3, now.zeta), now.m
        )
        ess, largest = float(view.weights.effective_size), float(view.weights.largest)
        shares = np.bincount(view.component, view.weights.normalised, 3)
        carried = ", ".join(
            f"{name} {share:.0%}" for (name, _), share in zip(COMPONENTS, shares, strict=True)
        )
        caption = (
            f"These {now.m:,} draws are worth {ess:,.0f} from the target itself "
            f"({ess / now.m:.0%}), and the heaviest holds {largest:.1%} of the weight. The weight "
            f"comes from: {carried}."
        )
        yield Frame(
            sampling.proposal(view), caption, {"ess": ess, "max_weight": largest, "shares": shares}
        )
