"""The graph of rows and effects, with its blocks shaded."""

from collections.abc import Collection, Sequence
from itertools import groupby

import numpy as np

from ...scenes.blocks import BlocksScene, Split
from ..axis import bare, shorten
from ..palette import BLUE, GREY
from ..picture import INK, Picture, Plot

_LINES, _MIDDLE = (0.82, 0.23), 0.525  # the heights of the effects, and of the rows


class Graph:
    """Where each node and row is drawn. The blocks of the unchanged data stand side by side."""

    def __init__(self, scene: BlocksScene) -> None:
        self.scene, self.place, self.rows = scene, dict[int, tuple[float, float]](), []
        homes = [scene.home[scene.nodes_of(row)[0]] for row in scene.rows]
        self.spans, left = list[tuple[float, float, list[int]]](), 0.0
        for home, members in groupby(zip(homes, scene.rows, strict=True), key=lambda pair: pair[0]):
            rows = [row for _, row in members]
            lines = [[k for k in line.tolist() if scene.home[k] == home] for line in scene.lines]
            width = max(len(rows), *(1.3 * len(line) for line in lines), 2)
            for line, y in zip(lines, _LINES, strict=True):
                self.place |= {
                    k: (left + width * (i + 0.5) / len(line), y) for i, k in enumerate(line)
                }
            rows.sort(key=lambda row: sum(self.place[k][0] for k in scene.nodes_of(row)))
            self.rows += [(row, left + width * (i + 0.5) / len(rows)) for i, row in enumerate(rows)]
            self.spans.append((left, left + width, lines[0] + lines[1]))
            left += width + 1
        self.width = left - 1
        #: The nodes that each end of a new row can be put on, from left to right.
        self.ends = [line if len(line) else scene.lines[0] for line in scene.lines]

    def draw(
        self, picture: Picture, split: Split, absent: Collection[int], focus: int, cuts: str | None
    ) -> Plot:
        """The block numbered `focus` is in colour. `absent` rows are counted as they are drawn.

        With `cuts`, the rows are switches, and those words say so.
        """
        scene, plot = self.scene, picture.plot(bare(-0.3, self.width + 0.3))
        colours = {k: BLUE if split.of_node[k] == focus else GREY for k in self.place}
        for left, right, nodes in self.spans:
            labels = set(split.of_node[nodes].tolist())
            if len(labels) == 1:  # still one block, or part of one
                colour, size = colours[nodes[0]], split.sizes[labels.pop()]
                plot.boxes(left - 0.2, right + 0.2, 0.1, 0.89, colour, 0.12)
                hidden = int(scene.weights[scene.home == scene.home[nodes[0]]].sum()) > len(nodes)
                if len(self.spans) <= 5 and (hidden or size <= len(nodes)):
                    plot.label(
                        (left + right) / 2,
                        0.135,
                        f"{size:,} effect{'s' * int(size > 1)}",
                        colour,
                        "on",
                    )
        for colour in (GREY, BLUE):
            links = [
                (x, _MIDDLE, *self.place[k])
                for number, (row, x) in enumerate(self.rows)
                for k in scene.nodes_of(row).tolist()
                if number not in absent and colours[k] == colour
            ]
            x0, y0, x1, y1 = np.reshape(links, (-1, 4)).T
            plot.segments(x0, y0, x1, y1, colour, 2, name="links")
            points = [at for k, at in self.place.items() if colours[k] == colour]
            x, y = np.reshape(points, (-1, 2)).T
            plot.dots(x, y, colour, min(8, 200 / self.width), name="effects")
        if cuts is not None:
            items = [
                {
                    "value": n,
                    "text": "",
                    "on": n in absent,
                    "colour": colours[int(scene.nodes_of(row)[0])],
                    "filled": n not in absent,
                    "label": "the row of "
                    + " and ".join(scene.names[k] for k in scene.nodes_of(row).tolist()),
                }
                for n, (row, _) in enumerate(self.rows)
            ]
            plot.switches([x for _, x in self.rows], _MIDDLE, GREY, "cut", items)
        else:
            x = np.array([x for n, (_, x) in enumerate(self.rows) if n not in absent])
            plot.boxes(x - 0.25, x + 0.25, _MIDDLE - 0.025, _MIDDLE + 0.025, GREY, 1, name="rows")
        plot.label(0, 0.96, f"● random effects of {shorten(scene.titles[0])}", INK, "right")
        plot.label(self.width, 0.96, f"■ rows of data{cuts or ''}", INK, "left")
        if scene.titles[1]:
            plot.label(0, 0.03, f"● random effects of {shorten(scene.titles[1])}", INK, "right")
        return plot


def crossing(
    graph: Graph, split: Split, cut: Collection[int], added: Sequence[tuple[int, int]], cuts: str
) -> Picture:
    """The graph, with the rows that were added. The last of them has a handle at each end."""
    picture = Picture()
    plot = graph.draw(picture, split, cut, split.of_node[added[-1][0]], cuts)
    for ends in added:
        (x0, y0), (x1, y1) = (graph.place[k] for k in ends)
        t = np.linspace(0, 1, 25)  # with one line of effects, a new row hangs below it
        y = y0 + (y1 - y0) * t - (2.2 * t * (1 - t) if y0 == y1 else 0)
        plot.line(x0 + (x1 - x0) * t, y, INK, 3.5, name="new row")
        plot.label(x0 + (x1 - x0) * t[7], y[7], "new row", INK, "right")
    for name, nodes, node, words in zip(
        ("first", "second"), graph.ends, added[-1], ("", "drag"), strict=True
    ):
        places = [graph.place[k][0] for k in nodes]
        plot.handle(
            *graph.place[node], words, INK, across=name, side="above",
            read=lambda at, places=places: float(np.abs(np.subtract(places, at)).argmin()),
        )  # fmt: skip
    return picture


def growing(graph: Graph, split: Split, absent: Collection[int]) -> Picture:
    """The graph with only some of its rows, and a rail for how many."""
    picture, total = Picture(), len(graph.rows)
    drawn = split.of_node[list(graph.place)]
    focus = drawn[split.sizes[drawn].argmax()] if split.sizes[drawn].max() > 1 else -1
    graph.draw(picture, split, absent, focus, cuts=None)
    count = total - len(absent)
    picture.track(bare(0, total), "rows", count, f"{count} of {total} rows", INK)
    return picture
