"""One group's integrand, and three ways to find the area under it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...scenes.integral import TIMES, IntegralView
from ..axis import Axis, bare, number
from ..palette import BLUE, GREEN, GREY, ORANGE, THINGS
from ..picture import INK, Picture, Plot, scatter, weight_radius

MOST_OUTCOMES = 16
_FLOOR = 1e-7  # errors below this are drawn at it


class Outcomes(NamedTuple):
    """Each row's count and its trials; those that are flipped; and how to flip one."""

    rows: Sequence[tuple[float, float | None]]
    flipped: Sequence[int]
    invitation: str


def _integrand(
    picture: Picture, view: IntegralView, window: tuple[float, float], low: float = 0
) -> Plot:
    plot = picture.plot(
        Axis("the group's random effect, u", *window), bare(low, 1.12, "how well u fits")
    )
    plot.area(view.u, 0, view.integrand, GREY, 0.25)
    plot.line(view.u, view.integrand, GREY, 2.5, name="integrand")
    return plot


def _label_curves(plot: Plot, view: IntegralView, other: str = "", colour: str = "") -> None:
    """The true curve is named on the side where it is the wider, and the other opposite."""
    gap = view.integrand - view.laplace
    side = 1 if gap[view.u > view.mode].sum() >= gap[view.u < view.mode].sum() else -1
    high = view.u[view.integrand > 0.6]
    words = {1: "right", -1: "left"}
    plot.label(
        high[-1 if side > 0 else 0] + 0.1 * side * view.sd,
        0.68,
        "the true curve",
        GREY,
        words[side],
    )
    if other:
        plot.label(view.mode - 1.25 * side * view.sd, 0.55, other, colour, words[-side])


def _outcomes(picture: Picture, given: Outcomes) -> None:
    """A row of switches, one for each of the first few outcomes."""
    outcomes, flipped, invitation = given
    if outcomes:
        strip, shown = picture.plot(bare(), height=3.1), outcomes[:MOST_OUTCOMES]
        texts = [number(y) if n in (None, 1) else f"{y:.0f}/{n:.0f}" for y, n in shown]
        items = [
            {
                "value": k,
                "text": text,
                "label": f"outcome {k + 1} is {text}: flip it",
                "on": k in flipped,
                "filled": bool(y > (n or 0) / 2),
            }
            for k, (text, (y, n)) in enumerate(zip(texts, shown, strict=True))
        ]
        spacing = min(1 / len(shown), 0.055 + 0.02 * max(map(len, texts)))
        strip.switches(
            0.5 + spacing * (np.arange(len(shown)) - (len(shown) - 1) / 2),
            0.25,
            GREY,
            "flipped",
            items,
        )
        first = "first " if len(outcomes) > len(shown) else ""
        strip.label(0.5, 0.9, f"the group's {first}outcomes{invitation}", INK, "on")


def laplace(
    view: IntegralView,
    window: tuple[float, float],
    outcomes: Outcomes,
    variances: Axis,
    variance: float,
    fitted: float,
) -> Picture:
    """The outcomes, the two curves with the gap between them, and a rail for the variance."""
    picture = Picture()
    _outcomes(picture, outcomes)
    plot = _integrand(picture, view, window)
    plot.area(view.u, view.integrand, view.laplace, ORANGE, 0.45)
    plot.line(view.u, view.laplace, ORANGE, 3.5, name="Laplace")
    _label_curves(plot, view, "Laplace's bell", ORANGE)
    rail = picture.track(variances, "variance", variance, f"variance {number(variance)}", INK)
    rail.dots(fitted, 0, GREY, 5)
    return picture


def quadrature(view: IntegralView, window: tuple[float, float], nodes: int, most: int) -> Picture:
    """Each node as a bar whose area is its term in the sum."""
    picture = Picture()
    plot, (u, height, width) = _integrand(picture, view, window), view.points["quadrature"]
    plot.boxes(u - 0.485 * width, u + 0.485 * width, 0, height, GREEN, 0.45, name="quadrature")
    plot.dots(u, height, GREEN, 5, name="nodes")
    _label_curves(plot, view, "a bar for each node", GREEN)
    ticks = {k: str(k) for k in (1, *range(5, most + 1, 5))}
    label = f"{nodes} node{'s' if nodes > 1 else ''}"
    picture.track(Axis("number of nodes", 1, most, ticks=ticks), "nodes", nodes, label, GREEN)
    return picture


def sampling(
    view: IntegralView, window: tuple[float, float], m: int, sizes: Sequence[int]
) -> Picture:
    """Each draw as a dot whose area is its term in the sum."""
    picture = Picture()
    plot, (u, height, width) = _integrand(picture, view, window, -0.36), view.points["mcla"]
    radius = weight_radius(height * width / (height * width).mean(), 24 / m**0.4)
    plot.dots(
        u, -0.07 - 0.22 * scatter(len(u)), BLUE, radius, opacity=0.55, fall=True, name="draws"
    )
    _label_curves(plot, view)
    plot.label(window[1], -0.01, "draws, sized by weight", BLUE, "below")
    axis = Axis("number of draws", sizes[0], sizes[-1], "log", {k: str(k) for k in sizes})
    picture.track(axis, "draws", m, f"{m} draws", BLUE)
    return picture


def by_size(errors: dict[str, Array], times: float, rows: float, outcomes: Outcomes) -> Picture:
    """Each method's error, as the group's rows are repeated. `rows` is their real number."""
    picture, sizes = Picture(), TIMES * rows
    _outcomes(picture, outcomes)
    ticks = {1e-6: "0.0001%", 1e-4: "0.01%", 1e-2: "1%", 1: "100%"}
    plot = picture.plot(
        Axis(
            "rows in the group",
            sizes[0],
            sizes[-1],
            "log",
            {n: number(n) for n in sizes if n % 1 == 0},
        ),
        Axis("error in the area", _FLOOR / 3, 2, "log", ticks),
    )
    plot.upright(times * rows, INK, 2, dash=False)
    for k, (method, error) in enumerate(errors.items()):
        (name, colour), y = THINGS[method], np.maximum(np.abs(np.expm1(error)), _FLOOR)
        plot.line(sizes, y, colour, name=name)
        plot.dots(times * rows, y[np.searchsorted(TIMES, times)], colour, 6)
        plot.label(sizes[-1 - k], y[-1 - k], name, colour)
    plot.handle(
        times * rows, 0.9, f"{number(times * rows)} rows", INK,
        across="size", read=lambda at: at / rows, grabs=True, side="right",
    )  # fmt: skip
    return picture
