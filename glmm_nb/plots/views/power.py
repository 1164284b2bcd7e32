"""Power: against the number of groups, and as one simulated study after another."""

import numpy as np

from ...inference.findings.power import binomial_limits
from ...scenes.power import CRITICAL, LEVEL, PowerScene, Studies
from ..axis import Axis, bare, number, shares, shorten
from ..palette import BLUE, GREEN, GREY, PURPLE
from ..picture import INK, Picture

SHOWN = 100  # studies
TARGET = 0.8


def _groups(scene: PowerScene, title: str) -> Axis:
    sizes = scene.sizes
    ticks = {size: f"{size:,}" for size in sizes[:: 1 + len(sizes) // 8]}
    return Axis(title, sizes[0] / 1.12, sizes[-1] * 1.17, "log", ticks)


def _effect_track(picture: Picture, scene: PowerScene, effect: float) -> None:
    axis = Axis("", *sorted(scene.effects[[0, -1]]))
    picture.track(axis, "effect", effect, f"true effect {number(effect, 2)}", PURPLE)


def curve(scene: PowerScene, effect: float, size: int) -> Picture:
    """The formula's curve, with a dot wherever studies have been simulated."""
    picture = Picture()
    title = f"number of groups ({shorten(scene.grouping, 20)})"
    plot = picture.plot(_groups(scene, title), shares("power", 1.1))
    plot.level(LEVEL, GREY)
    plot.level(TARGET, GREY)
    plot.label(plot.x.low, TARGET + 0.045, "the usual aim", GREY, "right")
    plot.line(scene.fitted, [0, 1], GREY, 1.5, dash=True)
    plot.label(scene.fitted, 1, "this study", GREY)
    powers = [scene.power(effect, each) for each in scene.sizes]
    plot.area(scene.sizes, 0, powers, PURPLE, 0.1)
    plot.line(scene.sizes, powers, PURPLE, 4, name="by the formula")
    for each in scene.sizes:
        if count := len(found := scene.studies(effect, each).found):  # just clear of the handle
            plot.line(1.11 * each, binomial_limits(found.sum(), count), BLUE, 3)
            plot.dots(1.11 * each, found.mean(), BLUE, 6, name="simulated")
    side = "below" if scene.power(effect, size) > 0.3 else "above"
    plot.handle(
        size,
        scene.power(effect, size),
        f"{size:,} groups",
        INK,
        across="groups",
        grabs=True,
        side=side,
    )
    _effect_track(picture, scene, effect)
    return picture


def intervals(scene: PowerScene, effect: float, size: int, studies: Studies) -> Picture:
    """Each study's 95% interval, green if it leaves out zero."""
    picture, ends = Picture(), sorted(scene.effects[[0, -1]])
    room = min(2.5 * float(scene.error(0, scene.fitted)), 2 * np.ptp(ends))
    plot = picture.plot(
        Axis("each study's estimate, with its 95% interval", ends[0] - room, ends[1] + room),
        bare(-3, SHOWN + 14),
    )
    estimate, se, found = (a[:SHOWN] for a in (studies.estimate, studies.se, studies.found))
    y = SHOWN - np.arange(len(found)) * SHOWN / max(len(found), 20)
    for chosen, colour, name in ((~found, GREY, "missed"), (found, GREEN, "found")):
        middle, reach = estimate[chosen], CRITICAL * se[chosen]
        plot.segments(
            middle - reach, y[chosen], middle + reach, y[chosen], colour, 1.6, opacity=0.7
        )
        plot.dots(middle, y[chosen], colour, 2.6, name=name)
    plot.line(0, [-3, SHOWN + 3], INK, 2)
    plot.label(0, SHOWN + 7, "no effect", INK, "left" if scene.estimate >= 0 else "right")
    plot.line(effect, [-3, SHOWN + 3], PURPLE, 2.5)
    side = "right" if scene.estimate >= 0 else "left"
    plot.handle(effect, SHOWN + 7, f"truth {number(effect, 2)}", PURPLE, across="effect", side=side)
    picture.track(_groups(scene, ""), "groups", size, f"{size:,} groups", INK)
    return picture
