"""The figures of the explorers of the integral, the proposal and the weights."""

import numpy as np

from ..core.arrays import Array
from ..scenes.integral import IntegralView
from ..scenes.proposal import ProposalView
from ..scenes.weights import Run
from .sheet import BLUE, COMPONENTS, GREY, THINGS, Panel, Sheet, faded, fixed_axis, log_axis, plain

_FLOOR = 1e-8  # errors below this are drawn at it


def integral(view: IntegralView) -> Sheet:
    """The integrand above; each method's error below."""
    sheet = Sheet((1,), (1, 1), row_height=185)
    panel = sheet.panel(
        "The likelihood is the area under the grey curve",
        fixed_axis("random effect u", *view.u[[0, -1]]),
        fixed_axis("height", -0.1, 1.08),
    )
    panel.line(
        view.u, view.integrand, "integrand", GREY, fill="tozeroy", fillcolor=faded(GREY, 0.2)
    )
    panel.line(view.u, view.laplace, *THINGS["laplace"])
    panel.segments(view.nodes[0], 0, *view.nodes, THINGS["quadrature"][1])
    panel.points(*view.nodes, *THINGS["quadrature"], 11, "diamond")
    panel.points(
        view.draws[0], np.full(len(view.draws[0]), -0.05), *THINGS["mcla"], 10, "line-ns-open"
    )
    for title, label, x, errors, now in (
        ("Error by variance", "variance", view.variances, view.by_variance, view.variance),
        ("Error by group size", "rows in the group", view.sizes, view.by_size, view.rows),
    ):
        panel = sheet.panel(
            title,
            log_axis(label, x[0], x[-1]),
            log_axis("error in log area" if label == "variance" else "", _FLOOR / 2, 2),
        )
        panel.rule("x", now)
        for method, error in errors.items():
            panel.line(x, np.maximum(np.abs(error), _FLOOR), *THINGS[method])
            panel.points([now], [max(abs(view.errors[method]), _FLOOR)], "", THINGS[method][1], 10)
    return sheet


def _by_component(
    panel: Panel, x: Array, y: Array, component: Array, size: float, opacity: float = 0.7
) -> None:
    for k, (name, colour) in enumerate(COMPONENTS):
        panel.points(x[component == k], y[component == k], name, faded(colour, opacity), size)


def proposal(view: ProposalView) -> Sheet:
    """The densities and the draws; then each draw's weight."""
    sheet, u = Sheet((3, 2), row_height=330), view.axes[0]
    across, mixture = (
        fixed_axis(plain(view.names[0], 40), u[0], u[-1]),
        view.parts.sum(0),
    )
    shown = slice(600)
    draws, component = view.draws[:, shown], view.component[shown]
    if len(view.axes) == 1:
        top = view.target.max()
        panel = sheet.panel(
            "Target and proposal", across, fixed_axis("density", -0.2 * top, 1.25 * top)
        )
        panel.line(
            u, view.target, "conditional density", GREY, fill="tozeroy", fillcolor=faded(GREY, 0.2)
        )
        for part, (name, colour) in zip(view.parts, COMPONENTS, strict=True):
            panel.line(u, part, name, colour, 2)
        panel.line(u, mixture, "whole mixture", BLUE, 4, "dash")
        jitter = np.arange(len(component)) * 0.618 % 1
        _by_component(
            panel, draws[0], -top * (0.02 + 0.055 * component + 0.04 * jitter), component, 4
        )
    else:
        v = view.axes[1]
        panel = sheet.panel(
            "Target and proposal",
            across,
            fixed_axis(plain(view.names[1], 40), v[0], v[-1]),
        )
        _by_component(panel, draws[0], draws[1], component, 5)
        for density, name, colour, dash in (
            (view.target, "conditional density", GREY, "solid"),
            (mixture, "whole mixture", BLUE, "dash"),
        ):
            panel.contours(
                u, v, np.log(density / density.max() + 1e-12), [-3, -0.7], name, colour, 3, dash
            )
    weights = view.weights.normalised * len(view.component)
    panel = sheet.panel(
        "Weights", across, fixed_axis("weight ÷ mean weight", 0, max(3, 1.05 * weights.max()))
    )
    panel.rule("y", 1)
    shown_too = np.union1d(np.arange(len(component)), np.argsort(weights)[-30:])
    _by_component(panel, view.draws[0, shown_too], weights[shown_too], view.component[shown_too], 6)
    return sheet


def _cumulative(run: Run) -> tuple[Array, Array]:
    share = np.sort(run.weights.normalised)[::-1].cumsum()
    ranks = np.unique(np.geomspace(1, len(share), 120).round().astype(int))
    return ranks, share[ranks - 1]


def weights(run: Run, earlier: list[Run], yardsticks: dict[str, float]) -> Sheet:
    """Sorted weights and their cumulative share above; the running estimate below."""
    sheet, m = Sheet((1, 1), (1,), row_height=185), len(run.component)
    colour = BLUE
    ranks, share = _cumulative(run)
    order = np.argsort(-run.weights.log)[ranks - 1]
    across = log_axis("draws, heaviest first", 0.8, 1.2 * m)
    panel = sheet.panel("Sorted weights", across, log_axis("share of all weight", 1e-6, 2))
    panel.rule("y", 1 / m)
    _by_component(
        panel, ranks, np.maximum(run.weights.normalised[order], 1.3e-6), run.component[order], 8, 1
    )

    panel = sheet.panel("Cumulative share", across, fixed_axis("", 0, 1.05) | {"tickformat": ".0%"})
    panel.line(ranks, ranks / m, "equal weights", GREY, 2, "dot")
    for old in earlier:
        panel.line(*_cumulative(old), "earlier samples", faded(GREY, 0.45), 2)
    panel.line(ranks, share, "", colour, 2)
    _by_component(panel, ranks, share, run.component[order], 6, 1)

    settled = np.concatenate(
        [r.estimate[len(r.estimate) // 8 :] for r in (run, *earlier)] + [list(yardsticks.values())]
    )
    pad = 0.15 * np.ptp(settled) + 2 * run.error[-1] + 1e-3
    heights = fixed_axis("log likelihood", settled.min() - pad, settled.max() + pad) | {
        "exponentformat": "none"
    }
    panel = sheet.panel(
        "Running estimate ± 2 Monte Carlo errors", fixed_axis("draws so far", 0, m), heights
    )
    for old in earlier:
        panel.line(old.draws, old.estimate, "earlier samples", faded(GREY, 0.45), 2)
    panel.line([0, m], [yardsticks["mcla"]] * 2, "near-exact value", GREY, 3, "dash")
    panel.line([0, m], [yardsticks["laplace"]] * 2, *THINGS["laplace"], 2, "dash")
    panel.band(run.draws, run.estimate - 2 * run.error, run.estimate + 2 * run.error, colour)
    panel.line(run.draws, run.estimate, "this sample", colour)
    return sheet
