"""Importance weights: as dots, as a running estimate, and by their tail."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...scenes.weights import Run
from ..axis import Axis, number
from ..palette import BLUE, GREY, ORANGE
from ..picture import INK, Picture, scatter, weight_radius

_MOST_DOTS = 1024
TAIL = 40  # weights in the picture of the tail


@dataclass(frozen=True)
class Theta:
    """The parameter that moves. `drawn` is where the sample was drawn, unless it follows."""

    axis: Axis
    value: float
    drawn: float | None
    to_distance: Callable[[float], float]

    def track(self, picture: Picture) -> None:
        """A rail for it, under another plot."""
        plot = picture.track(
            self.axis, "distance", self.value, f"θ = {number(self.value)}", INK, self.to_distance
        )
        if self.drawn is not None:
            plot.dots(self.drawn, 0, BLUE, 5)


def dots(run: Run, theta: Theta, meaning: str) -> Picture:
    """Each draw at the value that it suits best, with an area in proportion to its weight."""
    picture, weights = Picture(), run.weights.normalised * len(run.suits)
    plot = picture.plot(Axis(meaning, theta.axis.low, theta.axis.high, theta.axis.scale))
    shown = np.union1d(np.arange(min(len(weights), _MOST_DOTS)), np.argsort(weights)[-60:])
    x, y = (
        plot.x.value(np.clip(plot.x.fraction(run.suits[shown]), 0, 1)),
        0.2 + 0.64 * scatter(len(weights))[shown],
    )
    radius = weight_radius(weights[shown], 80 / len(weights) ** 0.5)
    plot.dots(x, y, BLUE, np.maximum(radius, 1.3), opacity=0.5, fall=True, name="draws")
    if theta.drawn is not None:
        plot.line(theta.drawn, [0, 0.92], BLUE, 1.5, dash=True)
        plot.label(theta.drawn, 0.92, "the draws were made for this θ", BLUE)
    else:
        plot.label(theta.value, 0.92, "draws move with θ", BLUE)
    plot.line(theta.value, [0, 0.9], INK, 2)
    plot.handle(
        theta.value, 0.05, f"drag θ = {number(theta.value)}", INK,
        across="distance", read=theta.to_distance, grabs=True, side="right",
    )  # fmt: skip
    return picture


def running(
    run: Run, earlier: list[Run], k: int, yardsticks: dict[str, float], theta: Theta
) -> Picture:
    """The error of the estimate after each batch of draws, up to the k-th."""
    picture, truth, m = Picture(), yardsticks["mcla"], int(run.draws[-1])
    ticks = {v: number(v) for v in (-100, -10, -1, 0, 1, 10)}
    plot = picture.plot(
        Axis("draws so far", 0, m),
        Axis("error in the log likelihood", -200, 15, "signed log", ticks),
    )
    for old in earlier:
        plot.line(old.draws, old.estimate - truth, BLUE, 1.5, opacity=0.3, name="earlier samples")
    plot.level(0, GREY, 2.5, dash=False)
    plot.label(0.65 * m, 0, "no error", GREY, "below")
    plot.line([0.86 * m, m], yardsticks["laplace"] - truth, ORANGE, 2, dash=True)
    plot.label(0.93 * m, yardsticks["laplace"] - truth, "Laplace's shortcut", ORANGE, "below")
    x, y, error = run.draws[: k + 1], run.estimate[: k + 1] - truth, run.error[: k + 1]
    plot.area(x, y - 2 * error, y + 2 * error, BLUE)
    plot.line(x, y, BLUE, name="this sample")
    plot.handle(
        x[-1],
        y[-1],
        "estimate",
        BLUE,
        across="progress",
        read=lambda at: at / m,
    )
    theta.track(picture)
    return picture


def tail(run: Run, theta: Theta) -> Picture:
    """The heaviest weights, in order."""
    picture, m = Picture(), len(run.suits)
    weights = np.sort(run.weights.normalised)[::-1][:TAIL] * m
    ranks = {k: str(k) for k in (1, *range(10, TAIL + 1, 10))}
    plot = picture.plot(
        Axis(f"the {TAIL} heaviest draws, in order", 0.3, 1.22 * TAIL, ticks=ranks),
        Axis("weight ÷ average weight", 0.1, 1.2 * m, "log"),
    )
    x = np.arange(1, len(weights) + 1)
    plot.boxes(x - 0.4, x + 0.4, 0.1, np.maximum(weights, 0.105), BLUE, 0.75, name="weights")
    for height, words in ((1, "if all equal"), (m, "if one draw had it all")):
        plot.level(height, GREY)
        plot.label(plot.x.high, height, words, GREY, "above" if height == 1 else "below")
    theta.track(picture)
    return picture
