"""Partial pooling: the pull on each group, and its path as the variance grows."""

import numpy as np

from ...scenes.shrinkage import ShrinkageView
from ..axis import Axis, number, shorten
from ..palette import BLUE, GREY, RED
from ..picture import INK, Picture

_TOP, _BOTTOM = 0.86, 0.36  # the heights of the two lines of dots


def pull(view: ShrinkageView, edge: float, k: int, raw: float, pulled: float, name: str) -> Picture:
    """Each group's own estimate, joined to its pooled one; and the assumed spread."""
    picture, endless = Picture(), np.isinf(view.unpooled)
    ticks = dict(Axis("", -0.93 * edge, 0.93 * edge).labels())
    ticks |= {np.sign(v) * edge: number(v) for v in view.unpooled[endless]}
    axis = Axis(
        "a group's effect (0 is the average group)",
        -1.04 * edge,
        1.04 * edge,
        ticks=dict(sorted(ticks.items())),
    )
    plot, others = picture.plot(axis), np.arange(len(view.levels)) != k
    unpooled, pooled = np.clip(view.unpooled, -edge, edge)[others], view.pooled[others]
    sd, z = view.variance**0.5, np.linspace(-4, 4, 81)
    plot.area(sd * z, 0, 0.24 * np.exp(-(z**2) / 2), GREY, 0.3)
    plot.line(0, [0, _TOP], GREY, 1.5, dash=True, name="full pooling")
    plot.segments(unpooled, _TOP, pooled, _BOTTOM, GREY, 1.2, opacity=0.55)
    plot.dots(unpooled, _TOP, RED, 5, hollow=True, name="no pooling")
    plot.dots(pooled, _BOTTOM, BLUE, 5, opacity=0.6, name="partial pooling")
    plot.line([raw, pulled], [_TOP, _BOTTOM], INK, 3)
    plot.dots(pulled, _BOTTOM, BLUE, 9)
    away = -edge if raw > 0 else edge  # words go at the other end from the handle
    plot.label(away, _TOP + 0.03, "each group by its own data", RED)
    plot.label(away, _BOTTOM - 0.03, "the mixed model's estimate", BLUE, "below")
    plot.label(-min(sd, 0.5 * edge), 0.12, "how much groups vary", GREY, "left")
    plot.handle(raw, _TOP, f"drag {shorten(name, 22)}", RED, across="raw")
    plot.handle(
        sd, 0.24 * 0.607, f"variance {number(view.variance)}", GREY,
        across="variance", read=lambda at: max(at, 0) ** 2, side="right",
    )  # fmt: skip
    return picture


def paths(view: ShrinkageView, edge: float) -> Picture:
    """Every group's pooled effect, from a variance near zero to a huge one."""
    picture, (low, high) = Picture(), view.variances[[0, -1]]
    plot = picture.plot(
        Axis("variance between groups", low, high, "log"),
        Axis("a group's effect", -1.1 * edge, 1.1 * edge),
    )
    count, finite = len(view.levels), np.isfinite(view.unpooled)
    gaps = np.vstack([view.paths, np.full(count, np.nan)])
    plot.line(np.tile([*view.variances, np.nan], count), gaps.T.ravel(), BLUE, 1.5, opacity=0.4)
    plot.upright(view.fitted, GREY)
    plot.upright(view.variance, INK, 2, dash=False)
    plot.dots(
        np.full(finite.sum(), high), view.unpooled[finite], RED, 5, hollow=True, name="no pooling"
    )
    plot.dots(np.full(count, view.variance), view.pooled, BLUE, 5, name="partial pooling")
    plot.label(low, 0.1 * edge, "all groups alike", GREY)
    plot.label(high, 0.97 * edge, "each by its own data", RED, "left")
    plot.label(view.fitted, 0.97 * edge, "the fit's variance", GREY, "left")
    plot.handle(
        view.variance, -edge, f"variance {number(view.variance)}", INK,
        across="variance", grabs=True, side="left",
    )  # fmt: skip
    return picture
