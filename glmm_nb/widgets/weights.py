"""The explorer of importance weights."""

from collections.abc import Iterator
from math import isnan
from typing import Any

import ipywidgets as w

from ..plots import sampling
from ..scenes.weights import Run, WeightsScene
from .explorer import Explorer, Frame, button, labelled

_SAMPLERS = [
    ("one for everything, at PQL", "published"),
    ("one a block, at PQL", "by block"),
    ("one a block, following θ", "default"),
]


class WeightsExplorer(Explorer):
    """The importance weights of three samplers, and what happens to them as theta moves.

    The two fixed samples are drawn at the PQL estimate, as in the thesis. The slider starts from
    the fit's own estimate.

    Controls: `distance` (in standard errors), `parameter`, `sampler` ("published", "by block" or
    "default"), `m`, and the button `redraw`.
    Values: `ess`, `pareto_k` and `max_weight` of the block shown, `worst_ess`, `estimate` with its
    `mcse`, `near_exact`, `laplace`, `value` (of the parameter).
    """

    _example = "simulated salamanders"

    def _build(self) -> dict[str, Any]:
        self._scene, self._seed = WeightsScene(self.fit), 0
        self._earlier: list[Run] = []
        self._run: Run | None = None
        sizes = self._scene.sizes
        return {
            "distance": labelled(
                w.FloatSlider,
                "move θ (SEs)",
                min=-6,
                max=6,
                step=0.25,
                tooltip="Move the parameter by this many standard errors",
            ),
            "parameter": labelled(
                w.Dropdown, "along", options=self.fit._names, value=self.fit._names[-1]
            ),
            "m": labelled(w.SelectionSlider, "draws, m", options=sizes, value=min(1024, sizes[-1])),
            "sampler": labelled(w.Dropdown, "sampler", options=_SAMPLERS),
            "redraw": button("Draw a new sample", lambda: self._update("redraw")),
        }

    def _adjust(self, changed: str) -> None:
        # Faded runs are other samples of the same thing, so any other change clears them.
        keep = changed == "redraw" and self._run
        self._earlier = [*self._earlier[-11:], self._run] if keep and self._run else []
        self._seed += changed == "redraw"
        self._run = None

    def _frames(self, now: Any) -> Iterator[Frame]:
        j = self.fit._names.index(now.parameter)
        params = self._scene.walked(j, now.distance)
        run = self._run = self._scene.run(now.sampler, now.m, self._seed, params)
        yardsticks = self._scene.yardsticks(params)
        values = {
            "ess": float(run.weights.effective_size),
            "pareto_k": float(run.weights.pareto_k),
            "max_weight": float(run.weights.largest),
            "worst_ess": run.worst,
            "estimate": float(run.estimate[-1]),
            "mcse": float(run.error[-1]),
            "near_exact": yardsticks["mcla"],
            "laplace": yardsticks["laplace"],
            "value": float(params[j]),
        }
        where = f"In the largest of {run.blocks:,} blocks, the" if run.blocks > 1 else "The"
        tail = "" if isnan(values["pareto_k"]) else f", and Pareto k is {values['pareto_k']:.2f}"
        verdict = (
            " The sample has collapsed: its error bar cannot be trusted."
            if run.worst < 0.05 * now.m
            else ""
        )
        caption = (
            f"{self._described(now.parameter)} is {params[j]:.3g}. {where} {now.m:,} draws are "
            f"worth {values['ess']:,.0f}; the heaviest holds {values['max_weight']:.1%} of the "
            f"weight{tail}. The log likelihood comes out as {values['estimate']:.2f} with Monte "
            f"Carlo error {values['mcse']:.2g}, against a near-exact "
            f"{values['near_exact']:.2f}.{verdict}"
        )
        yield Frame(
            sampling.weights(run, self._earlier, yardsticks),
            caption,
            values,
        )
