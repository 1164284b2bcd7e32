"""The usual form of A: each distinct block of it is written out as a small dense matrix."""

from collections.abc import Sequence

import numpy as np

from ...errors import GlmmError
from ..arrays import Array, Sparse, slices
from .base import Structure
from .form import Form, Term

MAX_PLACES = 2_000  # times or places in a group


class WrittenOut(Form):
    """For any terms. Groups of one size, with the same gaps between their sites, share a block."""

    def __init__(self, structures: Sequence[Structure], terms: Sequence[Term]) -> None:
        self.structures, self.slices = structures, slices([len(s.kinds) for s in structures])
        self.blocks: list[tuple[int, Array]] = []  # a structure's number, and its coordinates
        entries, used, q = [np.zeros((3, 0), dtype=int)], 0, 0
        for term in terms:
            _check_size(term)
            for members, where, which in term.patterns():
                k, effects = members.shape[1], q + members
                source = used + which[:, None, None] * k * k + np.arange(k * k).reshape(k, k)
                grid = np.broadcast_arrays(effects[:, :, None], effects[:, None, :], source)
                entries.append(np.reshape(grid, (3, -1)))
                self.blocks.append((term.structure, where))
                used += len(where) * k * k
            q += term.Z.shape[1]
        super().__init__(q, entries, padding=used)

    def values(self, omega: Array) -> Array:
        factors = [self.structures[j].factor(omega[self.slices[j]], w) for j, w in self.blocks]
        return np.concatenate([*(factor.ravel() for factor in factors), [0.0]])

    def factor(self, omega: Array) -> Sparse:
        return self.matrix(self.values(omega))

    def variances(self, omega: Array, Z: Sparse) -> Sparse:
        return (Z @ self.factor(omega)).power(2)

    def basis(self) -> list[Sparse]:
        return [self.matrix(values) for values in self._basis_values()]

    def basis_times(self, v: Array) -> list[Array]:
        entries = (values[self.source] for values in self._basis_values())
        return [
            np.column_stack([np.bincount(self.rows, E * c[self.columns], self.q) for c in v.T])
            for E in entries
        ]

    def _basis_values(self) -> list[Array]:
        bases = [self.structures[j].basis(where) for j, where in self.blocks]
        return [
            np.concatenate([
                basis[i].ravel() if j == owner else np.zeros(basis[0].size)
                for (j, _), basis in zip(self.blocks, bases, strict=True)
            ])
            for owner, structure in enumerate(self.structures)
            for i in range(len(structure.kinds))
        ]  # fmt: skip


def _check_size(term: Term) -> None:
    most, entries = term.sizes.max(), (term.sizes.astype(float) ** 2).sum()
    if term.where is not None and (most > MAX_PLACES or entries > 2 * MAX_PLACES**2):
        raise GlmmError(
            f"A correlated term has up to {most:,} distinct times or places in a group. The limit "
            f"is {MAX_PLACES:,}, and fewer if there are many groups. Only fitting ar1() as the "
            "one random term goes beyond that. Otherwise round the coordinates to merge near ones."
        )
