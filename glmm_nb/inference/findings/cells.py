"""The cells of a table of means, each an average over some rows of the grid.

The linear predictor is a sum of terms, so its average over all the other factors need not visit
every combination of them. Factors that share no term are averaged apart, each about one base row.
"""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, Sparse
from ...errors import GlmmError, doubt, listing
from ...fitting.arguments import as_list
from ...fitting.solved import Solved
from ...model.formulas.matching import UnseenLevel, locate
from ...model.formulas.values import check_size
from ..prediction.new_rows import NewRows
from ..prediction.parts import SIDES, running_off, sides_read
from .grid import MOST_ROWS, Grid, check_rows, read_at
from .predictors import Predictors


@dataclass(frozen=True)
class Cells:
    """`labels` has a row a cell, and `new` the model's matrices for them, or for their rows."""

    labels: pd.DataFrame
    new: NewRows
    grid: Grid
    held: dict[str, Any]  # each other column that has one value
    averaged: list[str]  # and those that have several
    new_groups: list[str]  # groupings whose effects are those of a group that was not fitted
    shares: Sparse | None = None  # (cells, rows), if each cell averages its rows' predictions

    @property
    def count(self) -> int:
        """The number of cells."""
        return len(self.labels)

    @property
    def X_orth(self) -> Array:
        """Each cell's weights on the working coefficients."""
        return self.new.X_orth if self.shares is None else np.asarray(self.shares @ self.new.X_orth)

    def unknowable(self, C: Sparse | None = None) -> Array:
        """The cells, or combinations of them, that need a coefficient which the fit lacks."""
        if self.shares is None:
            return self.new.unknowable(C)
        if C is None:
            return np.asarray(self.shares @ self.new.unknowable() > 0)
        return self.new.unknowable(C @ self.shares)


def find_grid(fit: Solved, factors: Any, at: Any, kind: str, part: str | None, scale: str) -> Grid:
    """For a cell for each combination of `factors` that can exist, the last changing fastest."""
    if fit.model.description.graph:
        raise GlmmError(
            "An aster model has a mean for each node, and no one link to average on. Give "
            "fit.predict a table of the individuals that you want to compare."
        )
    sides = sides_read(fit.problem.family, part, scale)
    predictors = Predictors(fit.model, sides, main=part not in SIDES)
    names = [predictors.named(name) for name in as_list(factors)]
    if len(set(names)) < len(names):
        raise GlmmError(f"A predictor is named twice among {listing(names)}. Name each once.")
    return Grid(predictors, names, read_at(predictors, at, fit.model.table), kind)


def grid_cells(fit: Solved, grid: Grid, kind: str, part: str | None, scale: str) -> Cells:
    """Each is averaged on the link scale, with equal weights for the other factors' levels."""
    predictors, values, (skeleton, shares) = grid.predictors, grid.values, grid.skeleton()
    free = [name for name in values if name not in skeleton and len(values[name]) > 1]
    together = predictors.together + _not_additive(fit, predictors)
    parts, weights = _about_a_base(values, _apart(free, together))
    check_rows(count := len(skeleton) * len(weights))
    check_size(len(fit.model.encoding.columns), count, "Name fewer factors.")

    base = np.zeros(len(weights), dtype=int)
    places = {name: np.tile(parts.get(name, base), len(skeleton)) for name in values}
    places |= {name: np.repeat(skeleton[name].to_numpy(), len(weights)) for name in skeleton}
    rows = pd.DataFrame({c: values[c].array.take(k) for c, k in places.items()}, range(count))
    is_first = ~skeleton.duplicated(grid.names).to_numpy() if grid.names else skeleton.index == 0
    cell = np.repeat(np.cumsum(is_first) - 1, len(weights))
    average = sparse.csr_array((np.kron(shares, weights), (cell, np.arange(count))))
    labels = rows[grid.names].iloc[:: len(weights)][is_first].reset_index(drop=True)
    absent = stand_in_for_absent(predictors, rows)
    try:
        new = NewRows(fit, rows, part, scale, average, absent)
        if part not in SIDES:
            (new.conditional if kind == "conditional" else new.zero)(fit.x)
    except UnseenLevel as error:
        means = [c for c in predictors.used if c not in grid.given and not predictors.is_factor(c)]
        cure = f"The covariates {listing(means)} stand at their means, so give" if means else "Give"
        raise GlmmError(f"{error.cause} {cure} values that occur with `at`.") from None
    _say_if_a_limit_is_averaged(new)

    known = (*grid.names, *grid.given, *grid.per_group)
    has_effects = kind == "conditional" and part not in SIDES
    shown = [*predictors.used, *grid.given, *(name for axes in grid.sites for name in axes)]
    others = [name for name in dict.fromkeys(shown) if name not in (*grid.names, *grid.per_group)]
    varies = {name: rows[name].groupby(cell).nunique().max() > 1 for name in others}
    return Cells(
        labels,
        new,
        grid,
        {
            n: values[n].iloc[0]
            for n in others
            if len(values[n]) == 1 and n not in predictors.groups
        },
        [name for name in others if varies[name]],
        [name for name in predictors.groups if name not in known and has_effects],
    )


def _not_additive(fit: Solved, predictors: Predictors) -> list[list[str]]:
    """The columns of a formula with a level at infinity, which is not averaged on its own scale."""
    sides = fit.model.family.predictors.items()
    return [predictors.of_side[p.parameter.role] for k, p in sides if running_off(fit, k).any()]


def stand_in_for_absent(predictors: Predictors, rows: pd.DataFrame) -> Array:
    """The rows for which `interaction(...)` has no level. They are given one that it has."""
    absent = np.zeros(len(rows), dtype=bool)
    for names in predictors.interactions:
        seen = pd.MultiIndex.from_frame(predictors.rows[names].astype(object))
        is_level = [locate(rows[name], predictors.levels(name)) >= 0 for name in names]
        lacking = ~pd.MultiIndex.from_frame(rows[names].astype(object)).isin(seen)
        absent |= lacking & np.all(is_level, axis=0)
    for name in {name for names in predictors.interactions for name in names if absent.any()}:
        rows[name] = rows[name].astype(object).mask(absent, predictors.rows[name].iloc[0])
        rows[name] = rows[name].astype(predictors.rows[name].dtype)
    return absent


def _say_if_a_limit_is_averaged(new: NewRows) -> None:
    for side in filter(new.mixes_a_limit, new.limits):
        what = "chances" if side == "zeros" else "measures of spread"
        doubt(
            f"In the formula for `{side}`, some levels are on the boundary, where their "
            f"coefficients are infinite. So its {what} are averaged, and not their logs, and the "
            "intervals take those levels as known. Name that factor to see each level."
        )


def _apart(names: list[str], together: list[list[str]]) -> list[list[str]]:
    """The names in sets, such that no term joins two sets."""
    member = np.array([[name in term for name in names] for term in together], dtype=int)
    member = member.reshape(len(together), len(names))
    count, label = connected_components(member.T @ member, directed=False)
    return [[name for name, k in zip(names, label, strict=True) if k == j] for j in range(count)]


def _about_a_base(
    values: dict[str, pd.Series], sets: list[list[str]]
) -> tuple[dict[str, Array], Array]:
    """Rows, as each column's place among its values, and weights that make their average."""
    sizes = [[len(values[name]) for name in names] for names in sets]
    if sum(map(prod, sizes)) > MOST_ROWS:
        raise GlmmError("Too many factors interact to average over. Hold some of them with `at`.")
    rows, weights = [dict[str, int]()], [1.0 - len(sets)]
    for names, counts in zip(sets, sizes, strict=True):
        rows += [dict(zip(names, at, strict=True)) for at in product(*map(range, counts))]
        weights += [1 / prod(counts)] * prod(counts)
    places = {name: np.array([row.get(name, 0) for row in rows]) for s in sets for name in s}
    return places, np.array(weights)
