"""A Hasse diagram of a fit's groupings: the coarsest at the top, and single rows at the foot."""

import textwrap
from typing import Any

import numpy as np

from ..fit import Fit, solved
from ..inference.design import Grouping, by_values, crossings, model_groupings, nestings
from ..model.formulas.syntax import columns_in
from ..model.random.terms import group_rows
from .axis import hidden
from .palette import BLUE, GREY, ORANGE
from .picture import Picture
from .plotly_figure import as_figure


def design(fit: Fit) -> Any:
    """What is nested in what, and what is crossed, as the fitted rows' labels have it.

    A solid line runs down to what is nested, and a dashed one joins crossed groupings. Each
    predictor stands under the coarsest groupings within which it is constant. Those groups, and
    not the rows, are its replicates.
    """
    model = solved(fit).model
    used = model.problem.response.informative
    predictors = [
        by_values(name, group_rows(model.fitted_rows, (name,))[0][used])
        for name in dict.fromkeys(columns_in(model.formula.fixed))
    ]
    return as_figure(design_picture(int(used.sum()), model_groupings(model), predictors))


def design_picture(
    rows: int, groupings: list[Grouping], predictors: list[Grouping], small: bool = False
) -> Picture:
    """See `design`. It needs no fit. A `small` one is for a page with other things on it."""
    nodes = _nodes(rows, groupings)
    places, lines = _places(nodes), nestings(nodes)
    depth = 1 - min(y for _, y in places.values())
    margins = {"l": 10.0, "r": 10, "t": 2 if small else 10, "b": 36 if small else 50}
    picture = Picture(row_height=50 * depth + 2 if small else 95 * depth, margins=margins, legend=0)
    plot = picture.panel("", hidden(0, 1), hidden(0.5 - depth, 0.5))
    for pairs, name, colour, dash in (
        (lines, "nested in the one above", GREY, False),
        (crossings(nodes), "crossed", ORANGE, True),
    ):
        if pairs:
            x0, y0, x1, y1 = np.transpose([(*places[a], *places[b]) for a, b in pairs])
            plot.segments(x0, y0, x1, y1, colour, 2.5, dash=dash, name=name)
    held = _predictors(predictors, nodes)
    for node, (x, y) in places.items():
        count = f" ({node.count:,})" if node.count > 1 else ""
        notes = textwrap.wrap(", ".join(held[node]), 44, max_lines=2, placeholder=" …")
        inline = small and x == 0.5 and len("".join([node.name, count, *notes])) < 46
        plot.node(x, y, BLUE, node.name, after=count, notes=notes, inline=inline, small=small)
    return picture


def _nodes(count: int, groupings: list[Grouping]) -> list[Grouping]:
    """Groupings that are the same are one node."""
    rows = np.arange(count)
    nodes: list[Grouping] = []
    for new in (Grouping("whole study", 0 * rows), *groupings, Grouping("rows", rows)):
        twin = next((k for k, node in enumerate(nodes) if node.is_same(new)), None)
        if twin is None:
            nodes.append(new)
        else:
            nodes[twin] = Grouping(f"{nodes[twin].name} = {new.name}", new.of_row)
    return nodes


def _places(nodes: list[Grouping]) -> dict[Grouping, tuple[float, float]]:
    """Each lies one step below the lowest that it is nested in."""
    depths: dict[Grouping, int] = {}
    for node in sorted(nodes, key=lambda node: node.count):
        depths[node] = max((d + 1 for up, d in depths.items() if node.is_within(up)), default=0)
    places = {}
    for node in nodes:
        peers = [other for other in nodes if depths[other] == depths[node]]
        places[node] = ((peers.index(node) + 0.5) / len(peers), -float(depths[node]))
    return places


def _predictors(predictors: list[Grouping], nodes: list[Grouping]) -> dict[Grouping, list[str]]:
    held: dict[Grouping, list[str]] = {node: [] for node in nodes}
    for predictor in predictors:
        constant = [node for node in nodes if node.is_within(predictor)]
        for node in constant:
            if not any(other is not node and node.is_within(other) for other in constant):
                held[node].append(predictor.name)
    return held
