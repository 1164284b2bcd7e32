"""The explorer of importance weights."""

from functools import partial
from math import isnan
from typing import Any, ClassVar

import ipywidgets as w
import numpy as np

from ...plots.axis import Axis, number, percent
from ...plots.palette import BLUE
from ...plots.views import weights as draw
from ...scenes.weights import Run, WeightsScene
from ..controls import button, rerange, slider
from .explorer import Explorer
from .frames import Frame, Headline, View, worth

_SAMPLERS = [
    ("one for everything, at PQL", "published"),
    ("one a block, at PQL", "by block"),
    ("one a block, following θ", "default"),
]
_REACH = 6
_COLLAPSED = 0.05  # of the draws: a sample that is worth less


class WeightsExplorer(Explorer):
    """What a sample is worth as the parameter θ moves away from where it was drawn.

    The two fixed samples are drawn at the PQL estimate, as in the thesis. θ starts at the fit's.

    Views: "weights", "estimate" (as the draws come in) and "tail".
    Controls: `value` (of θ) or `distance` (the same, in steps of about a standard error),
    `parameter`, `sampler` ("published", "by block" or "default"), `m`, `progress` (the share of
    the draws that the running estimate has reached), and the button `redraw`.
    Values: `ess`, `pareto_k` and `max_weight` of the block shown, `worst_ess`, `estimate` with its
    `mcse`, `near_exact`, `laplace`, `value`.
    """

    _example = "simulated salamander colonies"
    _more = ("parameter", "m")
    _lifts_zeros = True
    _views = (
        View("weights", "Weights", ("distance",), ("sampler",), ("redraw", *_more), ("value",)),
        View(
            "estimate",
            "Running estimate",
            ("progress",),
            ("sampler", "redraw"),
            _more,
            ("distance", "value"),
            "progress",
        ),
        View("tail", "Heaviest draws", ("distance",), ("sampler", "redraw"), _more, ("value",)),
    )
    _wording: ClassVar = {
        _SAMPLERS[0][0]: "stay put",
        _SAMPLERS[1][0]: "stay put, weighed in parts",
        _SAMPLERS[2][0]: "follow θ",
    }

    def _build(self) -> dict[str, Any]:
        self._scene, self._seed, self._first_seed = WeightsScene(self._solved), 0, 0
        sizes, names = self._scene.sizes, self._solved.names[: self._solved.problem.omega.stop]
        return {
            "distance": slider("θ", 0, -_REACH, _REACH, 0.05),
            "value": w.BoundedFloatText(description="θ"),
            "parameter": w.Dropdown(description="θ is", options=names, value=names[-1]),
            "m": w.SelectionSlider(
                description="number of draws", options=sizes, value=min(1024, sizes[-1])
            ),
            "sampler": w.Dropdown(description="when θ moves, the draws", options=_SAMPLERS),
            "progress": slider("share of the draws", 1, 1 / 32, 1, 1 / 32),
            "redraw": button("Draw a new sample", lambda: self._update("redraw")),
        }

    def _adjust(self, changed: str) -> None:
        c, j = self.controls, self._solved.names.index(self.controls["parameter"].value)
        self._seed += changed == "redraw"
        if changed not in ("redraw", "view", "progress"):  # faded runs are of the same thing
            self._first_seed = self._seed
        if changed == "value":
            c["distance"].value = self._scene.distance_to(j, c["value"].value)
        else:
            distances = (c["distance"].value, -_REACH, _REACH)
            rerange(c["value"], *(self._scene.value_at(j, distance) for distance in distances))

    def _run(self, now: Any, seed: int | None = None) -> Run:
        j, seed = self._solved.names.index(now.parameter), self._seed if seed is None else seed
        return self._scene.run(now.sampler, now.m, seed, j, now.distance)

    def _yardsticks(self, now: Any) -> dict[str, float]:
        return self._scene.yardsticks(
            self._scene.walked(self._solved.names.index(now.parameter), now.distance)
        )

    def _theta(self, now: Any) -> draw.Theta:
        scene, j = self._scene, self._solved.names.index(now.parameter)
        scale = "log" if self._solved.problem.kinds[j] in ("variance", "range") else "linear"
        ends = (scene.value_at(j, -_REACH), scene.value_at(j, _REACH))
        return draw.Theta(
            Axis(f"θ, the {self._described(now.parameter)}", *ends, scale),
            scene.value_at(j, now.distance),
            None if now.sampler == "default" else scene.drawn_at(j),
            partial(scene.distance_to, j),
        )

    def _values(self, now: Any) -> dict[str, Any]:
        run, yardsticks = self._run(now), self._yardsticks(now)
        return {
            "ess": float(run.weights.effective_size),
            "pareto_k": float(run.weights.pareto_k),
            "max_weight": float(run.weights.largest),
            "worst_ess": run.worst,
            "estimate": float(run.estimate[-1]),
            "mcse": float(run.error[-1]),
            "near_exact": yardsticks["mcla"],
            "laplace": yardsticks["laplace"],
            "value": self._theta(now).value,
        }

    def _draw_weights(self, now: Any) -> Frame:
        run, theta = self._run(now), self._theta(now)
        ess = float(run.weights.effective_size)
        where = f" (in the largest of {run.blocks:,} blocks)" if run.blocks > 1 else ""
        kind = self._solved.problem.kinds[self._solved.names.index(now.parameter)]
        place = "the variance of its own guesses" if kind == "variance" else "the θ that suits it"
        verdict = " The sample has collapsed." if ess < _COLLAPSED * now.m else ""
        return Frame(
            "Can draws made for one θ serve for another? Drag θ away from them",
            draw.dots(run, theta, theta.axis.title),
            [worth(run.weights)],
            f"Each dot is one draw, placed at {place}; its height means nothing. Its size is its "
            f"weight: how well it fits the data at θ = {number(theta.value)}. The largest holds "
            f"{percent(float(run.weights.largest))} of all the weight{where}.{verdict}",
            "To find the best θ we must try many. Each try averages over draws: random guesses "
            "at the groups' unknown effects. Reusing them saves time, until a few get all the "
            "weight.",
        )

    def _draw_estimate(self, now: Any) -> Frame:
        run, yardsticks, theta = self._run(now), self._yardsticks(now), self._theta(now)
        earlier = [self._run(now, seed) for seed in range(self._first_seed, self._seed)[-12:]]
        k = int(np.abs(run.draws - now.progress * now.m).argmin())
        miss, error = run.estimate[k] - yardsticks["mcla"], run.error[k]
        verdict = (
            " The sample has collapsed, so its band cannot be trusted."
            if run.worst < _COLLAPSED * now.m
            else ""
        )
        return Frame(
            "Press Play: does the blue estimate settle on the grey line?",
            draw.running(run, earlier, k, yardsticks, theta),
            [
                Headline(
                    number(miss, 2),
                    f"Expected within ±{number(2 * error, 2)}. It is really off by",
                    BLUE,
                )
            ],
            f"After {run.draws[k]:,} draws, the log likelihood at θ = {number(theta.value)} comes "
            f"out as {run.estimate[k]:.2f}, and its band is two Monte Carlo errors each way. A far "
            f"better sample gives {yardsticks['mcla']:.2f}. A jump means a heavy draw.{verdict}",
        )

    def _draw_tail(self, now: Any) -> Frame:
        run, theta = self._run(now), self._theta(now)
        k, held = float(run.weights.pareto_k), np.sort(run.weights.normalised)[-draw.TAIL :].sum()
        if isnan(k):
            verdict = "The weights are too even to have a tail."
        elif k > 0.7:
            verdict = (
                "They fall away steeply, which means that still heavier ones are waiting unseen."
            )
        else:
            verdict = "They fall away gently, so more draws would bring no great surprise."
        standing = "" if isnan(k) else f" is {'past' if k > 0.7 else 'under'} the limit of 0.7"
        meaning = f"Their steepness (Pareto k){standing}:"
        return Frame(
            "Drag θ, and see whether a few draws tower over the rest",
            draw.tail(run, theta),
            [
                Headline(
                    "none" if isnan(k) else number(k, 2),
                    meaning,
                    BLUE,
                    0 if isnan(k) else min(k, 2) / 2,
                    0.35,
                )
            ],
            f"At θ = {number(theta.value)}, these {draw.TAIL} of the {now.m:,} draws hold "
            f"{percent(float(held))} of the weight. {verdict}",
        )
