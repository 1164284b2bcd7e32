"""What users give as `cov` and `neighbours`: a labelled matrix among a grouping's levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import GlmmError, listing
from ..formulas.matching import locate
from ..table import as_frame, as_text

MAX_LINKED = 2_000  # levels that are fitted together; or areas on a map
MAX_LISTED = 10_000  # levels of a matrix, with data or not
#: How negative an eigenvalue may be, beside the diagonal, and be put down to rounding.
ROUNDING = 1e-4
_MOST_CHECKED = 4_000  # levels. Of a larger matrix, only the part that has data is factored


@dataclass(frozen=True, eq=False)
class Relation:
    """A symmetric matrix: covariances, or True for neighbours."""

    grouping: str
    labels: list[str]
    matrix: Array

    def places(self, levels: list[tuple[str, ...]]) -> Array:
        """Where each of a term's levels is among the labels, or -1."""
        found = locate(text := [":".join(level) for level in levels], self.labels)
        for k in np.flatnonzero(found < 0):  # as 7 may be written "007", or "7.0"
            found[k] = self._by_number.get(_number(text[k]), -1)
        return found

    @cached_property
    def _by_number(self) -> dict[float | None, int]:
        numbers = pd.Series(map(_number, self.labels)).dropna().drop_duplicates(keep=False)
        return {number: k for k, number in numbers.items()}


def _number(label: str) -> float | None:
    try:
        return number if abs(number := float(label)) < 2**53 else None
    except ValueError:
        return None


def read_cov(given: Any) -> tuple[Relation, ...]:
    """The argument `cov`."""
    return _by_grouping(given, "cov", "matrix", _covariance)


def read_neighbours(given: Any) -> tuple[Relation, ...]:
    """The argument `neighbours`."""
    return _by_grouping(given, "neighbours", "pairs", _map)


def _by_grouping(
    given: Any, argument: str, example: str, read: Callable[[str, Any], Relation]
) -> tuple[Relation, ...]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise GlmmError(
            f'`{argument}` must say which grouping it is for, as in {argument}={{"g": {example}}}.'
        )
    return tuple(read(str(grouping), table) for grouping, table in given.items())


def _square(what: str, table: Any, most: int) -> tuple[list[str], Array]:
    """The labels, and the numbers with their columns in the order of the rows."""
    if not isinstance(table, pd.DataFrame):
        raise GlmmError(
            f"{what} must be a DataFrame with the levels as its index and its columns, such as "
            "pd.DataFrame(matrix, index=levels, columns=levels)."
        )
    if len(table) > most:
        raise GlmmError(
            f"{what} has {len(table):,} levels, and the limit is {most:,}. Keep those that have "
            "data, and any others that you want predicted."
        )
    rows, columns = ([as_text(label) for label in axis] for axis in table.axes)
    for labels in (rows, columns):
        if (twice := pd.Index(labels).duplicated()).any():
            raise GlmmError(f"{what} lists {listing(np.array(labels)[twice], 3)} twice. Drop one.")
    order = Relation("", columns, np.empty(0)).places([(label,) for label in rows])
    if len(rows) != len(columns) or (order < 0).any() or len(set(order)) < len(rows):
        odd = sorted(set(rows) ^ set(columns))
        raise GlmmError(
            f"{what} needs the same levels as its index and its columns, but {listing(odd, 4)} is "
            "only one of those. If a column holds the labels, make it the index with .set_index."
        )
    try:
        matrix = table.to_numpy(float, na_value=np.nan)[:, order]
    except (TypeError, ValueError):
        raise GlmmError(f"{what} must hold only numbers. Convert it with pd.to_numeric.") from None
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise GlmmError(
            f"{what} has no finite number for {rows[i]!r} with {rows[j]!r}. Fill in every cell, on "
            "both sides of the diagonal."
        )
    return rows, matrix


def _covariance(grouping: str, table: Any) -> Relation:
    what = f"The matrix of {grouping!r} in `cov`"
    labels, matrix = _square(what, table, MAX_LISTED)
    if (empty := np.diag(matrix) <= 0).any():
        raise GlmmError(
            f"{what} gives {listing(np.array(labels)[empty], 3)} a variance of zero or less, on "
            "its diagonal. It must hold covariances or correlations, and not distances."
        )
    size = np.diag(matrix).mean()
    for i, row in enumerate(matrix):  # a row at a time, since it may fill much of the memory
        if (gaps := np.abs(row - matrix[:, i])).max() > 1e-6 * size:
            j = gaps.argmax()
            raise GlmmError(
                f"{what} is not symmetric: {labels[i]!r} with {labels[j]!r} is {row[j]:g} one way "
                f"and {matrix[j, i]:g} the other. Give the whole matrix, and not one triangle."
            )
        matrix[:, i] = row
    if len(matrix) <= _MOST_CHECKED:
        check_semidefinite(grouping, matrix)
    return Relation(grouping, labels, matrix)


def check_semidefinite(grouping: str, matrix: Array) -> None:
    """A singular matrix passes, even if rounding has left it a little short."""
    try:
        np.linalg.cholesky(matrix + ROUNDING * np.diag(matrix).mean() * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(matrix)[0]
        raise GlmmError(
            f"The matrix of {grouping!r} in `cov` is not positive semidefinite: it has an "
            f"eigenvalue of {least:.3g}, so no effects can have it as their covariance. Check how "
            f"it was made. If it was only rounded, add {-1.1 * least:.2g} to its diagonal."
        ) from None


def _map(grouping: str, table: Any) -> Relation:
    what = f"The map of {grouping!r} in `neighbours`"
    try:
        frame = table if isinstance(table, pd.DataFrame) else as_frame(table)
    except GlmmError:
        frame = pd.DataFrame()
    is_pairs = frame.shape[1] == 2 and {*map(as_text, frame.index)} != {*map(as_text, frame)}
    if not is_pairs and (len(frame) < 2 or not 0 <= frame.shape[1] - len(frame) <= 1):
        raise GlmmError(
            f"{what} must be a table of two columns, with a row for each pair of neighbours; or a "
            "DataFrame of 0 and 1 with the areas as its index and its columns."
        )
    labels, matrix = _from_pairs(what, frame) if is_pairs else _square(what, table, MAX_LINKED)
    if not np.isin(matrix, (0, 1)).all():
        raise GlmmError(f"{what} must hold only 0 and 1. For weights W, give (W > 0).astype(int).")
    names, matrix = np.array(labels), matrix > 0
    if np.diag(matrix).any():
        own = listing(names[np.diag(matrix)], 3)
        raise GlmmError(f"{what} makes {own} its own neighbour. Remove that.")
    if is_pairs and not (matrix & matrix.T).any():
        matrix |= matrix.T
    if (one_way := matrix & ~matrix.T).any():
        a, b = names[np.argwhere(one_way)[0]].tolist()
        raise GlmmError(
            f"{what} lists {b!r} as a neighbour of {a!r} one way only, where others go both ways "
            f"({one_way.sum():,} such in all). Add the reverse, or remove the pair."
        )
    if (alone := ~matrix.any(1)).any():
        raise no_neighbours(grouping, names[alone].tolist())
    return Relation(grouping, labels, matrix)


def _from_pairs(what: str, pairs: pd.DataFrame) -> tuple[list[str], Array]:
    if (gaps := pairs.isna().any(axis=1)).any():
        raise GlmmError(
            f"{what} has a missing area in row {gaps.idxmax()!s}. Complete the pair, or drop it."
        )
    codes, labels = pd.factorize(np.array([*map(as_text, pairs.to_numpy(object).ravel())]))
    if len(labels) > MAX_LINKED:
        raise GlmmError(
            f"{what} has {len(labels):,} areas, and the limit is {MAX_LINKED:,}. Merge small "
            "areas, or fit one region at a time."
        )
    matrix = np.zeros((len(labels), len(labels)), dtype=bool)
    matrix[codes[::2], codes[1::2]] = True
    return labels.tolist(), matrix


def no_neighbours(grouping: str, areas: list[str]) -> GlmmError:
    """The error for areas that a map does not connect."""
    return GlmmError(
        f"The map of {grouping!r} in `neighbours` gives {listing(areas, 5)} no neighbours. Check "
        "the spelling. Join an island to the nearest area, or drop its rows."
    )
