"""The columns of ordinary terms, which NumPy makes in a small part of formulaic's time.

Terms are ordinary if they are products of numbers and of factors with treatment contrasts, and each
comes after the simpler terms within it. The columns, their order and their names are formulaic's.
"""

from collections.abc import Iterable, Mapping
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array


class Columns(NamedTuple):
    """A matrix, with its columns named by stand-ins, and how many of them each term has."""

    values: Array
    names: list[str]
    counts: list[int]


def direct_columns(
    terms: Iterable[Any], values: Mapping[str, Array], levels: Mapping[str, int], n: int
) -> Columns | None:
    """None, unless formulaic's `terms` are ordinary. A factor's `values` are its levels' places."""
    columns, names, counts, spanned = [], [], [], set[frozenset[str]]()
    for term in terms:
        keys = [factor.expr for factor in term.factors]
        keys = [] if keys == ["1"] else keys
        if not all(key in values for key in keys):
            return None
        factors, whole = [key for key in keys if key in levels], frozenset(keys)
        margins = {
            whole.difference(gone)
            for k in range(1, len(factors) + 1)
            for gone in combinations(factors, k)
        }
        has_baseline = margins <= spanned
        if whole in spanned or (len(factors) > 1 and not has_baseline):
            return None
        spanned |= margins | {whole}
        coded = [_coded(key, values[key], levels.get(key), has_baseline) for key in keys]
        made = [each[::-1] for each in product(*coded[::-1])]  # the first variable runs fastest
        for each in made:
            names.append(":".join(name for name, _ in each) or "Intercept")
            columns.append([column for _, column in each])
        counts.append(len(made))
    matrix = np.ones((n, len(columns)), order="F")
    for k, parts in enumerate(columns):
        for part in parts:
            matrix[:, k] *= part
    return Columns(matrix, names, counts)


def _coded(
    key: str, value: Array, levels: int | None, has_baseline: bool
) -> list[tuple[str, Array]]:
    if levels is None:
        return [(key, value)]
    mark = "T." if has_baseline else ""
    return [(f"{key}[{mark}L{k}]", value == k) for k in range(int(has_baseline), levels)]
