"""The clusters of cluster-robust errors: sets of rows that are independent of each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.layout.blocks import find_blocks
from ..errors import GlmmError, listing, unknown
from ..model.build import Model
from ..model.random.terms import group_rows
from ..model.table import select, take


@dataclass(frozen=True, eq=False)
class Clusters:
    """`of_row` numbers the clusters from 0. It is -1 in a row that carries no weight."""

    name: str
    of_row: Array

    @property
    def count(self) -> int:
        """The number of clusters."""
        return int(self.of_row.max()) + 1


def find_clusters(model: Model, table: pd.DataFrame, by: Any) -> Clusters:
    """By a column of `table`, or one of the model's groupings; by default, its outermost."""
    groupings = {":".join(t.groups): t.groups for t in model.random.labelled if t.groups}
    if model.problem.effects.is_related and find_blocks(model.problem).count < 3:
        raise GlmmError(
            "The known matrix or the map links nearly all the rows, so there are no independent "
            'clusters. Use with_errors("small-sample").'
        )
    if by is None:
        each = [_numbered(model, table, name, columns) for name, columns in groupings.items()]
        if not (whole := [clusters for clusters in each if _holds_blocks(model, clusters)]):
            raise GlmmError(
                "No grouping of this model holds all the others. Name the column whose groups are "
                'independent of each other, as in fit.with_errors("cluster", by="school").'
            )
        by = whole[0].name
    if not isinstance(by, str):
        raise GlmmError(f'`by` must name one column, as in by="school", not {by!r:.60}.')
    if by not in groupings and by not in table:
        raise GlmmError(
            f"{unknown('column', by, table.columns)} For one that the fit has not kept, "
            "write fit.update(data=table)."
        )
    return _checked(model, _numbered(model, table, by, groupings.get(by, (by,))))


def _checked(model: Model, clusters: Clusters) -> Clusters:
    """They must be several, and the model itself must take them as independent."""
    if clusters.count < 3:
        raise GlmmError(
            f"Cluster-robust errors come from how the clusters differ, and {clusters.name!r} has "
            f'only {clusters.count}. Choose smaller clusters, or with_errors("small-sample").'
        )
    if not _holds_blocks(model, clusters):
        names = dict.fromkeys(term.group_name for term in model.random.labelled)
        raise GlmmError(
            f"The clusters of {clusters.name!r} are not independent in this model: rows in "
            f"different ones share {'an individual, or ' if model.description.graph else ''}a "
            f"random effect (of {listing(names)}). Choose a column in which every grouping is "
            'nested. Crossed groupings have none; for those use with_errors("small-sample").'
        )
    return clusters


def _numbered(model: Model, table: pd.DataFrame, name: str, columns: tuple[str, ...]) -> Clusters:
    used, labels = model.problem.weights > 0, select(table, columns)
    if missing := int(labels.iloc[model.rows[used]].isna().any(axis=1).sum()):
        raise GlmmError(
            f"{name!r} is missing in {missing:,} of the fitted rows, so their clusters are not "
            "known. Fill them in or drop those rows, and fit again."
        )
    of_row = np.full(len(used), -1)
    of_row[used] = group_rows(take(labels, model.rows[used]), columns)[0]
    return Clusters(name, of_row)


def _independent_blocks(model: Model) -> Array:
    """For each row, its block; or if it has no random effect, a number of its individual's own."""
    problem, width = model.problem, model.problem.family.width
    blocks, individual = find_blocks(problem), np.arange(len(problem.y)) // width
    return np.where(blocks.sizes[blocks.of_row] > 0, blocks.of_row, blocks.count + individual)


def _holds_blocks(model: Model, clusters: Clusters) -> bool:
    used = clusters.of_row >= 0
    block = _independent_blocks(model)[used]
    return len(np.unique(block * clusters.count + clusters.of_row[used])) == len(np.unique(block))
