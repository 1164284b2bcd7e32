"""A Hasse diagram of a fit's groupings: the coarsest at the top, and single rows at the foot."""

import textwrap
from typing import Any

import numpy as np

from ..fit import Fit, solved
from ..inference.design import Grouping, by_values, crossings, model_groupings, nestings
from ..model.formulas.syntax import columns_in
from ..model.random_terms import group_rows
from .sheet import BLUE, GREY, ORANGE, Sheet, faded, fixed_axis, plain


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
    return design_sheet(int(used.sum()), model_groupings(model), predictors).figure()


def design_sheet(rows: int, groupings: list[Grouping], predictors: list[Grouping]) -> Sheet:
    """See `design`. It needs no fit."""
    nodes = _nodes(rows, groupings)
    places, lines = _places(nodes), nestings(nodes)
    depth = 1 - min(y for _, y in places.values())
    sheet, hidden = Sheet((1,), row_height=round(95 * depth)), {"visible": False}
    panel = sheet.panel(
        "", fixed_axis("", 0, 1) | hidden, fixed_axis("", 0.5 - depth, 0.5) | hidden
    )
    sheet.layout |= {"margin": {"l": 10, "r": 10, "t": 10, "b": 50}, "height": 95 * depth + 60}
    sheet.layout["legend"]["y"] = 0
    for pairs, name, colour, dash in (
        (lines, "nested in the one above", GREY, "solid"),
        (crossings(nodes), "crossed", ORANGE, "dash"),
    ):
        ends = [end for a, b in pairs for end in (places[a], places[b], (np.nan, np.nan))]
        if ends:
            across, up = np.transpose(ends)
            panel.line(across, up, name, colour, 2.5, dash, hoverinfo="skip")
    sheet.layout["showlegend"] = True
    held = _predictors(predictors, nodes)
    for node, (x, y) in places.items():
        count = f" ({node.count:,})" if node.count > 1 else ""
        wrapped = textwrap.wrap(", ".join(held[node]), 44, max_lines=2, placeholder=" …")
        words = "".join(f"<br><i>{plain(line)}</i>" for line in wrapped)
        sheet.layout["annotations"].append({
            "x": x, "y": y, "text": f"<b>{plain(node.name, 36)}</b>{count}{words}",
            "showarrow": False, "font": {"color": "#1a1a1a", "size": 14}, "borderpad": 5,
            "bgcolor": "#E7F2F9", "bordercolor": faded(BLUE, 0.8), "borderwidth": 2,
        })  # fmt: skip
    return sheet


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
