"""Cells that average the predictions for the observed rows, with some columns set to each level.

This is standardisation, or the g-formula. A trial's difference of two such means is what treating
everyone would change, against treating nobody.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array
from ...errors import GlmmError, listing
from ...fitting.solved import Solved
from ...model.formulas.values import check_size
from ..prediction.new_rows import NewRows
from ..prediction.parts import SIDES
from .cells import Cells, stand_in_for_absent
from .grid import Grid


def observed_cells(fit: Solved, grid: Grid, kind: str, part: str | None, scale: str) -> Cells:
    """Each cell has every row, with its weight; rows that are the same are predicted once."""
    predictors, chosen = grid.predictors, list(dict.fromkeys([*grid.names, *grid.given]))
    settings, weights = _settings(grid, chosen)
    has_effects = kind == "conditional" and part not in SIDES
    others = [name for name in predictors.names if name not in chosen]
    read = [name for name in others if has_effects or name not in predictors.groups]
    same = predictors.combination(*read)
    first, counts = np.unique(same, return_index=True)[1], np.bincount(same, predictors.weights)

    count = len(settings) * len(first)
    check_size(
        len(fit.model.encoding.columns) + 10, count, 'Name fewer factors, or use over="grid".'
    )
    rows = predictors.rows[others].iloc[np.tile(first, len(settings))].reset_index(drop=True)
    for name in chosen:
        rows[name] = grid.values[name].array.take(np.repeat(settings[name].to_numpy(), len(first)))
    is_first = ~settings.duplicated(grid.names).to_numpy() if grid.names else settings.index == 0
    cell = np.repeat(np.cumsum(is_first) - 1, len(first))
    shares = sparse.csr_array((np.kron(weights, counts / counts.sum()), (cell, np.arange(count))))
    labels = rows[grid.names].iloc[:: len(first)][is_first].reset_index(drop=True)
    new = NewRows(fit, rows, part, scale, None, stand_in_for_absent(predictors, rows))
    if part not in SIDES:  # so that any doubt about the values is raised now
        new.zero(fit.x)
    given = {name: values for name, values in grid.given.items() if name not in grid.names}
    held = {name: values.iloc[0] for name, values in given.items() if len(values) == 1}
    return Cells(labels, new, grid, held, [name for name in given if name not in held], [], shares)


def _settings(grid: Grid, chosen: list[str]) -> tuple[pd.DataFrame, Array]:
    """The chosen columns' places among their values, cell after cell; and their weights in it."""
    for tie in grid.ties:
        if (left := [name for name in tie if name not in chosen]) and len(left) < len(tie):
            raise GlmmError(
                f"Not every row can be given each level of {listing(set(tie) & set(chosen))}: "
                f"some of those never occur with some of {listing(left)}, since one is nested in "
                f'the other. Name {listing(left)} too, or use over="grid".'
            )
    settings, weights = grid.skeleton()
    for name in chosen:
        if name not in settings:
            places = pd.DataFrame({name: grid.values[name].index})
            settings = settings.merge(places, "cross")
            weights = weights.repeat(len(places)).reset_index(drop=True) / len(places)
    if not chosen:
        return pd.DataFrame(index=[0]), np.ones(1)
    total = weights.groupby([settings[name] for name in chosen]).sum()
    return total.index.to_frame(index=False), total.to_numpy()
