"""The explorer of the importance sampling distribution."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as w
import numpy as np

from ...core.integral.weights import Weights
from ...core.mixture import Mixture
from ...plots.axis import number
from ...plots.palette import COMPONENTS
from ...plots.views import proposal as draw
from ...scenes.proposal import DRAWS, MAX_M, ProposalScene, ProposalView
from ..controls import button, rerange, slider
from .explorer import Explorer
from .frames import Frame, View, worth

_SHARES = ("p1", "p2", "p3")
_CENTRES = {
    "pql": "a quick, rough fit (PQL), which can miss",
    "none": "no fit at all, and is likely to miss",
    "estimate": "the final fit, which in practice it does not have yet",
}
_LEAST = 0.01  # of the t, which may not vanish


class ProposalExplorer(Explorer):
    """Where to put the draws: a normal to place over the target, then the thesis's mixture.

    Views: "normal" and "mixture".
    Controls: `effect`. For the normal, `location`, `width`, `drawn` (how many draws have fallen)
    and the button `snap`. For the mixture, `p1`, `p2`, `p3` (kept summing to one), `zeta`, `m`,
    `centre` ("pql", "none" or "estimate"), and `second` (another effect, or -1 for none).
    Values: `normal_ess`; and the mixture's `ess`, `max_weight` and `shares` (of the weight, by
    component).
    """

    _example = "toenail"
    _lifts_zeros = True
    _views = (
        View(
            "normal",
            "One normal",
            ("location", "width"),
            ("snap",),
            ("effect",),
            process="drawn",
            pause=100,
        ),
        View(
            "mixture",
            "The mixture",
            ("p3",),
            ("centre",),
            ("zeta", "m", "effect", "second"),
            _SHARES,
        ),
    )

    def _build(self) -> dict[str, Any]:
        scene = self._scene = ProposalScene(self._solved)
        centres = [("PQL", "pql"), ("none", "none"), ("the estimate", "estimate")]
        return {
            "p1": slider("p1, the heavy-tailed t's share", 0.34, _LEAST, 1, 0.01),
            "p2": slider("p2, the wide normal's share", 0.33, 0, 1 - _LEAST, 0.01),
            "p3": slider("p3, the matched normal's share", 0.33, 0, 1 - _LEAST, 0.01),
            "zeta": w.IntSlider(5, 1, 30, description="zeta, the t's freedom"),
            "m": w.IntSlider(500, 50, MAX_M, 50, description="number of draws"),
            "centre": w.Dropdown(description="centred by", options=centres),
            "effect": w.Dropdown(description="effect", options=scene.choices),
            "second": w.Dropdown(
                description="paired with", options=[("nothing", -1), *scene.choices]
            ),
            "location": slider("the proposal's centre", 0, -1, 1),
            "width": slider("the proposal's width", 1, 0, 2),
            "drawn": w.IntSlider(DRAWS, 1, DRAWS, description="draws so far"),
            "snap": button("Snap to PQL's guess", lambda: self._update("snap")),
        }

    def _adjust(self, changed: str) -> None:
        c = self.controls
        if changed in ("", "effect"):  # it starts to one side, with something to put right
            target = self._scene.target(c["effect"].value)
            mean, sd = target.mean, target.sd
            rerange(c["location"], mean - 1.6 * sd, mean - 4 * sd, mean + 4 * sd)
            rerange(c["width"], sd, 0.3 * sd, 3.5 * sd)
        elif changed == "snap":
            c["location"].value, c["width"].value = self._scene.matched(c["effect"].value, "pql")
        elif changed in _SHARES:
            for name, share in _balanced({k: c[k].value for k in _SHARES}, changed).items():
                c[name].value = share

    def _moved(self, now: Any, changes: Mapping[str, Any]) -> Any:
        if "p3" in changes:
            changes = _balanced({"p1": now.p1, "p2": now.p2, **changes}, "p3")
        return super()._moved(now, changes)

    def _next(self, name: str) -> Any:
        drawn = self.controls[name].value
        return drawn + 1 + drawn // 16

    def _normal(self, now: Any) -> tuple[Any, Weights]:
        return self._scene.from_normal(now.effect, now.location, now.width, now.drawn)

    def _mixture(self, now: Any) -> tuple[Mixture, ProposalView]:
        effects = (now.effect,) if now.second in (-1, now.effect) else (now.effect, now.second)
        mixture = Mixture(now.p1, now.p2, now.p3, now.zeta)
        return mixture, self._scene.view(effects, now.centre, mixture, now.m)

    def _values(self, now: Any) -> dict[str, Any]:
        view = self._mixture(now)[1]
        return {
            "ess": float(view.weights.effective_size),
            "max_weight": float(view.weights.largest),
            "shares": np.bincount(view.component, view.weights.normalised, 3),
            "normal_ess": float(self._normal(now)[1].effective_size),
        }

    def _draw_normal(self, now: Any) -> Frame:
        target, (u, weights) = self._scene.target(now.effect), self._normal(now)
        off, ratio = (now.location - target.mean) / target.sd, now.width / target.sd
        if abs(off) > 0.5 * max(ratio, 1):
            way = "left" if off > 0 else "right"
            advice = f"Most fall where the target is low: move the centre {way}."
        elif ratio < 0.85:
            advice = "Too narrow: the rare draws in the tails must stand for a great deal."
        elif ratio > 1.5:
            advice = "Wide is safe, but it wastes the draws that fall outside the target."
        else:
            advice = "A good match: the weights are nearly equal."
        return Frame(
            "Drag the blue curve over the grey one, until its draws weigh alike",
            draw.normal(target, now.location, now.width, u, weights),
            [worth(weights)],
            f"The proposal has centre {number(now.location)} and width {number(now.width)}. Each "
            "draw from it gets a weight, grey height ÷ blue height, so that together they "
            f"imitate the target. {advice}",
            "A likelihood averages over a group's unknown effect, which is likely where grey is "
            "high. We can only draw from a simpler curve.",
        )

    def _draw_mixture(self, now: Any) -> Frame:
        mixture, view = self._mixture(now)
        shares = np.bincount(view.component, view.weights.normalised, 3)
        carried = ", ".join(
            f"{name} {share:.0%}" for (name, _), share in zip(COMPONENTS, shares, strict=True)
        )
        return Frame(
            "If the matched normal misses, wider curves rescue it. Drag their shares",
            draw.mixture(view, mixture),
            [worth(view.weights)],
            f"A computer cannot drag. It places the matched normal by {_CENTRES[now.centre]}. So "
            f"it also draws from two wider curves, as insurance. The weight comes from: {carried}.",
        )


def _balanced(shares: dict[str, float], changed: str) -> dict[str, float]:
    """The other two shares keep their ratio, in whole steps, and make up the rest."""
    first, second = (name for name in _SHARES if name != changed)
    rest, before = 1 - shares[changed], shares[first] + shares[second]
    part = round(rest * (shares[first] / before if before else 0.5), 2)
    part = min(max(part, _LEAST if first == "p1" else 0), rest)
    return shares | {first: round(part, 12), second: round(rest - part, 12)}
