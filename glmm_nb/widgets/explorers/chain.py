"""The explorer of Markov chains."""

from typing import Any

import ipywidgets as w
import numpy as np

from ...plots.axis import number, percent
from ...plots.palette import BLUE, GREEN, ORANGE, PURPLE, RED
from ...plots.views import chain as draw
from ...scenes.chain import BLOCKS, STEPS, Chain, ChainScene, Targets
from ..controls import button, ends, log_slider, recentre
from .explorer import Explorer
from .frames import Frame, Headline, View

_TIMID, _RASH = 0.7, 0.2  # acceptance rates beyond which a step size is plainly poor


class ChainExplorer(Explorer):
    """A Metropolis chain on a fit's random effects, and its race with importance sampling.

    The effects are those of the fit's first term. Any others stay at their modes, and the
    parameters at their estimates.

    Views: "trace", "step" and "race".
    Controls: `size` (the standard deviation of a proposed step), `effect`, `step` (the one on
    show), `block` (the number of effects in the race), and the button `redraw`.
    Values: the chain's `states`, its `acceptance` rate and its `ess`; the target's exact `mean` and
    `sd`; and `worth`, for each method in the race.
    """

    _example = "toenail"
    _lifts_zeros = True
    _views = (
        View("trace", "The trace", ("size",), ("redraw",), ("effect",)),
        View("step", "One step", ("step", "size"), (), ("effect",), ("redraw",), "step", 700),
        View("race", "The race", ("block",), process="block", pause=600),
    )

    def _build(self) -> dict[str, Any]:
        self._scene, self._seed = ChainScene(self._solved), 0
        return {
            "size": log_slider("step size", 1, 1, 1),
            "effect": w.Dropdown(
                description="effect", options=[(n, k) for k, n in enumerate(self._scene.names)]
            ),
            "step": w.IntSlider(1, 1, draw.SHOWN, description="step"),
            "block": w.SelectionSlider(description="effects in the block", options=BLOCKS.tolist()),
            "redraw": button("New random numbers", lambda: self._update("redraw")),
        }

    def _adjust(self, changed: str) -> None:
        if changed in ("", "effect"):
            sd = float(f"{self._scene.targets.sd[self.controls['effect'].value]:.2g}")
            recentre(self.controls["size"], sd / 10, 0.5, 3)
        self._seed += changed == "redraw"

    def _chain(self, now: Any) -> Chain:
        return self._scene.chain(now.effect, now.size, self._seed)

    def _worth(self, block: int) -> dict[str, float]:
        race, k = self._scene.race, BLOCKS.tolist().index(block)
        return {
            "importance sampling": float(race.importance[k]),
            "all at once": float(race.together[k]),
            "one at a time": float(race.in_turn[k]),
        }

    def _values(self, now: Any) -> dict[str, Any]:
        chain, targets = self._chain(now), self._scene.targets
        return {
            "states": chain.states,
            "acceptance": float(chain.accepted.mean()),
            "ess": chain.worth,
            "mean": float(targets.mean[now.effect]),
            "sd": float(targets.sd[now.effect]),
            "worth": self._worth(now.block),
        }

    def _parts(self, now: Any) -> tuple[Targets, int, str, Chain]:
        return self._scene.targets, now.effect, self._scene.names[now.effect], self._chain(now)

    def _draw_trace(self, now: Any) -> Frame:
        chain = self._chain(now)
        rate = float(chain.accepted.mean())
        advice = "A good size: the chain crosses the target often."
        if rate > _TIMID:
            advice = "Too small: most are accepted, but each goes almost nowhere."
        elif rate < _RASH:
            advice = "Too large: most land where the target is low, so the chain stands still."
        worth = f"{chain.worth:,.0f} draw{'s' if round(chain.worth) != 1 else ''}"
        return Frame(
            "A chain wanders over its target. Drag the step size, until it covers it well",
            draw.trace(*self._parts(now), ends(self.controls["size"]), now.size),
            [
                Headline(percent(rate), "Proposals accepted:", PURPLE, rate),
                Headline(
                    worth, f"These {STEPS:,} steps are worth about", BLUE, chain.worth / STEPS
                ),
            ],
            f"Each proposed step is normal, with standard deviation {number(now.size, 2)}. {advice}"
            + ("" if self._scene.is_alone else " Other effects are held at their modes."),
        )

    def _draw_step(self, now: Any) -> Frame:
        chain, k = self._chain(now), now.step - 1
        chance, is_taken = float(chain.chances[k]), chain.accepted[k]
        rule = "The target is higher there, so the chain is sure to move."
        if chance < 1:
            height = "almost nothing" if chance < 0.001 else f"{percent(chance)} of its height here"
            end = "It moved." if is_taken else "It stayed, and counts this place again."
            rule = f"The target there is {height}, and that is the chance of moving. {end}"
        return Frame(
            "Propose a step. Uphill, take it; downhill, take it sometimes. Press Play",
            draw.one_step(*self._parts(now), now.step, ends(self.controls["size"]), now.size),
            [
                Headline(
                    percent(float(np.round(chance, 3))), "The chance of accepting this proposal:",
                    GREEN if is_taken else RED, chance,
                )
            ],
            f"At step {now.step} the chain is at {number(chain.states[k])}, and proposes "
            f"{number(chain.proposals[k])}. {rule}",
        )  # fmt: skip

    def _draw_race(self, now: Any) -> Frame:
        worth = self._worth(now.block)
        sampling, _, in_turn = worth.values()
        lead = "Importance sampling leads here, and it gives the likelihood too."
        if in_turn > sampling:
            lead = "A chain that moves one effect at a time leads here, but gives no likelihood."
        names = ("Importance sampling:", "Metropolis, all at once:", "Metropolis, one at a time:")
        return Frame(
            f"What are {STEPS:,} looks at the data worth? Drag the size of the block",
            draw.race(self._scene.race, now.block),
            [
                Headline(number(float(f"{value:.2g}")), name, colour)
                for value, name, colour in zip(
                    worth.values(), names, (BLUE, ORANGE, GREEN), strict=True
                )
            ],
            f"Each method estimates the means of {now.block} of this fit's effects, treated as one "
            f"block, and is scored by its real errors. {lead}",
        )
