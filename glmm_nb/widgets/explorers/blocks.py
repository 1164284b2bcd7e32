"""The explorer of the blocks that a likelihood falls into."""

from typing import Any

import ipywidgets as w
import numpy as np

from ...plots.palette import BLUE
from ...plots.views import blocks as draw
from ...scenes.blocks import BlocksScene, Split
from ..controls import button
from .explorer import Explorer
from .frames import Frame, Headline, View


class BlocksExplorer(Explorer):
    """The graph of rows and effects: add or cut a row, and see the integral's dimension jump.

    Of a large model only a part is drawn, but the counts are always of the whole. The fit itself
    is never changed.

    Views: "crossing" and "growing".
    Controls: `first` and `second` (the effects, counted from the left, that a new row joins),
    `cut` (rows, counted likewise), `rows` (how many have come, as the graph grows), and the
    buttons `keep` and `reset`.
    Values: `blocks` (their number), `sizes` (their dimensions) and `largest`, in the view on show.
    """

    _example = "simulated salamander pairs"
    _views = (
        View("crossing", "Add or cut a row", ("first", "second"), ("keep", "reset"), also=("cut",)),
        View("growing", "Row by row", ("rows",), process="rows", pause=400),
    )

    def _build(self) -> dict[str, Any]:
        self._scene = BlocksScene(self._solved)
        graph = self._graph = draw.Graph(self._scene)
        self._kept: list[tuple[int, int]] = []
        count = len(graph.rows)
        return {
            "first": w.IntSlider(
                0, 0, len(graph.ends[0]) - 1, description="one end of the new row"
            ),
            "second": w.IntSlider(
                0, 0, len(graph.ends[1]) - 1, description="the other end of the new row"
            ),
            "cut": w.SelectMultiple(description="rows that are cut", options=range(count)),
            "rows": w.IntSlider(count // 2, 0, count, description="rows so far"),
            "keep": button("Keep it, and add another", lambda: self._update("keep")),
            "reset": button("Undo all changes", lambda: self._update("reset")),
        }

    def _adjust(self, changed: str) -> None:
        c, graph, home = self.controls, self._graph, self._scene.home
        if changed == "keep":
            self._kept.append(self._new_row(self._now()))
        elif changed == "reset":
            self._kept, c["cut"].value = [], ()
        if changed in ("", "keep", "reset"):  # the new row starts inside a block, changing nothing
            block = home[graph.ends[0][c["first"].value if changed == "keep" else 0]]
            inside = [np.flatnonzero(home[nodes] == block) for nodes in graph.ends]
            c["first"].value = int(inside[0][0])
            c["second"].value = int(inside[1][-1]) if len(inside[1]) else 0

    def _new_row(self, now: Any) -> tuple[int, int]:
        return int(self._graph.ends[0][now.first]), int(self._graph.ends[1][now.second])

    def _absent(self, now: Any) -> list[int]:
        if now.view == "crossing":
            return list(now.cut)
        return np.random.default_rng(0).permutation(len(self._graph.rows))[now.rows :].tolist()

    def _split(self, now: Any) -> Split:
        cut = np.array([self._graph.rows[k][0] for k in self._absent(now)], dtype=int)
        if now.view == "crossing":
            return self._scene.split(cut, (*self._kept, self._new_row(now)))
        return self._scene.split(cut)

    def _values(self, now: Any) -> dict[str, Any]:
        split = self._split(now)
        return {"blocks": split.count, "sizes": split.sizes, "largest": split.largest}

    def _integrals(self, split: Split) -> str:
        whole = "" if self._scene.is_whole else " in the whole data, of which this is part"
        if split.count == 1:
            return f"There is one block{whole}, of dimension {split.largest:,}."
        size = "each of dimension" if split.sizes.min() == split.largest else "of dimension up to"
        return f"There are {split.count:,} blocks{whole}, {size} {split.largest:,}."

    def _dots(self) -> str:
        return " Correlated effects are drawn as one dot." if self._scene.weights.max() > 1 else ""

    def _headline(self, size: int, meaning: str) -> Headline:
        total = int(self._scene.weights.sum())
        return Headline(f"{size:,}", meaning, BLUE, size / total)

    def _draw_crossing(self, now: Any) -> Frame:
        split, new = self._split(now), self._new_row(now)
        first, second = (self._scene.names[k] for k in new)
        does = f"joins {first} to {second}"
        if new[0] == new[1]:
            does = f"belongs to {first} alone, as a real row would, and links nothing"
        return Frame(
            "Linked effects form one block. Drag the new row to link two blocks",
            draw.crossing(
                self._graph,
                split,
                now.cut,
                [*self._kept, new],
                self._invite("cut", ": click one to cut it"),
            ),
            [
                self._headline(
                    int(split.sizes[split.of_node[new[0]]]),
                    "Effects to integrate at once in the blue block:",
                )
            ],
            f"The new row {does}. {self._integrals(split)}{self._dots()}",
            "The random effects are unknown, so the likelihood averages (integrates) over them. "
            "Effects that share a row of data must be averaged together, which is far harder in "
            "a large block.",
        )

    def _draw_growing(self, now: Any) -> Frame:
        split, has_links = self._split(now), np.diff(self._scene.links.indptr).max() > 1
        story = (
            "the blocks that are not linked are integrated separately; blue is the largest, and a "
            "lone dot is a block too."
            if has_links
            else "nothing is linked: each row belongs to one dot, so each dot stays a block."
        )
        return Frame(
            "Press Play: each row of data ties its effects together"
            if has_links
            else "Press Play: with one grouping, no row ties two groups together",
            draw.growing(self._graph, split, self._absent(now)),
            [self._headline(split.largest, "Effects to integrate at once in the largest block:")],
            f"With {now.rows} of these rows, {story} {self._integrals(split)}{self._dots()}",
        )
