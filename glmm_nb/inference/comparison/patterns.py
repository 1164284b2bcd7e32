"""Whether the smaller model's covariance follows a pattern of the larger's, such as Toeplitz.

A pattern's covariances are no linear space, so no basis can show that it holds another model. In
its place, an arbitrary covariance of the smaller model is written as a matrix among one group's
effects, and the pattern is asked whether that is one of its own.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.effects import Effects


class Matched(NamedTuple):
    """`omegas` has, for each pattern of the larger model, its parameters under the null."""

    omegas: dict[int, Array]
    absorbed: Array  # over the smaller model's omega: which entries those stand for


def match_patterns(full: Effects, order: Array, null: Effects) -> Matched:
    """A pattern that takes up nothing has variances of zero."""
    matched = Matched({}, np.zeros(len(null.kinds), dtype=bool))
    patterns = [j for j, structure in enumerate(full.structures) if structure.is_pattern]
    if not patterns:
        return matched
    arbitrary = null.start() + 0.1 * np.sin(1 + np.arange(len(null.kinds)) ** 2)
    wanted = {
        i: null.signature_at(arbitrary, null.of_structure(i)) for i in range(len(null.structures))
    }
    others = full.signatures(order)
    for j in patterns:
        others[:, full.slices[j]] = 0
    wanted = {i: signature for i, signature in wanted.items() if _solve(others, signature) is None}
    for j in patterns:
        structure, entries = full.structures[j], full.entry_signatures(j, order)
        upper, known = np.triu_indices(len(entries)), np.asarray(entries.any(-1))
        found = {i: _solve(entries[upper].T, signature) for i, signature in wanted.items()}
        parts = {i: values for i, values in found.items() if values is not None}
        covariance = np.zeros(known.shape)
        covariance[upper] = covariance.T[upper] = sum(parts.values())
        omega = structure.read_off(covariance, known) if parts else None
        matched.omegas[j] = np.zeros(len(structure.kinds)) if omega is None else omega
        for i in parts if omega is not None else ():
            matched.absorbed[null.slices[i]] = True
            del wanted[i]
    return matched


def _solve(basis: Array, column: Array) -> Array | None:
    """Its coordinates, if the basis spans it."""
    scale, size = np.linalg.norm(basis, axis=0) + 1e-150, np.linalg.norm(column)
    solved = np.linalg.lstsq(basis / scale, column / size)[0]
    if np.linalg.norm(basis / scale @ solved - column / size) > 1e-6:
        return None
    return np.where(np.abs(solved) > 1e-9, solved, 0) * size / scale
