"""The graph of rows and effects, and how its connected blocks change as rows come and go."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from ..core.arrays import Array
from ..core.layout.blocks import find_blocks
from ..fitting.solved import Solved
from .examples import with_spread

_MOST_BLOCKS, _MOST_ROWS, _MOST_NODES = 12, 36, 30  # that one picture can hold


@dataclass(frozen=True)
class Split:
    """The blocks of the whole model. Labels are given for the nodes and rows that are drawn."""

    of_node: Array
    sizes: Array  # the effects in each block

    @property
    def count(self) -> int:
        """The number of integrals."""
        return len(self.sizes)

    @property
    def largest(self) -> int:
        """The dimension of the hardest."""
        return int(self.sizes.max())


class BlocksScene:
    """Effects that are correlated with each other always share a block, so they make one node.

    In an aster model a row here is an individual. Of a large model only a part is drawn, but the
    blocks are always those of the whole.
    """

    def __init__(self, fit: Solved) -> None:
        with_spread(fit)
        problem, effects = fit.problem, fit.problem.effects
        tied = sparse.csr_array(
            (np.ones(len(effects.form.rows)), (effects.form.rows, effects.form.columns)),
            (effects.q,) * 2,
        )
        node_of = connected_components(tied, directed=False)[1]
        entries, width = effects.Z.tocoo(), problem.family.width
        used, node = np.unique(node_of[entries.col], return_inverse=True)
        shape = (len(problem.y) // width, len(used))
        self.links = sparse.csr_array((np.ones(len(node)), (entries.row // width, node)), shape)
        self.weights = np.bincount(node_of)[used]
        first = np.unique(node_of, return_index=True)[1][used]
        labels = fit.model.random.labels().iloc[first]

        self.rows, nodes = self._part(find_blocks(problem).of_row[::width])
        terms = (
            labels["group"] + np.where(labels["effect"] == "Intercept", "", " " + labels["effect"])
        ).to_numpy()[nodes]
        names = list(dict.fromkeys(labels["group"].iloc[np.sort(nodes)]))
        is_upper = labels["group"].to_numpy()[nodes] == names[0]
        #: The nodes that are drawn: the first grouping's on one line, and any others on a second.
        self.lines = [nodes[is_upper], nodes[~is_upper]]
        self.titles = [names[0], " and ".join(names[1:])]
        self.names = {
            int(k): f"{t} {labels['level'].iloc[k]}" for k, t in zip(nodes, terms, strict=True)
        }
        self.is_whole = len(self.rows) == (np.diff(self.links.indptr) > 0).sum()
        self.home = self.split().of_node

    def nodes_of(self, row: int) -> Array:
        """Those that a row depends on."""
        return np.asarray(self.links.indices[self.links.indptr[row] : self.links.indptr[row + 1]])

    def _part(self, block_of_row: Array) -> tuple[Array, Array]:
        """A few blocks, and of each some rows that are connected."""
        n, linked = len(block_of_row), np.diff(self.links.indptr) > 0
        graph = sparse.block_array([[None, self.links], [self.links.T, None]], format="csr")
        blocks, counts = np.unique(block_of_row[linked], return_counts=True)
        count = min(len(blocks), int(np.clip(_MOST_ROWS // np.median(counts), 4, _MOST_BLOCKS)))
        rows, nodes = list[int](), dict[int, None]()
        for block in blocks[:count]:
            start = np.flatnonzero(linked & (block_of_row == block))[0]
            order = depth_first_order(graph, start, return_predecessors=False)
            chosen, reached = list[int](), set[int]()
            for row in order[order < n][:2000].tolist():
                more = reached | set(self.nodes_of(row).tolist())
                if len(chosen) < _MOST_ROWS // count and (
                    not reached or len(more) <= _MOST_NODES // count
                ):
                    chosen, reached = [*chosen, row], more
            rows += chosen
            nodes |= dict.fromkeys(sorted(reached))
        return np.array(rows), np.array(list(nodes))

    def split(self, cut: Array | None = None, added: tuple[tuple[int, int], ...] = ()) -> Split:
        """Without the rows in `cut`, and with a new row for each pair of nodes in `added`."""
        kept = np.ones(self.links.shape[0])
        kept[[] if cut is None else cut] = 0
        links = sparse.diags_array(kept) @ self.links
        ends = np.array(added, dtype=int).reshape(-1, 2).T
        extra = sparse.csr_array((np.ones(len(added)), tuple(ends)), (links.shape[1],) * 2)
        meets = links.T @ links + extra
        meets.eliminate_zeros()
        labels = connected_components(meets, directed=False)[1]
        return Split(labels, np.bincount(labels, self.weights).astype(int))
