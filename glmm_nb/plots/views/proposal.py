"""Proposals against their target: one normal to place by hand, and the thesis's mixture."""

import numpy as np

from ...core.arrays import Array
from ...core.integral.weights import Weights
from ...core.mixture import Mixture
from ...scenes.proposal import ProposalView, Target
from ..axis import Axis, bare, percent, shorten
from ..palette import BLUE, COMPONENTS, GREY
from ..picture import INK, Picture, Plot, contour_lines, scatter, weight_radius

_MOST_DOTS = 500


def _effect(name: str, low: float, high: float) -> Axis:
    return Axis(f"random effect: {shorten(name, 40)}", float(low), float(high))


def _target(plot: Plot, u: Array, density: Array) -> None:
    plot.area(u, 0, density, GREY, 0.3)
    plot.line(u, density, GREY, 2, name="conditional density")


def normal(target: Target, location: float, width: float, u: Array, weights: Weights) -> Picture:
    """The two densities, and the draws beneath them."""
    picture, top = Picture(), target.density.max()
    ends = target.mean + 4.5 * target.sd * np.array([-1, 1])
    plot = picture.plot(_effect(target.name, *ends), bare(-0.6 * top, 1.45 * top, "density"))
    _target(plot, target.u, target.density)
    z = np.linspace(-5, 5, 101)
    peak = 1 / (width * np.sqrt(2 * np.pi))
    plot.line(location + width * z, peak * np.exp(-(z**2) / 2), BLUE, 3.5, name="proposal")
    plot.level(0, GREY, 1, dash=False)
    y = -top * (0.16 + 0.34 * scatter(len(u)))
    plot.dots(
        u,
        y,
        BLUE,
        weight_radius(weights.normalised * len(u), 3.6),
        opacity=0.5,
        fall=True,
        name="draws",
    )
    plot.label(
        target.mode + 1.3 * target.curved, 0.45 * top, "target: likely values", GREY, "right"
    )
    plot.label(location - 1.3 * width, min(0.43 * peak, top), "your proposal", BLUE, "left")
    plot.label(ends[1], 0, "draws, sized by weight", BLUE, "below")
    plot.handle(location, peak, "centre", BLUE, across="location")
    plot.handle(
        location + width, min(0.607 * peak, 1.1 * top), "width", BLUE,
        across="width", read=lambda at: at - location, side="right",
    )  # fmt: skip
    return picture


def mixture(view: ProposalView, shares: Mixture) -> Picture:
    """The three parts and their draws, over one effect or two; and a bar of their shares."""
    picture = Picture()
    weights = view.weights.normalised * len(view.component)
    shown = np.union1d(np.arange(min(len(weights), _MOST_DOTS)), np.argsort(weights)[-30:])
    radius = weight_radius(weights[shown], 62 / len(weights) ** 0.5)
    (_one if len(view.axes) == 1 else _pair)(picture, view, shown, radius)

    bar = picture.plot(bare(title="each part's share of the draws"), bare(-0.7, 2.1), height=3.2)
    edges = np.cumsum([0, *shares.shares])
    for k, (name, colour) in enumerate(COMPONENTS):
        bar.boxes(edges[k], edges[k + 1], -0.35, 0.35, colour, 0.9)
        words = f"p{k + 1}, {name.removesuffix(' normal')}: {percent(shares.shares[k])}"
        bar.label(edges[k : k + 2].mean(), 0.4, words, colour)
    bar.handle(edges[1], 0, "", COMPONENTS[0][1], across="p1")
    bar.handle(edges[2], 0, "", COMPONENTS[2][1], across="p3", read=lambda at: 1 - at)
    return picture


def _one(picture: Picture, view: ProposalView, shown: Array, radius: Array) -> None:
    u, top, component = view.axes[0], view.target.max(), view.component[shown]
    plot = picture.plot(
        _effect(view.names[0], u[0], u[-1]), bare(-0.72 * top, 1.15 * top, "density")
    )
    _target(plot, u, view.target)
    whole, heights = (
        view.parts.sum(0),
        -top * (0.08 + 0.22 * component + 0.12 * scatter(len(shown))),
    )
    for k, (name, colour) in enumerate(COMPONENTS):
        of_part = component == k
        plot.line(u, view.parts[k], colour, 2, name=name)
        plot.dots(
            view.draws[0, shown][of_part],
            heights[of_part],
            colour,
            radius[of_part],
            opacity=0.6,
            name=name,
        )
        plot.label(u[0], -top * (0.14 + 0.22 * k), name, colour, "right")
    plot.line(u, whole, BLUE, 3.5, name="whole mixture")
    plot.label(u[view.target.argmax()], top, "target", GREY)
    shoulder = np.flatnonzero(whole >= min(0.6 * whole.max(), top))[-1]
    plot.label(u[shoulder], whole[shoulder], "the three parts together", BLUE, "right")


def _pair(picture: Picture, view: ProposalView, shown: Array, radius: Array) -> None:
    u, v = view.axes
    plot = picture.plot(
        _effect(view.names[0], u[0], u[-1]), Axis(shorten(view.names[1], 44), v[0], v[-1])
    )
    for k, (name, colour) in enumerate(COMPONENTS):
        of_part = view.component[shown] == k
        x, y = view.draws[:, shown[of_part]]
        plot.dots(x, y, colour, radius[of_part], opacity=0.55, name=name)
    for density, name, words, colour in (
        (view.target, "conditional density", "target", INK),
        (view.parts.sum(0), "whole mixture", "the three parts together", BLUE),
    ):
        for level in (-0.7, -3):
            x, y = contour_lines(u, v, np.log(density / density.max() + 1e-12), level)
            plot.line(x, y, colour, 2.5, name=name)
        if np.isfinite(x).any():
            plot.label(np.nanmax(x), y[np.nanargmax(x)], words, colour, "right")
