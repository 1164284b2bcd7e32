"""A stack: copies of a layout side by side, one for each of many data sets or parameter values.

A small model spends its time on the overhead of NumPy's calls, and not on arithmetic. To the
engine a stack is only more blocks, so one pass serves every data set. Each has parameters of its
own: x gains a leading axis, and so does whatever `Batch.total` sums.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..problem import Problem
from .batch import Batch, Layout
from .blocks import Blocks

MOST_TOP = 60  # effects in a block's dense matrix, beyond which a stack gains little
MOST_ROWS, ALL_ROWS = 1_500, 25_000  # of one copy, likewise; and of a whole stack
_MOST_CELLS, _ALL_CELLS = 50_000, 2_000_000  # the same, for rows times points


def can_be_stacked(problem: Problem, layout: Layout) -> bool:
    """Whether its rows are independent given the effects, and its blocks small and dense."""
    family, effects = problem.family, problem.effects
    if family.positive_eta or family.width > 1 or effects.is_related or effects.residual.any():
        return False
    return all(batch.kind == "dense" and batch.n_top <= MOST_TOP for batch in layout.batches)


def room_in_a_stack(problem: Problem, layout: Layout, points: int = 1) -> int:
    """How many copies to evaluate at once, if a pass takes each row at so many points."""
    rows = sum(len(batch.rows) for batch in layout.batches)
    if rows > MOST_ROWS or rows * points > _MOST_CELLS or not can_be_stacked(problem, layout):
        return 1
    return max(min(ALL_ROWS // len(problem.y), _ALL_CELLS // (rows * points)), 1)


def repeated(problem: Problem, layout: Layout, count: int) -> Layout:
    """So many times over, for the problem's own response."""
    return stacked(problem, layout, np.tile(problem.y, (count, 1)))


def stacked(problem: Problem, layout: Layout, ys: Array) -> Layout:
    """For the responses `ys` (data sets, n). Blocks that were merged must be alike in each."""
    count, blocks = len(ys), layout.blocks
    of_effect = _repeated(blocks.of_effect, count, blocks.count)
    of_effect[np.tile(blocks.of_effect < 0, count)] = -1
    return Layout(
        Blocks(count * blocks.count, _repeated(blocks.of_row, count, blocks.count), of_effect),
        _repeated(layout.twin, count, blocks.count),
        [_stacked_batch(problem, batch, ys, blocks.count) for batch in layout.batches],
    )


def _repeated(labels: Array, count: int, step: int) -> Array:
    """Once for each data set, and greater by `step` each time."""
    return np.asarray(labels + step * np.arange(count)[:, None]).ravel()


def _stacked_batch(problem: Problem, batch: Batch, ys: Array, all_blocks: int) -> Batch:
    count, nb, Z = len(ys), batch.n_blocks, batch.sparse_Z
    tops, leaves = nb * batch.n_top, nb * batch.n_leaves

    def moved(effects: Array) -> Array:
        """(data sets, effects): every data set's top comes before any leaf."""
        k = np.arange(count)[:, None]
        return effects + np.where(effects < tops, k * tops, (count - 1) * tops + k * leaves)

    def top_first(parts: Array) -> Array:
        """For (data sets, effects or entries), which end with the leaves'."""
        return np.append(*np.split(parts, [parts.shape[1] - leaves], axis=1))

    def offset(positions: Array, step: int) -> Array:
        return _repeated(positions, count, step).reshape(count, -1)

    rows = np.tile(np.arange(len(batch.rows)), count)
    ends = np.append(0, _repeated(Z.indptr[1:], count, Z.nnz))
    effects = np.where(batch.effects < 0, -1, offset(batch.effects, problem.effects.q))
    return replace(
        batch,
        stack=(count,),
        blocks=_repeated(batch.blocks, count, all_blocks),
        copies=np.tile(batch.copies, count),
        rows=_repeated(batch.rows, count, ys.shape[1]),
        effects=top_first(effects),
        block_of_row=_repeated(batch.block_of_row, count, nb),
        leaf_of_row=_repeated(batch.leaf_of_row, count, leaves),
        response=replace(batch.response.take(rows), y=ys[:, batch.rows].ravel()),
        X_orth=batch.X_orth[rows],
        sparse_Z=sparse.csr_array(
            (np.tile(Z.data, count), moved(Z.indices).ravel(), ends),
            (len(rows), count * (tops + leaves)),
        ),
        entries=np.array([top_first(moved(each)) for each in batch.entries]),
        source=top_first(offset(batch.source, problem.effects.form.padding + 1)),
    )
