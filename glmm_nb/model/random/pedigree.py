"""From a pedigree to the additive relationship matrix, by the tabular method."""

from collections import Counter
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import pandas as pd

from ...errors import GlmmError, listing, warn
from ..table import as_frame, as_text
from .relations import MAX_LISTED

#: For a parent, unless an individual has that name.
_UNKNOWN = {"", "0", "-1", "NA", ".", "*", "-", "?"}

Parents = tuple[str | None, ...]


def relationship(pedigree: Any) -> pd.DataFrame:
    """The additive relationship matrix, for `glmm(..., cov={"animal": matrix})`.

    Each entry is twice the chance that genes drawn from two individuals are identical by descent.
    So the diagonal is 1 plus the coefficient of inbreeding.

    Parameters
    ----------
    pedigree : a table whose first three columns are individual, sire and dam, in any order of rows
        An unknown parent is missing, or 0. A parent with no row of its own is a founder.

    Returns
    -------
    A row and a column for each individual, in the table's order, and then for those founders.

    Examples
    --------
    >>> import glmm_nb as gn
    >>> family = {"id": ["calf", "cow"], "sire": ["bull", "bull"], "dam": ["cow", None]}
    >>> gn.relationship(family)["calf"].to_dict()
    {'calf': 1.25, 'cow': 0.75, 'bull': 0.75}
    """
    parents, labels = _read(table := as_frame(pedigree))
    warn(_doubts(table, parents))
    if len(parents) > MAX_LISTED:
        raise GlmmError(
            f"The pedigree has {len(parents):,} individuals, and the limit is {MAX_LISTED:,}. Keep "
            "those that have data, and their last few generations of ancestors."
        )
    place, A = {name: k for k, name in enumerate(parents)}, np.zeros((len(parents),) * 2)
    for name in _parents_first(parents):
        i, known = place[name], [place[parent] for parent in parents[name] if parent is not None]
        A[i] = A[:, i] = A[known].sum(0) / 2
        A[i, i] = 1 + (A[known[0], known[1]] / 2 if len(known) == 2 else 0)
    index = pd.Index([labels[name] for name in parents])
    return pd.DataFrame(A, index, index, copy=False)


def _read(table: pd.DataFrame) -> tuple[dict[str, Parents], dict[str, Any]]:
    """Each individual's parents, and its label as the table has it."""
    if table.shape[1] < 3 or table.empty:
        raise GlmmError(
            "A pedigree needs a row for each individual, and three columns: the individual, its "
            "sire and its dam. If the individuals are the index, use .reset_index()."
        )
    columns = [table.iloc[:, j].astype(object).tolist() for j in range(3)]
    if (gaps := table.iloc[:, 0].isna()).any():
        raise GlmmError(f"Row {gaps.idxmax()!s} of the pedigree has no individual. Drop that row.")
    labels = {as_text(value): value for value in columns[0]}
    unknown, parents = _UNKNOWN - set(labels), dict[str, Parents]()
    for individual, *given in zip(*columns, strict=True):
        own = tuple(None if pd.isna(v) or as_text(v) in unknown else as_text(v) for v in given)
        if parents.setdefault(name := as_text(individual), own) != own:
            raise GlmmError(
                f"The pedigree lists {name!r} twice, with different parents. Keep the right row."
            )
        labels |= {
            text: v for text, v in zip(own, given, strict=True) if text and text not in labels
        }
    labels = {k: int(v) if isinstance(v, float) and not v % 1 else v for k, v in labels.items()}
    return parents | {name: () for name in labels if name not in parents}, labels


def _doubts(table: pd.DataFrame, parents: dict[str, Parents]) -> list[str]:
    """Signs of a word for unknown parents, or of other columns, that were taken for individuals."""
    doubts = []
    selfed = Counter(own[0] for own in parents.values() if own and own[0] and own[0] == own[1])
    if words := sorted(name for name, times in selfed.items() if times > 1 and not parents[name]):
        doubts.append(
            f"In the pedigree, {listing(words, 3)} is both sire and dam, and has no row. It was "
            "taken as one individual that was selfed. If it means an unknown parent, make it "
            "missing; to confirm, give it a row."
        )
    named = [name.casefold() in ("sire", "dam", "father", "mother") for name in table.columns]
    if any(named[3:]) and not all(named[1:3]):
        doubts.append(
            f"The columns {listing(table.columns[1:3])} were taken as the sire and the dam. If the "
            "parents are other columns, put those second and third."
        )
    return doubts


def _parents_first(parents: dict[str, Parents]) -> list[str]:
    graph = {
        name: [parent for parent in own if parent is not None] for name, own in parents.items()
    }
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        line = [repr(name) for name in error.args[1]]
        shown = line if len(line) <= 6 else [*line[:4], "...", line[-1]]
        raise GlmmError(
            f"In the pedigree, {line[0]} is its own ancestor: {' is a parent of '.join(shown)}. "
            "Correct one of those rows. If 0 is an unknown parent, no individual may be called 0."
        ) from None
