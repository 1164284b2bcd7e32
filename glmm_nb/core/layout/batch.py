"""Blocks of one shape, laid out so that NumPy handles them together.

A batch has nb blocks, each padded to nt top effects and nl leaves. A vector over its effects is
flat: the nb * nt top effects, then the nb * nl leaves. A padded effect touches no row.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from ...errors import GlmmError
from ..arrays import Array, Sparse, index_in_group, index_in_run, summing_matrix
from ..families.response import Response
from ..problem import Problem
from .blocks import Blocks, find_blocks, find_leaves, find_twins

MAX_TOP, MAX_SPARSE_TOP = 2_000, 5_000  # effects in one block's dense matrix
MAX_RELATED_TOP = 2_500  # with a pedigree or a map, which leaves room for other terms beside it
MAX_ENTRIES = 12_000_000  # in any other matrix of a block
MAX_PAIRS = 20_000_000  # of top effects that share a leaf, in a sparse block
_WIDE = 100  # top effects, from which a sparse cross, or `wide.py`, may pay
_SPARSE_GAIN = 25  # how much dearer a product is in a sparse matrix than in a dense one
_SMALL = 25_000  # cells in a batch's largest map, up to which it is not worth keeping sparse
_ROWS = 4_096  # a batch of this many rows, times a few draws, stays in cache


@dataclass(frozen=True)
class Batch:
    """One group of blocks, and the fixed sparse maps between its rows and its effects."""

    kind: str  # of algebra: "dense", "sparse" (one large crossed block) or "series"
    n_top: int
    n_leaves: int
    blocks: Array  # (nb,) their labels
    copies: Array  # (nb,) how many identical blocks each stands for
    rows: Array  # (n,) positions in the problem
    effects: Array  # (nb * (nt + nl),) positions in the problem; -1 for padding
    block_of_row: Array  # (n,)
    leaf_of_row: Array  # (n,) among the nb * nl leaves
    response: Response
    X_orth: Array  # (n, p)
    sparse_Z: Sparse  # (n, nb * (nt + nl))
    entries: Array  # (2, entries) the rows and columns of A's pattern: the top's, then the leaves'
    source: Array  # which value fills each of those
    is_related: bool = False  # whether a pedigree or a map ties its effects together
    stack: tuple[int, ...] = ()  # the number of data sets, if it is a stack of them

    @cached_property
    def n_blocks(self) -> int:
        """The number of blocks."""
        return len(self.blocks)

    @property
    def is_wide(self) -> bool:
        """Whether it is one dense block of many relatives or areas."""
        return self.is_related and self.kind == "dense" and self.n_blocks == 1 < self.n_top / _WIDE

    @cached_property
    def top_cells(self) -> Array:
        """For such a block: the diagonal of the top's ZWZ, and the other cells that rows fill."""
        cells = np.union1d(self.to_W.indices, self.diagonal)
        return cells[cells < self.n_top**2]

    def observing(self, y: Array) -> "Batch":
        """With another response for the problem's rows. The sparse maps are shared."""
        _ = (
            self.Zt,
            self.over_rows,
            self.over_entries,
            self.to_ZWZ,
            self.top_entries,
            self.is_diagonal,
        )
        other = copy(self)
        vars(other)["response"] = replace(self.response, y=y[self.rows])
        return other

    def split(self, v: Array) -> tuple[Array, Array]:
        """A vector over effects as views (nb, nt) and (nb, nl). A matrix keeps its columns."""
        nb, nt, rest = self.n_blocks, self.n_top, v.shape[1:]
        return v[: nb * nt].reshape((nb, nt) + rest), v[nb * nt :].reshape(
            (nb, self.n_leaves) + rest
        )

    def total(self, by_block: Array) -> Array:
        """Sum (nb, ...) over the blocks that each stands for; in a stack, over each data set's."""
        if not self.stack:
            return self.copies @ by_block
        each = by_block.reshape(*self.stack, self.n_blocks // prod(self.stack), -1)
        return (self.copies[: each.shape[1]] @ each).reshape(self.stack + by_block.shape[1:])

    def apart(self, by_row: Array) -> Array:
        """A matrix over the rows or the blocks, as one for each data set of a stack."""
        return by_row.reshape(*self.stack, len(by_row) // prod(self.stack), by_row.shape[1])

    def over_effects(self, v: Array) -> Array:
        """Sum a vector over each block's effects."""
        return np.bincount(self.block_of_effect, v, self.n_blocks)

    @cached_property
    def block_of_effect(self) -> Array:
        """(nb * (nt + nl),)"""
        blocks = np.arange(self.n_blocks)
        return np.concatenate([np.repeat(blocks, self.n_top), np.repeat(blocks, self.n_leaves)])

    @cached_property
    def is_small(self) -> bool:
        """Whether its maps are plain arrays. SciPy's checks would cost more than their products."""
        size = self.n_blocks * (self.n_top + 1) * (self.n_top + self.n_leaves)
        return self.kind == "dense" and len(self.rows) * size <= _SMALL

    def summing(self, labels: Array, count: int, weights: Array | None = None) -> Sparse:
        """The (count, labels) map that adds up what shares a label."""
        if not self.is_small:
            return summing_matrix(labels, count, weights)
        is_own = np.arange(count)[:, None] == labels
        return is_own * (1.0 if weights is None else weights)

    @cached_property
    def Z(self) -> Sparse:
        """Effects to rows."""
        return self.sparse_Z.toarray() if self.is_small else self.sparse_Z

    @cached_property
    def Zt(self) -> Sparse:
        """Z transposed."""
        return self.Z.T if self.is_small else self.Z.T.tocsr()

    @cached_property
    def over_rows(self) -> Sparse:
        """Sums rows by block."""
        return self.summing(self.block_of_row, self.n_blocks)

    @cached_property
    def over_entries(self) -> Sparse:
        """Sums the entries of A, in the order of `source`, by block."""
        return self.summing(self.block_of_effect[self.entries[0]], self.n_blocks)

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether A is."""
        return bool((self.entries[0] == self.entries[1]).all())

    @cached_property
    def top_entries(self) -> Array:
        """The flat positions of the top's entries in a (nb, nt, nt) array."""
        i, j = self.entries[:, : self.entries.shape[1] - self.n_blocks * self.n_leaves]
        return np.asarray(i * self.n_top + j % self.n_top)

    @property
    def to_W(self) -> Sparse:
        """The transpose of `to_ZWZ`."""
        return self._curvature[0]

    @property
    def cells(self) -> Array:
        """Unless the batch is dense, ZWZ keeps only these of its positions."""
        return self._curvature[1]

    @cached_property
    def diagonal(self) -> Array:
        """The position in ZWZ of each effect's own curvature."""
        top, leaves = (
            np.arange(self.n_blocks * self.n_top),
            np.arange(self.n_blocks * self.n_leaves),
        )
        return np.append(
            top * self.n_top + top % self.n_top,
            self.n_blocks * self.n_top * (self.n_top + self.n_leaves) + leaves,
        )

    @cached_property
    def on_diagonal(self) -> Array:
        """The same, among the positions that ZWZ keeps."""
        return self.diagonal if self.kind == "dense" else np.searchsorted(self.cells, self.diagonal)

    @cached_property
    def pairs(self) -> Array:
        """(2, pairs): every two entries of a sparse cross that are in the same leaf's row."""
        leaf = self.cells[
            (self.cells >= self.n_top**2) & (self.cells < self.n_top * (self.n_top + self.n_leaves))
        ]
        counts = np.bincount(leaf := leaf // self.n_top - self.n_top)
        first = np.repeat(np.arange(len(leaf), dtype=np.int32), counts[leaf])
        second = (np.cumsum(counts) - counts)[leaf][first] + index_in_run(counts[leaf])
        return np.array([first, second], dtype=np.int32)

    @cached_property
    def _curvature(self) -> tuple[Sparse, Array]:
        Z, width, (nb, nt, nl) = (
            self.sparse_Z,
            self.response.family.width,
            (self.n_blocks, self.n_top, self.n_leaves),
        )
        left = np.repeat(np.arange(Z.shape[0]), width)
        right = left // width * width + np.tile(np.arange(width), Z.shape[0])
        counts = np.diff(Z.indptr).astype(int)
        products = counts[left] * counts[right]
        if products.sum() > MAX_ENTRIES:
            raise _too_large(nt, products.sum())
        pair, k = np.repeat(np.arange(len(left)), products), index_in_run(products)
        i, j = np.divmod(k, counts[right][pair])
        i, j = i + Z.indptr[left][pair], j + Z.indptr[right][pair]
        a, b = Z.indices[i].astype(int), Z.indices[j].astype(int)
        position = np.where(b < nb * nt, a * nt + b % nt, nb * nt * (nt + nl) + a - nb * nt)
        keep = (b < nb * nt) | (a >= nb * nt)  # ZWZ is symmetric: leaf by top is enough
        position, cells, size = position[keep], np.empty(0, int), nb * (nt * nt + nl * nt + nl)
        if self.kind != "dense":
            cells = np.union1d(position, self.diagonal)
            position, size = np.searchsorted(cells, position), len(cells)
        entries = ((Z.data[i] * Z.data[j])[keep], (pair[keep], position))
        if self.is_small:
            flat = np.bincount(pair[keep] * size + position, entries[0], len(left) * size)
            return flat.reshape(len(left), size), cells
        return sparse.csr_array(entries, shape=(len(left), size)), cells

    @cached_property
    def to_ZWZ(self) -> Sparse:
        """The linear map from W to Z'WZ, laid out flat in three parts.

        They are top by top (nb, nt, nt), the *cross* of leaves by top (nb, nl, nt), and the leaves'
        diagonal (nb, nl).
        """
        return self.to_W.T


@dataclass(frozen=True)
class Layout:
    """A problem cut into batches."""

    blocks: Blocks
    twin: Array  # (blocks,) the block that is computed in each one's place
    batches: list[Batch]

    def observing(self, y: Array) -> "Layout":
        """With another response. Blocks must not have been merged, since they may now differ."""
        return replace(self, batches=[batch.observing(y) for batch in self.batches])

    def by_row(self, parts: Sequence[Array]) -> Array:
        """Gather one array a batch into one over all rows, if no blocks were merged."""
        result = np.empty((len(self.blocks.of_row), *parts[0].shape[1:]))
        for batch, part in zip(self.batches, parts, strict=True):
            result[batch.rows] = part
        return result

    def by_block(self, parts: list[Array]) -> Array:
        """Gather one (nb, ...) array a batch into an array over all blocks."""
        result = np.empty((self.blocks.count, *parts[0].shape[1:]), dtype=parts[0].dtype)
        for batch, part in zip(self.batches, parts, strict=True):
            result[batch.blocks] = part
        return result[self.twin]

    def by_effect(self, parts: Sequence[Array], unused: Array | float = 0.0) -> Array:
        """Gather one vector a batch into a vector over all effects."""
        block, sizes = self.blocks.of_effect, self.blocks.sizes
        result = np.zeros(len(block) + 1)
        for batch, part in zip(self.batches, parts, strict=True):
            result[batch.effects] = part
        ordered = np.argsort(block, kind="stable")
        firsts = (block < 0).sum() + np.cumsum(sizes) - sizes
        original = ordered[np.where(block < 0, 0, firsts[self.twin[block]] + self.blocks.rank)]
        return np.where(block < 0, unused, result[original])


def lay_out(
    problem: Problem, *, leaves: bool | Callable[[Array, Array], bool] = True, merge: bool = True
) -> Layout:
    """Cut a problem into batches; with `merge`, identical blocks are kept once.

    `leaves` may be a function that decides, given the nt and nl that the batches would have.
    """
    blocks = find_blocks(problem)
    effects, width, count = problem.effects, problem.family.width, blocks.count
    form = effects.form
    twin = find_twins(problem, blocks) if merge else np.arange(count)
    copies = np.bincount(twin, minlength=count)
    is_leaf = find_leaves(problem, blocks) if leaves else np.zeros(effects.q, dtype=bool)
    # An effect's slot is its position among its block's top effects, or among its leaves.
    slot = index_in_group(2 * (blocks.of_effect + 1) + is_leaf)
    nl = np.bincount(blocks.of_effect[is_leaf], minlength=count)
    nt = np.maximum(blocks.sizes - nl, 1)

    # Rows that meet no leaf share one padded leaf.
    entries = effects.entries
    at_leaf = is_leaf[entries.col]
    leaf_slot = nl[blocks.of_row[::width]]
    leaf_slot[entries.row[at_leaf] // width] = slot[entries.col[at_leaf]]
    leaf_slot = np.repeat(leaf_slot, width)
    np.maximum.at(nl, blocks.of_row, np.where(nl[blocks.of_row] > 0, leaf_slot + 1, 0))

    groups = list(_alike(np.flatnonzero(copies), nt, nl, np.bincount(blocks.of_row)))
    shapes = np.array([[nt[members].max(), nl[members].max()] for members in groups])
    if callable(leaves) and not leaves(*shapes.T):
        return lay_out(problem, leaves=False, merge=merge)
    batch_of, local = np.full(count + 1, -1), np.zeros(count + 1, dtype=int)  # -1: no block
    for number, members in enumerate(groups):
        batch_of[members], local[members] = number, np.arange(len(members))
    by_batch = [
        _indices(batch_of[labels], len(groups))
        for labels in (blocks.of_row, blocks.of_effect, blocks.of_effect[form.rows])
    ]
    batches, column = [], np.zeros(effects.q, dtype=int)
    for members, rows, chosen, cells in zip(groups, *by_batch, strict=True):
        nb, top, leaf = len(members), int(nt[members].max()), int(nl[members].max())
        block = local[blocks.of_effect[chosen]]
        column[chosen] = slot[chosen] + np.where(
            is_leaf[chosen], nb * top + block * leaf, block * top
        )
        positions = np.full(nb * (top + leaf), -1)
        positions[column[chosen]] = chosen
        rows = rows[np.lexsort((leaf_slot[rows], local[blocks.of_row[rows]]))]
        block_of_row, counts = local[blocks.of_row[rows]], np.diff(effects.Z.indptr)[rows]
        i, j, source = form.rows[cells], form.columns[cells], form.source[cells]
        at = effects.Z.indptr[rows].repeat(counts) + index_in_run(counts)
        Z = sparse.csr_array(
            (effects.Z.data[at], column[effects.Z.indices[at]], np.append(0, counts.cumsum())),
            (len(rows), len(positions)),
        )
        leaf_of_row, on_top = block_of_row * leaf + leaf_slot[rows], ~is_leaf[i]
        leaf_entries = np.tile(nb * top + np.arange(nb * leaf), (2, 1))
        if effects.is_related and top <= MAX_RELATED_TOP and leaf * top <= MAX_ENTRIES:
            kind = "dense"  # they need many draws, and a sparse block would keep every one
        else:
            kind = form.algebra or _kind(nb, top, leaf, Z, leaf_of_row, on_top.sum())
        leaf_source = np.full(nb * leaf, form.padding)
        leaf_source[column[i[is_leaf[i]]] - nb * top] = source[is_leaf[i]]
        batches.append(
            Batch(
                kind=kind,
                n_top=top,
                n_leaves=leaf,
                blocks=members,
                copies=copies[members].astype(float),
                rows=rows,
                effects=positions,
                block_of_row=block_of_row,
                leaf_of_row=leaf_of_row,
                response=problem.response.take(rows),
                X_orth=problem.X_orth[rows],
                sparse_Z=Z,
                entries=np.hstack([column[np.array([i, j])[:, on_top]], leaf_entries]),
                source=np.concatenate([source[on_top], leaf_source]),
                is_related=effects.is_related,
            )
        )
    return Layout(blocks, twin, batches)


def _alike(blocks: Array, nt: Array, nl: Array, rows: Array) -> Iterator[Array]:
    """Group blocks of nearly one shape. Few dimensions are never padded: quadrature would pay."""
    top_class = np.where(nt <= 3, nt, 1 + np.floor(np.log(nt) / np.log(1.5)))
    leaf_class = np.where(nl == 0, -1, np.ceil(np.log2(np.maximum(nl, 32))))
    shape = (100 * top_class + leaf_class)[blocks]
    for value in np.unique(shape):
        members = blocks[shape == value]
        members = members[np.argsort(nl[members], kind="stable")]
        load = np.cumsum(rows[members]) - rows[members]
        load += _ROWS * np.cumsum(nt[members] > MAX_TOP // 4)  # a wide block goes on its own
        yield from np.split(members, np.flatnonzero(np.diff(load // _ROWS)) + 1)


def _indices(labels: Array, count: int) -> list[Array]:
    """The positions of each label from 0 to count - 1, ignoring -1."""
    ends = np.cumsum(np.bincount(labels + 1, minlength=count + 1))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])[1:]


def _kind(nb: int, nt: int, nl: int, Z: Sparse, leaf_of_row: Array, entries: int) -> str:
    """Sparse if that is quicker, or is the only way. `entries` are those of A's top."""
    is_small = nt <= MAX_TOP and nl * nt <= MAX_ENTRIES
    if nb == 1 and _WIDE <= nt <= MAX_SPARSE_TOP and entries <= 12 * nt:
        incidence = summing_matrix(leaf_of_row, max(nl, 1)) @ abs(Z[:, :nt])
        pairs = (np.diff(incidence.indptr).astype(float) ** 2).sum() if nl else 0
        if pairs <= MAX_PAIRS and (_SPARSE_GAIN * pairs < (nl + nt) * nt * nt / 4 or not is_small):
            return "sparse"
    if not is_small:
        raise _too_large(nt, nl * nt)
    return "dense"


def _too_large(top: int, entries: int) -> GlmmError:
    return GlmmError(
        f"The random effects are too interconnected: besides its largest term, one block has "
        f"{top:,} effects, and a matrix of {max(entries, top * top):,} entries. The limit is "
        f"{MAX_SPARSE_TOP:,} effects if they are sparsely crossed, and otherwise {MAX_TOP:,} and "
        f"{MAX_ENTRIES:,} entries. Drop a crossed term, or fit a subset of the groups."
    )
