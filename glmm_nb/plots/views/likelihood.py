"""The likelihood: as a hill, as an interval, by each method, and as the optimiser climbs it."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...scenes.landscape import Climb, Landscape
from ...scenes.likelihood import Curve, cutoff, level_of
from ..axis import Axis, number, percent
from ..palette import GREY, PURPLE, THINGS
from ..picture import INK, Picture, Plot, contour_lines

_CONTOURS = (0.5, 1, 2, 3, 5, 8)
_DEPTH = 5.5


def _along(name: str, values: Array, kind: str) -> Axis:
    return Axis(name, values[0], values[-1], "log" if kind == "range" else "linear")


def _hill(picture: Picture, land: Landscape, names: list[str], colour: str, titled: bool) -> Plot:
    across, up = (
        _along(n, v, w.kind) for n, v, w in zip(names, land.axes, land.walks, strict=True)
    )
    plot = picture.plot(across if titled else replace(across, title=""), up, share=1.5)
    # A rim of low ground closes each contour, so that it can be filled.
    x, y = (np.concatenate([[v[0]], v, [v[-1]]]) for v in land.axes)
    fall = np.pad(land.fall(*land.axes), 1, constant_values=1e6)
    for level in _CONTOURS:
        plot.shape(*contour_lines(x, y, fall, level), colour, 0.11, name="contours")
    plot.dots(land.estimate[0], land.estimate[1], colour, 5, name="estimate")
    return plot


def hill(land: Landscape, names: list[str], point: tuple[float, float], method: str) -> Picture:
    """Contours above; below, the slice through the point and the profile along the ridge."""
    picture, colour, x = Picture(), THINGS[method][1], land.axes[0]
    is_pair, late = len(land.axes) == 2, len(x) * 9 // 10
    if is_pair:
        plot = _hill(picture, land, names, colour, titled=False)
        plot.line(x, land.ridge, colour, 3)
        plot.level(point[1], GREY, 2.5)
        plot.upright(point[0], INK, 1)
        plot.label(land.estimate[0], land.estimate[1], "peak", colour)
        plot.label(x[-1], land.ridge[-1], "profile", colour)
        plot.label(x[-1], point[1], "slice", GREY, "below")
        plot.handle(*point, "drag", INK, across="at", up="at_second", grabs=True, side="below")
    plot = picture.plot(
        _along(names[0], x, land.walks[0].kind),
        Axis("log likelihood", -_DEPTH - 1, 0.9, ticks={-6: "−6", -4: "−4", -2: "−2", 0: "peak"}),
    )
    plot.line(x, -land.profile(x), colour, 3.5, name="profile")
    plot.label(
        x[late],
        -land.profile(x[late])[0],
        "profile, from the side" if is_pair else "profile",
        colour,
    )
    if is_pair:
        cut = land.fall(x, point[1])[0]
        plot.line(x, -cut, GREY, 3, dash=True, name="slice")
        plot.upright(point[0], INK, 1)
        plot.dots(point[0], -land.profile(point[0]), colour, 6)
        plot.dots(point[0], -land.fall(*point)[0], INK, 6)
        plot.label(x[cut.argmin()], -cut.min() - 0.6, "slice, from the side", GREY, "below")
    else:
        plot.handle(point[0], -land.profile(point[0])[0], "drag", INK, across="at", grabs=True)
    return picture


def climbing(
    land: Landscape,
    names: list[str],
    start: tuple[float, float],
    climb: Climb | None,
    step: int,
    method: str,
) -> Picture:
    """The optimiser's first steps across the contours; with one parameter, up the curve."""
    picture, colour = Picture(), THINGS[method][1]
    points = np.array([start[: len(land.axes)]]) if climb is None else climb.points[: step + 1]
    if is_pair := len(land.axes) == 2:
        plot = _hill(picture, land, names, colour, titled=True)
        x, y = points.T
        plot.label(land.estimate[0], land.estimate[1], "peak", colour)
    else:
        x, values = points[:, 0], land.axes[0]
        plot = picture.plot(
            _along(names[0], values, land.walks[0].kind),
            Axis("log likelihood, below its peak", -_DEPTH, 0.5),
        )
        plot.line(values, -land.profile(values), colour, 3.5, name="profile")
        y = -land.profile(np.clip(x, values[0], values[-1]))
    plot.line(x, y, INK, 2.5, name="optimiser's steps")
    plot.dots(x, y, INK, 4)
    plot.dots(x[-1], y[-1], INK, 7)
    plot.handle(
        start[0], start[1] if is_pair else y[0], "drag the start", INK,
        across="start", up="start_second" if is_pair else None, grabs=True, side="below",
    )  # fmt: skip
    return picture


def interval(
    name: str,
    profile: Curve,
    wald: Curve | None,
    limits: dict[str, tuple[float, float]],
    level: float,
    method: str,
) -> Picture:
    """The cut-off across the profile, and the interval that it leaves."""
    picture, colour, height = Picture(), THINGS[method][1], -cutoff(level)
    low, high = profile.values[[0, -1]]
    plot = picture.plot(Axis(name, low, high), Axis("log likelihood, below its peak", -_DEPTH, 0.5))
    y = profile.loglik - profile.maximum
    plot.area(profile.values, height, np.maximum(y, height), colour, 0.18)
    if profile.error.any():
        plot.area(profile.values, y - 2 * profile.error, y + 2 * profile.error, colour)
    bars = [("profile", colour, -_DEPTH + 0.95)]
    if wald is not None:
        plot.line(
            wald.values, wald.loglik - wald.maximum, PURPLE, 2.5, dash=True, name="Wald parabola"
        )
        k = np.flatnonzero(wald.loglik - wald.maximum > -3.2)[-1]
        plot.label(
            wald.values[k], wald.loglik[k] - wald.maximum, "Wald's parabola", PURPLE, "right"
        )
        bars.append(("wald", PURPLE, -_DEPTH + 0.3))
    plot.line(profile.values, y, colour, 3.5, name=f"{THINGS[method][0]} profile")
    k = np.flatnonzero(y > -0.6)[-1]
    plot.label(profile.values[k], y[k], "profile likelihood", colour, "right")
    plot.level(height, INK, 2, dash=False)
    for kind, shade, at in bars:
        ends = np.clip(limits[kind], low, high)
        plot.segments(ends, height, ends, at, shade, 1.2, opacity=0.7)
        plot.line(ends, at, shade, 7, name=f"{kind} interval")
        plot.label(ends.mean(), at + 0.04, f"{'Wald' if kind == 'wald' else kind} interval", shade)
    plot.handle(
        plot.x.value(0.93), height, f"cut-off for {percent(level)}", INK,
        up="level", read=lambda at: level_of(-at), grabs=True,
    )  # fmt: skip
    return picture


def methods(name: str, curves: dict[str, Curve], method: str, at: float, absolute: bool) -> Picture:
    """Each method's profile, and the slice."""
    picture, main = Picture(), curves[method]
    peaks = [curve.maximum if absolute else 0 for curve in curves.values()]
    title = "log likelihood" if absolute else "log likelihood, below each one's peak"
    plot = picture.plot(
        Axis(name, *main.values[[0, -1]]),
        Axis(title, min(peaks) - _DEPTH, max(peaks) + 0.12 * (np.ptp(peaks) + _DEPTH)),
    )
    plot.upright(at, INK, 2, dash=False)
    for (kind, curve), peak in zip(curves.items(), peaks, strict=True):
        label, colour = ("slice", GREY) if kind == "slice" else THINGS[kind]
        y = curve.loglik - curve.maximum + peak
        plot.line(
            curve.values,
            y,
            colour,
            3.5 if kind == method else 2.5,
            kind in ("slice", "quadrature") and kind != method,
            name=label,
        )
        plot.dots(at, np.interp(at, curve.values, y), colour, 5)
        k = int(np.flatnonzero(y >= np.nanmax(y) - 1.6)[-1])
        words = label + (" (near exact)" if kind == "mcla" else "")
        is_inner = curve.values[k] < main.values[main.loglik >= main.maximum - 1.6][-1]
        if absolute and kind != "slice":
            plot.label(curve.estimate, peak, words, colour)
        else:  # on the side away from the fit's own curve
            plot.label(curve.values[k], y[k], words, colour, "left" if is_inner else "right")
        if kind != "slice":
            plot.line(curve.estimate, [plot.y.low, peak], colour, 1.5, dash=True)
            plot.dots(curve.estimate, peak, colour, 5, hollow=True)
    plot.handle(at, plot.y.value(0.05), number(at), INK, across="at", grabs=True, side="right")
    return picture
