"""Columns that depend on earlier ones, and the new rows that dropping them leaves unknowable."""

import numpy as np

from ..core.arrays import Array, qr_triangle

#: The share of its length that a column must add to those before it. This is R's figure for `lm`.
TOLERANCE = 1e-7
#: The same, where rounding error is the only limit: a year's cube adds a billionth of itself.
ROUNDING = 1e-13


def independent_columns(X: Array, far_from_zero: bool = False, rounding: float = ROUNDING) -> Array:
    """Scanning left to right, which columns do not depend on those already kept."""
    n, p = X.shape
    norms = np.linalg.norm(X, axis=0)
    small = qr_triangle(X / np.where(norms > 0, norms, 1))
    keep, rank = np.zeros(p, dtype=bool), 0
    # `basis` is orthonormal, and `recipes` gives its vectors in terms of the kept columns.
    basis, recipes = np.zeros((min(n, p), p)), np.zeros((p, p))
    for j, column in enumerate(small.T):
        parts = np.zeros(rank)
        for _ in range(2):  # twice, or rounding leaves some of the basis in
            along = basis[:, :rank].T @ column
            column, parts = column - basis[:, :rank] @ along, parts + along
        recipe = np.append(-recipes[:rank, :rank] @ parts, 1)
        # What is left is a sum of columns, and carries the rounding error of each.
        least = max(0 if far_from_zero else TOLERANCE, rounding * np.abs(recipe).sum())
        if (size := np.linalg.norm(column)) > least:
            keep[j], basis[:, rank], recipes[: rank + 1, rank] = True, column / size, recipe / size
            rank += 1
    return keep


def estimable(X: Array, kept: Array, new: Array) -> Array:
    """Which new rows get the same prediction whichever of the redundant columns are dropped.

    In the fitted rows X, each dropped column is a combination of the kept ones. A new row is
    estimable if it obeys the same relations.
    """
    norms = np.sqrt((X**2).mean(0))
    X, new = (matrix / np.where(norms > 0, norms, 1) for matrix in (X, new))
    relations = np.linalg.lstsq(X[:, kept], X[:, ~kept], rcond=1e-16)[0]

    def broken(rows: Array) -> Array:
        return np.asarray(np.abs(rows[:, ~kept] - rows[:, kept] @ relations))

    sizes = np.abs(new[:, ~kept]) + np.abs(new[:, kept]) @ np.abs(relations)
    reach = 1 + np.abs(new).max(1, keepdims=True)
    slack = (100 * broken(X).max(0) + 1e-12) * reach + 1e-11 * sizes
    return np.asarray((broken(new) <= slack).all(1))
