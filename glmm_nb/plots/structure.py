"""A drawing of an aster graph."""

from typing import Any

from ..model.aster_graph import AsterGraph
from .sheet import BLUE, GREY, Sheet, faded, fixed_axis, plain


def aster_graph(graph: AsterGraph) -> Any:
    """The life history from left to right, with each arrow labelled by its family."""
    before = dict(zip(graph.nodes, graph.predecessors, strict=True))
    places: dict[str | None, tuple[int, int]] = {}
    lanes = 0

    def place(node: str | None, depth: int) -> None:
        nonlocal lanes
        places[node] = (depth, -lanes)
        successors = [name for name in graph.nodes if before[name] == node]
        lanes += not successors
        for name in successors:
            place(name, depth + 1)

    place(None, 0)
    sheet, hidden = Sheet((1,), row_height=40 + 100 * lanes), {"visible": False}
    width = max(x for x, _ in places.values())
    panel = sheet.panel(
        "", fixed_axis("", -0.3, width + 0.4) | hidden, fixed_axis("", 0.4 - lanes, 0.6) | hidden
    )
    sheet.layout |= {"margin": dict.fromkeys("lrtb", 10), "height": 60 + 100 * lanes}
    for name, family in zip(graph.nodes, graph.families, strict=True):
        (x0, y0), (x1, y1) = places[before[name]], places[name]
        words = (
            plain(family.replace("_", " "))
            .replace("truncated ", "truncated<br>")
            .replace(", ", "<br>")
        )
        sheet.layout["annotations"] += [
            {
                "x": x1,
                "y": y1,
                "ax": x0,
                "ay": y0,
                "axref": "x",
                "ayref": "y",
                "text": "",
                "arrowhead": 2,
                "arrowwidth": 2,
                "arrowcolor": GREY,
                "standoff": 18,
                "startstandoff": 18,
            },
            {
                "x": (x0 + x1) / 2,
                "y": (y0 + y1) / 2,
                "text": words,
                "showarrow": False,
                "yanchor": "bottom",
                "font": {"size": 13},
            },
        ]
    labels = [f"<b>{'1' if name is None else plain(name)}</b>" for name in places]
    marker = {"size": 28, "color": faded(BLUE, 0.3), "line": {"color": BLUE, "width": 2}}
    x, y = zip(*places.values(), strict=True)
    panel.add(
        "scatter",
        "",
        x,
        y,
        mode="markers+text",
        text=labels,
        textposition="bottom center",
        marker=marker,
        hoverinfo="skip",
    )
    return sheet.figure()
