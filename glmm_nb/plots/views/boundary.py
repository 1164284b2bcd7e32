"""Tests on the boundary: the projection, simulated statistics, Laplace's distortion, power."""

import numpy as np

from ...core.arrays import Array
from ...scenes.boundary import LEVEL, SIZES, Comparison, Projection, Tally
from ..axis import Axis, bare, number, percent, shares
from ..palette import BLUE, GREY, ORANGE, THINGS
from ..picture import INK, Picture, Plot

REACH = 3.5  # standard errors, each way
_MOST_DOTS = 1000


def projection(free: float) -> Picture:
    """A parabola whose peak may lie where no variance can."""
    picture, x, allowed = Picture(), np.linspace(-REACH - 0.5, REACH + 0.5, 81), max(free, 0)
    axis = Axis("the variance, in standard errors", x[0], x[-1])
    plot = picture.plot(axis, bare(-7.5, 1.6, "log likelihood"))
    y, best, null = -((x - free) ** 2) / 2, -((allowed - free) ** 2) / 2, -(free**2) / 2
    plot.boxes(x[0], 0, -7.5, 1.6, GREY, 0.18)
    plot.upright(0, GREY, 2, dash=False)
    plot.line(x[x < 1e-9], y[x < 1e-9], BLUE, 2, dash=True)
    plot.line(x[x > -1e-9], y[x > -1e-9], BLUE, 4, name="log likelihood")
    plot.label(x[0], 1.15, "impossible: negative variance", GREY, "right")
    if free > 0:
        plot.line([0, allowed], null, GREY, 1.5, dash=True)
        plot.line(allowed, [null, best], INK, 4)
        plot.label(allowed, min((null + best) / 2, -0.9), "gain over zero", INK, "right")
    else:
        plot.line([free, 0, 0], [0, 0, null], INK, 1.5, dash=True)
    plot.dots(0, null, BLUE, 7)
    plot.label(
        0,
        null,
        "variance zero" if free > 0 else "best allowed: exactly zero",
        BLUE,
        "left" if free > 0 else "right",
    )
    plot.handle(free, 0, "drag the peak", INK, across="free", grabs=True)
    return picture


def quadrant(point: Projection, cloud: Projection, correlation: float) -> Picture:
    """Two variances: the four regions, and the contour that touches the quadrant."""
    picture, far = Picture(), 3 * REACH
    across, up = (
        Axis(f"{k} variance, in standard errors", -REACH, REACH) for k in ("first", "second")
    )
    plot = picture.plot(across, up)
    plot.boxes(0, REACH, 0, REACH, BLUE, 0.16)
    # An estimate goes to the corner if it lies between the two edges' normals.
    plot.shape(
        [0, -far, -far * (1 + correlation), -far * correlation],
        [0, -far * correlation, -far * (1 + correlation), -far],
        GREY,
        0.22,
    )
    plot.line([REACH, 0, 0], [0, 0, REACH], BLUE, 3)
    plot.dots(cloud.free[0], cloud.free[1], GREY, 2, opacity=0.7, name="estimates under the null")
    (x, y), (px, py) = point.free[:, 0], point.projected[:, 0]
    root = np.linalg.cholesky([[1, correlation], [correlation, 1]])
    angle, size = (
        np.linspace(0, 2 * np.pi, 73),
        np.linalg.norm(np.linalg.solve(root, [px - x, py - y])),
    )
    ring = point.free + size * root @ [np.cos(angle), np.sin(angle)]
    plot.line(ring[0], ring[1], INK, 1.5, dash=True)
    plot.line([x, px], [y, py], INK, 3)
    plot.dots(px, py, BLUE, 8, name="projection")
    none, one, both = cloud.weights
    plot.label(REACH, 0.93 * REACH, f"allowed: {percent(both)} land here", BLUE, "left")
    plot.label(-REACH, -0.93 * REACH, f"both go to zero: {percent(none)}", GREY, "right")
    plot.label(-REACH, 0.93 * REACH, f"one goes to zero: {percent(one / 2)}", GREY, "right")
    plot.label(REACH, -0.93 * REACH, f"one goes to zero: {percent(one / 2)}", GREY, "left")
    plot.label(px, py, "best allowed", BLUE, "right")
    plot.handle(
        x, y, "drag the peak", INK, across="free", up="free_second", grabs=True, side="below"
    )
    return picture


def _counter(picture: Picture, count: int, most: int) -> None:
    ticks = {k: f"{k:,}" for k in (0, 10, 100, 300, 1000, 2000, 4000) if k <= most}
    picture.track(Axis("", 0, most, "root", ticks), "data_sets", count, f"{count:,} data sets", INK)


def histogram(test: Comparison, tally: Tally, count: int, most: int) -> Picture:
    """The share of exact zeros; then the other statistics, with each test's cut-off."""
    picture, (edges, expected) = Picture(), test.histogram(tally.statistics)
    seen, green = expected["simulated"], THINGS["mixture"][1]
    spike = picture.plot(Axis("", -1, 1, ticks={0: "exactly 0"}), shares("share of data sets"))
    spike.share = 0.13
    spike.boxes(-0.7, 0.7, 0, seen[0], GREY, name="exactly zero")
    spike.line([-1, 1], expected["mixture"][0], green, 3)
    spike.label(0, max(seen[0], expected["mixture"][0]), percent(seen[0]), GREY)

    top, middles = 1.3 * expected["mixture"][1:].max(), (edges[:-1] + edges[1:]) / 2
    ticks = {v: f"{100 * v:g}%" for v in (0, 0.01, 0.05, 0.1, 0.2, 0.4) if v <= top}
    plot = picture.beside(
        Axis("likelihood ratio statistic, if above 0", 0, edges[-1]),
        Axis("", 0, top, "root", ticks),
    )
    plot.boxes(
        edges[:-1] + 0.03 * edges[1],
        edges[1:] - 0.03 * edges[1],
        0,
        seen[1:],
        GREY,
        name="simulated",
    )
    plot.line(middles[:-1], expected["mixture"][1:-1], green, name="mixture")
    name = "mixture" if test.on_boundary else "χ²"
    plot.label(middles[0], 0.7 * expected["mixture"][1], f"the {name}'s prediction", green, "right")
    if 0 < test.observed < edges[-1]:
        plot.line(test.observed, [0, 0.75 * top], BLUE, 2, dash=True, name="observed")
        plot.label(test.observed, 0.75 * top, "the model's own data", BLUE)
    for law, height in (("mixture", 0.42), ("naive", 0.2))[: 1 + test.on_boundary]:
        at, colour = test.critical[law], THINGS[law][1]
        plot.boxes(at, edges[-1], 0, height * top, colour, 0.1)
        plot.line(at, [0, height * top], colour, 2.5)
        plot.label(
            at,
            0.9 * height * top,
            f"{law if test.on_boundary else name} test rejects →",
            colour,
            "right",
        )
    recent = np.minimum(tally.statistics[-12:], edges[-1])
    if count < most:  # the latest few, falling in
        plot.dots(recent[recent > 0], 0.0015 * top, GREY, 3.5, fall=True, key=f"recent {count}")
    _counter(picture, count, most)
    return picture


def distortion(exact: Array, laplace: Array, critical: float, count: int, most: int) -> Picture:
    """Each data set's statistic by both likelihoods."""
    picture, top = Picture(), 3.5 * critical
    ticks = {v: number(v) for v in (0, 1, 2, 4, 6, 9, 15, 25) if v <= top}
    plot = picture.plot(
        Axis("statistic by the exact likelihood", -0.01 * top / 9, top, "root", ticks),
        Axis("by Laplace", -0.01 * top / 9, top, "root", ticks),
    )
    plot.line([0, top], [0, top], GREY, 1.5, dash=True)
    plot.upright(critical, BLUE, 2, dash=False)
    plot.level(critical, ORANGE, 2, dash=False)
    x, y = (np.minimum(values[:_MOST_DOTS], top) for values in (exact, laplace))
    plot.dots(x, y, INK, 3, opacity=0.4, fall=True, name="data sets")
    plot.label(0.6 * top, 0.62 * top, "if they agreed", GREY, "left")
    if len(y) and np.mean(y == 0) > np.mean(x == 0) + 0.1:
        plot.label(0.12 * top, 0.0007 * top, "↓ Laplace says 0", ORANGE)
    plot.label(critical, 0.12 * critical, "exact rejects →", BLUE, "right")
    plot.label(0, 1.2 * critical, "↑ Laplace rejects", ORANGE, "right")
    _counter(picture, count, most)
    return picture


def power(tallies: dict[float, Tally], truth: float, on_boundary: bool) -> Picture:
    """Each test's rejection rate at each true size, with two standard errors each way."""
    picture = Picture()
    axis = Axis(
        "true size of what is tested, as a standard deviation",
        -0.03,
        1.03,
        ticks={s: f"{s:g}" for s in SIZES if s % 0.25 == 0},
    )
    plot = picture.plot(axis, shares("data sets rejected", 1.08))
    plot.level(LEVEL, GREY)
    plot.label(1, LEVEL, "5%", GREY)
    plot.upright(truth, INK, 2, dash=False)
    sizes = [size for size in SIZES if len(tallies[size].statistics)]
    names = {"naive": "naive", "mixture": "mixture"} if on_boundary else {"mixture": "χ²"}
    for law, name in names.items() if sizes else ():
        _rates(plot, sizes, [tallies[size] for size in sizes], law, name)
    plot.handle(truth, 1.04, f"size {truth:g}", INK, across="truth", grabs=True, side="right")
    return picture


def _rates(plot: Plot, sizes: list[float], tallies: list[Tally], law: str, name: str) -> None:
    rate, error = np.array([(t.rejected[law], 2 * t.error(law)) for t in tallies]).T
    colour, k = THINGS[law][1], int(np.abs(rate - 0.5).argmin())
    plot.line(sizes, rate, colour, dash=law == "naive", name=law)
    plot.segments(sizes, rate - error, sizes, rate + error, colour)
    plot.dots(sizes, rate, colour, 5)
    plot.label(sizes[k], rate[k], f"{name} test", colour, "right" if law == "naive" else "left")
