"""Factor the integral: find the independent blocks, and the leaves within them.

Join each row to the effects that it depends on. The connected components of that graph are
independent, so the likelihood is a product of small integrals, one a *block*.

Within a block, the effects of one term often never meet in a row: people in a design that
crosses people with items, or families within villages. Given the rest (the *top*), each of these
*leaves* is a one-dimensional integral. That keeps matrices small and leaves few effects to sample.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, index_in_group
from ..problem import Problem


@dataclass(frozen=True)
class Blocks:
    """Labels from 0 to count - 1. An effect that no row depends on is in block -1."""

    count: int
    of_row: Array  # (n,)
    of_effect: Array  # (q,)

    @cached_property
    def sizes(self) -> Array:
        """Effects in each block."""
        return np.bincount(self.of_effect + 1, minlength=self.count + 1)[1:]

    @property
    def rank(self) -> Array:
        """Each effect's position within its block."""
        return index_in_group(self.of_effect + 1)


def find_blocks(problem: Problem) -> Blocks:
    """The connected components. Rows with no random effect make one block together."""
    effects, width = problem.effects, problem.family.width
    individuals, entries = len(problem.y) // width, effects.entries
    individual = entries.row // width
    bare = np.flatnonzero(np.bincount(individual, minlength=individuals) == 0)
    left = np.concatenate([individual, individuals + effects.form.rows, bare[1:]])
    right = np.concatenate(
        [individuals + entries.col, individuals + effects.form.columns, bare[:-1]]
    )
    size, order = individuals + effects.q, np.argsort(left, kind="stable")
    ends = np.append(0, np.bincount(left, minlength=size).cumsum()).astype(np.int32)
    graph = sparse.csr_array((np.ones(len(left)), right[order].astype(np.int32), ends), (size,) * 2)
    total, labels = connected_components(graph, directed=False)
    used, of_individual = np.unique(labels[:individuals], return_inverse=True)
    renumber = np.full(total, -1)
    renumber[used] = np.arange(len(used))
    return Blocks(len(used), np.repeat(of_individual, width), renumber[labels[individuals:]])


def find_leaves(problem: Problem, blocks: Blocks) -> Array:
    """(q,) True for the effects of the largest term that can serve as leaves."""
    effects, width = problem.effects, problem.family.width
    leaves = np.zeros(effects.q, dtype=bool)
    if blocks.sizes.max() <= 1:
        return leaves
    used = blocks.of_effect >= 0
    best, most = slice(0, 0), 0
    for term, span in zip(effects.terms, effects.spans, strict=True):
        is_independent = effects.structures[term.structure].independent and term.root is None
        if is_independent and used[span].sum() > most:
            entries = term.Z.tocoo()
            chosen = np.zeros(len(problem.y) // width, dtype=int)
            chosen[entries.row // width] = entries.col
            if (chosen[entries.row // width] == entries.col).all():
                best, most = span, used[span].sum()
    leaves[best] = True
    return leaves & used & (blocks.sizes[blocks.of_effect] > 1)


def find_twins(problem: Problem, blocks: Blocks) -> Array:
    """For each block, the first block with the same data and design, found by a 64-bit hash."""
    effects, width = problem.effects, problem.family.width
    if blocks.count == 1:
        return np.zeros(1, dtype=int)
    rank, entries = blocks.rank, effects.entries
    n = len(problem.y)
    design = _total(entries.row, n, _hash(rank[entries.col], entries.data))
    linear, scale, _, reads = problem.response.split
    rows = design + _hash(
        linear, scale, *reads, *problem.family_params.columns, problem.offset, *problem.X.T
    )
    individuals = _mix(
        _total(np.arange(n) // width, n // width, _mix(rows + _hash(np.arange(n) % width)))
    )
    covariance = _hash(rank[effects.form.rows], rank[effects.form.columns], effects.form.source)
    hashes = _total(blocks.of_row[::width], blocks.count, individuals)
    hashes += _total(blocks.of_effect[effects.form.rows] + 1, blocks.count + 1, covariance)[1:]
    _, first, which = np.unique(hashes, return_index=True, return_inverse=True)
    return first[which]


def _mix(bits: Array) -> Array:
    """The finaliser of the SplitMix64 generator: every input bit moves every output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _hash(*columns: Array) -> Array:
    bits = np.ones(len(columns[0]), dtype=np.uint64)
    for column in columns:
        bits = _mix(bits * np.uint64(0x9E3779B97F4A7C15) + column.astype(float).view(np.uint64))
    return bits


def _total(labels: Array, count: int, bits: Array) -> Array:
    total = np.zeros(count, dtype=np.uint64)
    np.add.at(total, labels, bits)
    return total
