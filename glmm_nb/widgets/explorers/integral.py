"""The explorer of one group's integral."""

from math import expm1
from typing import Any

import ipywidgets as w
import numpy as np

from ...plots.axis import Axis, number, percent, shorten
from ...plots.palette import THINGS
from ...plots.views import integral as draw
from ...scenes.integral import TIMES, Case, IntegralScene, IntegralView
from ..controls import ends, log_slider, recentre
from .explorer import Explorer
from .frames import Frame, Headline, View

_DRAWS, _MOST_NODES = (16, 32, 64, 128, 256), 25
_UNSEEN, _SMALL = 1e-6, 0.015  # errors in the log of an area


class IntegralExplorer(Explorer):
    """The area under one group's curve, by Laplace, by quadrature and by Monte Carlo.

    It opens on the full-sized group where Laplace does worst. Other effects stay at their modes.

    Views: "laplace", "quadrature", "sampling" and "size".
    Controls: `group`, `variance`, `flipped` (the group's rows, from 0, whose outcomes are
    reversed), `size` (a multiple of its rows), `nodes`, `draws`.
    Values: `laplace`, `quadrature`, `mcla` (errors in the log of the integral), `rows`.
    """

    _example = "toenail"
    _more = ("variance", "size", "group")
    _lifts_zeros = True
    _views = (
        View("laplace", "Laplace", ("variance",), (), ("size", "group"), ("flipped",)),
        View("quadrature", "Quadrature", ("nodes",), (), _more, ("flipped",), "nodes", 450),
        View("sampling", "Monte Carlo", ("draws",), (), _more, ("flipped",), "draws", 1100),
        View(
            "size",
            "Larger groups",
            ("size",),
            (),
            ("variance", "nodes", "draws", "group"),
            ("flipped",),
        ),
    )

    def _build(self) -> dict[str, Any]:
        scene = self._scene = IntegralScene(self._solved)
        self._fitted = scene.fitted_variance(scene.hardest)
        return {
            "variance": log_slider("variance", self._fitted, 2, 1),
            "size": w.SelectionSlider(
                description="group size", options=[(f"× {t:g}", t) for t in TIMES], value=1
            ),
            "nodes": w.IntSlider(5, 1, _MOST_NODES, description="nodes"),
            "draws": w.SelectionSlider(description="draws", options=_DRAWS, value=64),
            "group": w.Dropdown(description="group", options=scene.choices, value=scene.hardest),
            "flipped": w.SelectMultiple(description="flipped outcomes"),
        }

    def _adjust(self, changed: str) -> None:
        if changed in ("", "group"):
            c, effect = self.controls, self.controls["group"].value
            c["flipped"].value = ()
            c["flipped"].options = range(len(self._scene.outcomes(Case(effect))))
            if abs((fitted := self._scene.fitted_variance(effect)) / self._fitted - 1) > 1e-9:
                recentre(c["variance"], fitted, 2, 1)
            self._fitted = fitted

    def _look(self, now: Any) -> tuple[Case, IntegralView]:
        case = Case(now.group, now.flipped, now.size)
        return case, self._scene.view(case, now.variance, now.nodes, now.draws)

    def _values(self, now: Any) -> dict[str, Any]:
        view = self._look(now)[1]
        return {**view.errors, "rows": view.rows}

    def _setting(self, now: Any, view: IntegralView) -> str:
        flips = f", {len(now.flipped)} flipped" if now.flipped else ""
        return (
            f"{shorten(self.controls['group'].label, 44)} ({number(view.rows)} "
            f"row{'s' if view.rows != 1 else ''}{flips}, variance {number(now.variance)})"
        )

    def _likelihood_of(self, now: Any, view: IntegralView) -> str:
        given = "" if self._scene.picker.is_alone(now.group) else ", given the other effects,"
        return f"The likelihood of {self._setting(now, view)}{given}"

    def _shape(self, view: IntegralView) -> str:
        """The curve beside its bell, and what follows for Laplace."""
        if self._solved.problem.family.quadratic:
            return "With a normal response it is exactly a bell, so Laplace is exact."
        error, gap = view.errors["laplace"], view.integrand - view.laplace
        mirrored = np.interp(2 * view.mode - view.u, view.u, view.integrand)
        form = "lopsided" if np.abs(view.integrand - mirrored).max() > 0.04 else "of another shape"
        if abs(error) > _SMALL:
            verdict = f"It is {form}, so no bell can match it."
        elif np.abs(gap).max() > 0.06:
            verdict = f"It is {form}, but what the bell adds nearly cancels what it misses."
        else:
            verdict = "It is nearly a bell, so Laplace does well."
        off = f" The log of the area is off by {number(error, 2)}."
        return verdict + (off if abs(error) > _UNSEEN else "")

    def _or_flip(self, action: str) -> str:
        flip = self._invite("flipped", ", or flip an outcome")
        return action + (flip if self.controls["flipped"].options else "")

    def _outcomes(self, case: Case) -> draw.Outcomes:
        words = self._invite("flipped", ": click one to flip it")
        return draw.Outcomes(self._scene.outcomes(case), case.flipped, words)

    def _draw_laplace(self, now: Any) -> Frame:
        case, view = self._look(now)
        error = view.errors["laplace"]
        axis = Axis("variance between groups", *ends(self.controls["variance"]), "log")
        return Frame(
            f"Can a bell match this curve? {self._or_flip('Drag the variance')}",
            draw.laplace(
                view,
                self._scene.window(case),
                self._outcomes(case),
                axis,
                now.variance,
                self._fitted,
            ),
            [_miss("laplace", error)],
            f"{self._likelihood_of(now, view)} is the area under the grey curve. "
            f"{self._shape(view)}",
            "We never see a group's random effect u. So its likelihood adds up how well every "
            "possible u fits its outcomes: the area under a curve. That is hard to compute, and "
            "Laplace's shortcut takes the area of a bell instead.",
        )

    def _draw_quadrature(self, now: Any) -> Frame:
        case, view = self._look(now)
        points = "points" if now.nodes > 1 else "point"
        return Frame(
            "Quadrature adds up bars. Drag to add more, or press Play",
            draw.quadrature(view, self._scene.window(case), now.nodes, _MOST_NODES),
            [_miss("quadrature", view.errors["quadrature"])],
            f"{self._likelihood_of(now, view)} is the area under the curve. "
            f"Quadrature measures its height at {now.nodes} chosen {points}, "
            f"the nodes. One node is Laplace, which is off by {_size(view.errors['laplace'])}.",
        )

    def _draw_sampling(self, now: Any) -> Frame:
        case, view = self._look(now)
        return Frame(
            "Monte Carlo measures the curve at random points. Drag for more",
            draw.sampling(view, self._scene.window(case), now.draws, _DRAWS),
            [_miss("mcla", view.errors["mcla"])],
            f"{self._likelihood_of(now, view)} is the area under the curve. Each of "
            f"{now.draws} draws has a weight: the curve's height ÷ the chance of drawing there. "
            "Their average estimates the area, and unlike nodes they still work in many "
            "dimensions.",
        )

    def _draw_size(self, now: Any) -> Frame:
        case, view = self._look(now)
        errors = self._scene.by_size(case, now.variance, now.nodes, now.draws)
        real, most = (abs(errors["laplace"][k]) for k in (list(TIMES).index(1), -1))
        if self._solved.problem.family.quadratic:
            verdict = "With a normal response the curve is a bell at every size."
        elif max(real, most) <= _UNSEEN:
            verdict = "Here Laplace has no error to lose, at any size."
        elif most < real / 5:
            verdict = "More rows make the curve a bell, so Laplace's error fades."
        elif max(real, most) < _SMALL:
            verdict = "Laplace's error is small already, and stays small."
        else:
            verdict = "More of the same outcome leaves the curve unlike a bell."
        return Frame(
            f"Would more rows rescue Laplace? {self._or_flip('Drag to see')}",
            draw.by_size(errors, now.size, view.rows / now.size, self._outcomes(case)),
            [_miss("laplace", view.errors["laplace"])],
            f"Each line is a method's error for {self._setting(now, view)}, as its rows are "
            f"repeated: {now.nodes} nodes, or {now.draws} draws. {verdict}",
        )


def _size(error: float) -> str:
    return percent(abs(expm1(error))) if abs(error) > _UNSEEN else "under 0.0001%"


def _miss(method: str, error: float) -> Headline:
    name, colour = THINGS[method]
    way = "off" if abs(error) <= _UNSEEN else "too small" if error < 0 else "too large"
    return Headline(_size(error).replace("under ", "<"), f"The area by {name} is {way} by", colour)
