"""The explorer of likelihood ratio tests on the boundary."""

import time
from collections.abc import Iterator
from typing import Any

import ipywidgets as w
import numpy as np

from ..inference.fit import Fit
from ..plots import inferring
from ..plots.sheet import THINGS
from ..progress import tick
from ..scenes import boundary
from ..scenes.boundary import SIZES, BoundaryScene, Comparison
from .explorer import Explorer, Frame, button, labelled


class BoundaryExplorer(Explorer):
    """Simulated likelihood ratio statistics, against the naive chi-square and the mixture.

    The cases remove the fit's last terms. With a `smaller` fit, the one case compares those two.

    Controls: `case`, `truth` (the standard deviation of the effects under test), `method`,
    `correlation` (for the picture of two variances), and the buttons `simulate` and `power`.
    Values: `replicates`, `failed`, `zeros` (their share), `rejected` (rates by law), `observed`,
    `p_value`, `naive_p_value`, `weights`, `picture_weights`, `power` (by truth).
    """

    _example = "simulated salamanders"

    def __init__(self, fit: Fit | None = None, smaller: Fit | None = None) -> None:
        self._smaller = smaller
        super().__init__(fit)

    def _example_fit(self) -> Fit:
        return boundary.example()

    def _build(self) -> dict[str, Any]:
        self._scene = BoundaryScene(self.fit, self._smaller)
        self._orders: list[float] = []  # the truths of the replicates still to simulate
        self._job.stop_button.on_click(lambda _: self._orders.clear())
        methods = [(THINGS[m][0], m) for m in dict.fromkeys(["laplace", self.fit.method, "mcla"])]
        return {
            "case": labelled(w.Dropdown, "test of", options=self._scene.cases),
            "method": labelled(w.Dropdown, "refit by", options=methods),
            "truth": labelled(
                w.SelectionSlider,
                "true size",
                options=[(f"{s:g}" if s else "0 (null)", s) for s in SIZES],
            ),
            "correlation": labelled(w.FloatSlider, "correlation", min=-0.9, max=0.9, step=0.1),
            "simulate": button("Simulate 100 more", lambda: self._update("simulate")),
            "power": button("Add 30 at each size", lambda: self._update("power")),
        }

    def _adjust(self, changed: str) -> None:
        if changed in ("", "case", "method"):
            self._orders = [0.0] * 20
            self.controls["correlation"].disabled = self.controls["case"].value not in (
                "two variances",
                "the two fits",
            )
        elif changed == "simulate":
            self._orders += [self.controls["truth"].value] * 100
        elif changed == "power":
            self._orders += list(SIZES) * 30

    def _frames(self, now: Any) -> Iterator[Frame]:
        test, total, shown = (
            self._scene.comparison(now.case, now.method),
            len(self._orders),
            time.monotonic(),
        )
        yield self._picture(test, now, 0)
        while self._orders:
            test.simulate(self._orders[0])
            del self._orders[:1]
            tick("simulating")
            if not self._orders or time.monotonic() > shown + 0.4:
                yield self._picture(test, now, 1 - len(self._orders) / total)
                shown = time.monotonic()

    def _picture(self, test: Comparison, now: Any, done: float) -> Frame:
        statistics, rejections = np.array(test.statistics[now.truth]), test.rejections(now.truth)
        count = len(rejections["mixture"])
        projection = boundary.project(now.correlation) if len(test.difference.tested) == 2 else None
        values: dict[str, Any] = {
            "replicates": count,
            "failed": len(statistics) - count,
            "zeros": float((statistics == 0).sum() / max(count, 1)),
            "rejected": {law: float(r.sum() / max(count, 1)) for law, r in rejections.items()},
            "observed": test.observed,
            "p_value": test.law.tail(test.observed),
            "naive_p_value": test.naive.tail(test.observed),
            "weights": test.law.weights,
            "picture_weights": projection.weights if projection else None,
            "power": {s: float(r.mean()) for s in SIZES if len(r := test.rejections(s)["mixture"])},
        }
        tested = [name for name in test.large._names if name not in test.small._names]
        caption = (
            f"Testing {' and '.join(tested) or 'the larger model'}: the observed statistic is "
            f"{test.observed:.2f}, so p = {values['p_value']:.2g} by {test.law}, and "
            f"{values['naive_p_value']:.2g} by the naive {test.naive}. "
        )
        if count:
            caption += (
                f"Of {count} data set{'s' * (count > 1)} simulated "
                f"{f'with true size {now.truth:g}' if now.truth else 'under the null'}, "
                f"{values['zeros']:.0%} gave exactly 0; the mixture rejects "
                f"{values['rejected']['mixture']:.1%} and the naive test "
                f"{values['rejected']['naive']:.1%}."
            )
        else:
            caption += "Nothing has been simulated at this size yet: press Simulate."
        if 0 < count < 100:
            caption += " That is too few to judge a rate: simulate more."
        if values["failed"]:
            caption += f" {values['failed']} more could not be fitted."
        if projection:
            none, one, both = projection.weights
            caption += (
                f" If the two estimates had correlation {now.correlation:.1f}, the weights would "
                f"be {none:.2f}, {one:.2f} and {both:.2f}."
            )
        return Frame(inferring.boundary(test, now.truth, projection), caption, values, done)
