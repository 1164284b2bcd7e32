"""The figures of the explorers of the likelihood, boundary tests and shrinkage."""

import numpy as np

from ..inference.profiles import Surface
from ..scenes.boundary import LEVEL, SIZES, Comparison, Projection
from ..scenes.likelihood import Curve, cutoff
from ..scenes.shrinkage import ShrinkageView
from .results import draw_surface
from .sheet import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    THINGS,
    Panel,
    Sheet,
    faded,
    fixed_axis,
    label_axis,
    log_axis,
    plain,
)


def likelihood(
    name: str,
    curves: dict[str, Curve],
    own: str,
    intervals: dict[str, tuple[float, float]],
    level: float,
    absolute: bool,
    surface: Surface | None,
    steps: int,
) -> Sheet:
    """Curves along one parameter, with both intervals under them; and the contours of two."""
    sheet, main = Sheet((3, 2) if surface else (1,), row_height=340), curves[own]
    zero = main.maximum if absolute else 0.0
    peaks = [curve.maximum - main.maximum if absolute else 0 for curve in curves.values()]
    low, high = main.values[[0, -1]]
    heights = fixed_axis(
        "log likelihood" + " less its maximum" * (not absolute),
        zero + min(peaks) - 5.5,
        zero + max(peaks) + 0.4,
    )
    panel = sheet.panel(
        "One parameter",
        fixed_axis(plain(name, 30), low, high),
        heights | {"exponentformat": "none"},
    )
    for kind, curve in curves.items():
        y = curve.loglik - (0 if absolute else curve.maximum)
        label, colour = ("slice", GREY) if kind == "slice" else THINGS[kind]
        if curve.error.any():
            panel.band(curve.values, y - 2 * curve.error, y + 2 * curve.error, colour)
        dash = {"slice": "dash", "wald": "dot", "quadrature": "dot"}.get(kind, "solid")
        label = {"slice": "slice", "wald": "Wald parabola"}.get(kind, f"{label} profile")
        panel.line(curve.values, y, label, colour, 4 if kind == own else 3, dash)
    height = zero - cutoff(level)
    panel.rule("y", height)
    bars = [("profile", 0.0, THINGS[own][1]), ("wald", -0.2, PURPLE)]
    for kind, shift, colour in bars[: 1 + ("wald" in curves)]:
        label = f"{'Wald' if kind == 'wald' else kind} interval"
        panel.line(
            np.clip(intervals[kind], low, high), [height + shift] * 2, label, faded(colour, 0.7), 7
        )
    if surface:
        axes = (
            fixed_axis(plain(n, 24), v[0], v[-1])
            for n, v in zip(surface.names, (surface.x, surface.y), strict=True)
        )
        draw_surface(sheet.panel("Two parameters", *axes), surface, level, steps)
    return sheet


def boundary(test: Comparison, size: float, projection: Projection | None) -> Sheet:
    """The statistic's distribution, rejection rates, power, and for two variances the cone."""
    sheet = Sheet((3, 2), (1, 1) if projection else (1,), row_height=190)
    edges, shares = test.histogram(size)
    width, percent = edges[1], {"tickformat": ".0%", "rangemode": "tozero"}
    x = np.append(-0.6 * width, edges[:-1] + width / 2)
    ticks = np.arange(0, edges[-1], max(1, round(edges[-1] / 4)))[1:]
    across = fixed_axis("likelihood ratio statistic", -1.3 * width, edges[-1]) | {
        "tickvals": [x[0], *ticks], "ticktext": ["= 0", *(f"{t:g}" for t in ticks)],
    }  # fmt: skip
    panel = sheet.panel("Simulated statistics", across, {"title": "share", **percent})
    panel.add(
        "bar",
        "simulated",
        x,
        shares["simulated"],
        width=[0.5 * width] + [0.92 * width] * (len(x) - 1),
        marker={"color": faded(GREY, 0.55)},
    )
    for law, symbol in (("naive", "diamond"), ("mixture", "circle")):
        panel.line(
            x[1:-1], shares[law][1:-1], *THINGS[law], dash="dash" if law == "mixture" else "solid"
        )
        panel.points(x[[0, -1]], shares[law][[0, -1]], *THINGS[law], 11, symbol)
    panel.points(
        [min(test.observed, edges[-1] - width / 4) or x[0]],
        [0],
        "observed",
        BLUE,
        18,
        "triangle-up",
        cliponaxis=False,
    )

    panel = sheet.panel(
        "Rejected at 5%",
        {"title": "data sets so far", "rangemode": "tozero"},
        {"title": "", **percent, "autorangeoptions": {"include": [0, 2 * LEVEL]}},
    )
    panel.line([0, max(len(test.statistics[size]), 10)], [LEVEL] * 2, "5%", GREY, 2, "dot")
    for law, rejected in test.rejections(size).items():
        count = np.arange(1, len(rejected) + 1)
        panel.line(count, rejected.cumsum() / count, *THINGS[law])

    label = "true size: standard deviation on the link scale" if not projection else "true size"
    truths = np.array(SIZES)
    panel = sheet.panel(
        "Power",
        fixed_axis(label, -0.05 * truths[-1], 1.05 * truths[-1]),
        fixed_axis("rejected", 0, 1.05) | percent,
    )
    panel.rule("y", LEVEL)
    for law in ("naive", "mixture"):
        verdicts = [test.rejections(s)[law] for s in SIZES]
        counts = np.array([len(r) for r in verdicts])
        rate = np.array([r.sum() for r in verdicts])[counts > 0] / counts[counts > 0]
        bars = {
            "array": np.sqrt(rate * (1 - rate) / counts[counts > 0]).tolist(),
            "color": THINGS[law][1],
        }
        panel.line(truths[counts > 0], rate, *THINGS[law], mode="lines+markers", error_y=bars)
    if projection:
        _quadrant(
            sheet.panel(
                "Projection on the quadrant",
                fixed_axis("first variance", -3, 3),
                fixed_axis("second variance", -3, 3),
            ),
            projection,
        )
    return sheet


def _quadrant(panel: Panel, projection: Projection) -> None:
    panel.band(np.array([0, 3]), np.zeros(2), np.full(2, 3), GREY)
    positive = (projection.projected > 0).sum(0)
    for k, colour in enumerate((PURPLE, SKY, ORANGE)):
        free, projected = projection.free[:, positive == k], projection.projected[:, positive == k]
        panel.segments(free[0], free[1], projected[0], projected[1], faded(colour, 0.4), 1)
        panel.points(free[0], free[1], f"{k} positive: {projection.weights[k]:.2f}", colour, 6)


def shrinkage(view: ShrinkageView) -> Sheet:
    """Each group's three estimates; and their paths as the variance moves."""
    sheet, x = Sheet((3, 2), row_height=340), np.arange(len(view.levels))
    finite = np.isfinite(view.unpooled)
    edge = 1.15 * max(
        np.abs(view.unpooled[finite]).max(initial=0),
        2 * view.fitted**0.5,
        np.abs(view.paths[len(view.paths) * 3 // 5]).max(),
    )
    unpooled, heights = (
        np.clip(view.unpooled, -edge, edge),
        fixed_axis("random effect", -1.07 * edge, 1.07 * edge),
    )
    panel = sheet.panel(
        "Three estimates a group",
        label_axis(view.levels if len(x) <= 15 else [], "groups, in order")
        | {"tickfont": {"size": 12}, "showgrid": False},
        heights,
    )
    panel.line([-0.5, len(x) - 0.5], [0, 0], "full pooling", GREY, 3, "dash")
    panel.segments(x, unpooled, x, view.pooled, faded(GREY, 0.6), 1.5)
    labels = [
        f"{plain(level)}: {rows} rows" for level, rows in zip(view.levels, view.rows, strict=True)
    ]
    panel.points(
        x[finite],
        unpooled[finite],
        "no pooling",
        RED,
        9,
        "circle-open",
        hovertext=np.array(labels)[finite].tolist(),
    )
    if not finite.all():
        arrows = np.where(unpooled[~finite] > 0, "triangle-up", "triangle-down").tolist()
        panel.points(x[~finite], unpooled[~finite], "no pooling: infinite", RED, 10, arrows)
    panel.points(x, view.pooled, "partial pooling", BLUE, 9, hovertext=labels)

    panel = sheet.panel(
        "As the variance moves",
        log_axis("variance", *view.variances[[0, -1]]),
        heights | {"title": ""},
    )
    gaps = np.vstack([view.paths, np.full(len(x), np.nan)])
    panel.line(
        np.tile([*view.variances, np.nan], len(x)),
        gaps.T.ravel(),
        "",
        faded(BLUE, 0.35),
        1.5,
        hoverinfo="skip",
    )
    panel.line([view.fitted] * 2, [-2 * edge, 2 * edge], "estimated variance", GREY, 2, "dot")
    panel.points(np.full(len(x), view.variance), view.pooled, "partial pooling", BLUE, 7)
    return sheet
