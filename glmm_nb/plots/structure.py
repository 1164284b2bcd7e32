"""A drawing of an aster graph."""

from typing import Any

from ..model.aster_graph import AsterGraph
from .axis import hidden
from .palette import BLUE, GREY
from .picture import Picture
from .plotly_figure import as_figure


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
    picture = Picture(row_height=40 + 100 * lanes, margins=dict.fromkeys("lrtb", 10))
    width = max(x for x, _ in places.values())
    plot = picture.panel("", hidden(-0.3, width + 0.4), hidden(0.4 - lanes, 0.6))
    for name, family in zip(graph.nodes, graph.families, strict=True):
        (x0, y0), (x1, y1) = places[before[name]], places[name]
        words = family.replace("_", " ").replace("truncated ", "truncated\n").replace(", ", "\n")
        plot.arrow((x0, x1), (y0, y1), GREY)
        plot.label((x0 + x1) / 2, (y0 + y1) / 2, words, GREY, size=13)
    names = ["1" if name is None else name for name in places]
    x, y = zip(*places.values(), strict=True)
    plot.dots(x, y, BLUE, 14, opacity=0.3, edge=BLUE, captions=names, hover=False)
    return as_figure(picture)
