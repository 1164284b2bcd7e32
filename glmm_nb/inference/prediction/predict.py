"""Predicted means: for a known group, for a group with no effect, or averaged over groups."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, numerics
from ...errors import GlmmError, collecting, doubt, listing, warn
from ...fitting.arguments import check_level, choice
from ...fitting.solved import MODEL, Solved
from ...model.build import OFFSET, as_column, complete_rows
from ...model.formulas.formula import Formula, Side
from ...model.formulas.matching import conform
from ...model.formulas.syntax import columns_in
from ...model.notes import group_notes
from ...model.table import as_frame, select, take
from ..display import as_written
from .estimates import KINDS, estimate
from .new_rows import NewRows
from .parts import SIDES, check_part, sides_read


def predict(
    fit: Solved,
    newdata: Any,
    kind: str,
    scale: str,
    part: str | None,
    interval: bool,
    level: float,
    offset: Any,
) -> Any:
    """See `Fit.predict`."""
    kind, part = choice(kind, "kind of prediction", KINDS), check_part(fit, part)
    scale, level = choice(scale, "scale", ("response", "link")), check_level(level)
    if interval not in (True, False, "confidence"):
        raise GlmmError(
            "`interval` must be True or False, and gives limits for the mean. For the spread of "
            "new responses, use fit.simulate."
        )
    table, positions = table_for(fit, newdata, kind, part, offset)
    levels = fit.model.levels if scale == "response" else None
    values = np.full((len(table), 4 * (1 if levels is None else len(levels))), np.nan)
    if len(positions):
        with numerics(), collecting() as doubts:
            new = NewRows(fit, conform(take(table, positions), fit.model.table), part, scale)
            found = estimate(new, kind, bool(interval))
            # By REML alone it is z, as in lme4; but not for the models that lme4 lacks.
            is_z = fit.errors == MODEL and not fit.problem.family.parameter("known")
            df = np.inf if is_z else found.df
            numbers = np.array([found.value, found.se, *found.limits(level, df)])
            values[positions] = numbers.reshape(-1, new.n).T
            values[positions[_unknowable(new, scale, table.index[positions])]] = np.nan
        if kind == "conditional" and newdata is not None and part not in SIDES:
            doubts += group_notes(fit.model.random.labelled, new.rows)
        warn([text for text in doubts if text not in fit.warnings], depth=2)
    columns = pd.Index(["estimate", "se", "lower", "upper"])
    columns = columns if levels is None else pd.MultiIndex.from_product([columns, list(levels)])
    result = pd.DataFrame(values, index=table.index, columns=columns)
    result = result.iloc[np.sort(positions)] if newdata is None else result
    result = result if interval else result["estimate"]
    return result if levels is None else as_written(result)


def _unknowable(new: NewRows, scale: str, index: pd.Index) -> Array:
    """The rows to give no number for, said aloud. An aster mean depends on every node."""
    bad, width = new.unknowable(), new.problem.family.width
    if scale == "response":
        bad = np.repeat(bad.reshape(-1, width).any(1), width)
    if bad.any():
        doubt(
            f"The prediction is NaN for {bad.sum()} of {len(bad)} rows (the first is row "
            f"{index[bad][0]!s}), because it is not estimable: it needs the coefficient of "
            f"{listing(new.fit.model.aliased, 4)}, which the fitted rows could not give. "
            "Usually no row had that combination of levels. Leave out those rows, or the term."
        )
    return bad


def table_for(
    fit: Solved, newdata: Any, kind: str, part: str | None, offset: Any
) -> tuple[pd.DataFrame, Array]:
    """The columns that this kind of prediction needs, and the positions of the complete rows."""
    model, description = fit.model, fit.model.description
    if offset is not None and (newdata is None or not description.offset):
        raise GlmmError(
            "`offset` is for new data, when the fit was given one by its own `offset` argument. An "
            "offset(...) in the formula is read from the columns of the new data."
        )
    if newdata is None:
        return model.table, model.rows
    frame, columns = as_frame(newdata), model.formula.predictors
    read = SIDES if part is None else sides_read(fit.problem.family, part, "response")
    sides: list[Formula | Side] = [s for name, s in model.formula.sides.items() if name in read]
    if part in SIDES:
        table = select(frame, [choice(name, "column", frame.columns) for name in _columns(sides)])
        return table, np.flatnonzero(table.notna().all(axis=1))
    if offset is not None:
        frame, name = as_column(frame, offset, OFFSET)
        frame[description.offset] = frame[choice(name, "column", frame.columns)]
    if description.offset == OFFSET and OFFSET not in frame:
        raise GlmmError(
            "This fit's offset was an array, so new data need theirs: pass offset=... ."
        )
    fixed = set(_columns([model.formula, *sides]))
    columns = [name for name in columns if name in fixed or name in model.formula.in_random_terms]
    groups = {name for term in model.random.labelled for name in term.groups} - fixed
    groups -= {description.id, description.node}
    groups -= {name for bar in model.formula.bars for name in columns_in(bar.effects)}
    if kind != "conditional":  # groups are not needed, nor for "zero" is the rest of a random term
        columns = [name for name in columns if name in fixed or kind == "marginal"]
        pairs = zip(model.random.labelled, fit.problem.effects.terms, strict=True)
        own = {c for t, term in pairs if term.root is not None for c in t.groups if c in frame}
        # A level of a pedigree or a map has a variance of its own.
        frame = frame.assign(**dict.fromkeys(groups - own if kind == "marginal" else groups, "any"))
    elif absent := [name for name in columns if name in groups and name not in frame]:
        raise GlmmError(
            f"The new data lack the grouping column {listing(absent)}. Add it, or predict without "
            'groups: kind="zero" or kind="marginal".'
        )
    return complete_rows(description, frame, columns)


def _columns(formulas: list[Formula | Side]) -> list[str]:
    """Those of their fixed terms and offsets."""
    return [
        name for formula in formulas for name in columns_in(sum(formula.offsets, formula.fixed))
    ]
