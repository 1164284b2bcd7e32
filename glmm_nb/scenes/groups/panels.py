"""A fit's data, group by group, against one column."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import GlmmError, collecting, unknown
from ...fitting.solved import Solved
from ...inference.design import by_values
from ...inference.prediction.predict import predict
from ...model.formulas.syntax import columns_in, show
from ...model.random.terms import Level, group_rows
from ...model.table import as_labels, as_numbers, as_text, code, is_labels, is_time, select, take

MOST_PANELS = 24


@dataclass(frozen=True)
class Panels:
    """The arrays have a value for each of `rows`, which are places in the fit's problem."""

    grouping: str
    levels: list[str]
    name: str  # of the column on the horizontal axis
    response: str
    rows: Array
    group: Array
    x: Array  # a factor's levels stand at 0, 1, 2, ...
    y: Array  # as the formula writes it; a share, if there are trials
    ticks: dict[float, str]  # for a factor or a time
    is_factor: bool

    def shown(self, most: int = MOST_PANELS) -> Array:
        """The groups that get a panel: all, or some that are evenly spaced in the list."""
        return np.unique(np.linspace(0, len(self.levels) - 1, most).round().astype(int))

    def averaged(self, values: Array, group: int) -> tuple[Array, Array]:
        """One group's distinct x, and the mean of `values` at each."""
        in_group = self.group == group
        x, label = np.unique(self.x[in_group], return_inverse=True)
        return x, np.bincount(label, values[in_group]) / np.bincount(label)


def panels(fit: Solved, x: str, grouping: str | None = None) -> Panels:
    """By default, for the first of the fit's groupings within whose groups x varies."""
    problem, column = fit.problem, _column(fit, x)
    variables = fit.model.encoding.variables.values()
    if not is_labels(column) and any(v.name in (f"C({x})", f"factor({x})") for v in variables):
        column = as_labels(column).rename(x)
    rows = np.flatnonzero(problem.response.informative & column.notna().to_numpy())
    if not len(rows):
        raise GlmmError(f"The column {x!r} is missing in every fitted row. Choose another.")
    places, ticks = _places(take(column.to_frame(), rows)[x])
    columns = _grouping_columns(fit, grouping, places, rows)
    labels = pd.DataFrame({name: _column(fit, name) for name in columns})
    known = labels.notna().all(axis=1).to_numpy()[rows]
    group, levels = _as_people_count(*group_rows(take(labels, rows := rows[known]), columns))
    return Panels(
        ":".join(columns), [":".join(level) for level in levels], x, _response(fit), rows, group,
        places[known], problem.y[rows] / problem.trials[rows], ticks, is_labels(column),
    )  # fmt: skip


def fitted_means(fit: Solved, shown: Panels, kind: str) -> Array:
    """What `predict` gives for those rows. An ordinal response's levels count as 0, 1, 2, ..."""
    with collecting():
        means = predict(fit, None, kind, "response", None, False, 0.95, None).to_numpy()
    means = means @ np.arange(means.shape[1]) if means.ndim == 2 else means
    return np.asarray(means[np.argsort(np.argsort(fit.model.rows))][shown.rows])


def _column(fit: Solved, name: str) -> pd.Series:
    """In the problem's rows. One that the model does not use comes from the user's table."""
    table = fit.model.table
    if not isinstance(name, str) or name not in table:
        source = table if fit.source is None else fit.source
        if not isinstance(name, str) or name not in source:
            raise unknown("column", name, source.columns)
        table = select(source, [name])
    return take(table[[name]], fit.model.rows)[name]


def _as_people_count(group: Array, levels: list[Level]) -> tuple[Array, list[Level]]:
    """C2 goes before C10, unless the labels came in an order of their own."""
    if levels != sorted(levels):
        return group, levels
    padded = [[re.sub(r"\d+", lambda n: n[0].zfill(20), part) for part in v] for v in levels]
    order = sorted(range(len(levels)), key=padded.__getitem__)
    return np.argsort(order)[group], [levels[k] for k in order]


def _places(column: pd.Series) -> tuple[Array, dict[float, str]]:
    if is_labels(column):
        codes, labels = code(column)
        return 1.0 * codes, {float(k): label for k, label in enumerate(labels)}
    places = as_numbers(column)
    ends = (places.argmin(), places.argmax()) if is_time(column) else ()
    return places, {float(places[k]): as_text(column.iloc[k]) for k in ends}


def _grouping_columns(fit: Solved, named: str | None, x: Array, rows: Array) -> tuple[str, ...]:
    fitted = {":".join(t.groups): t.groups for t in fit.model.random.labelled if t.groups}
    if named is not None:  # the fit's own, even if it takes an outer label to tell them apart
        is_label = named not in columns_in(fit.model.formula.fixed)
        nested = (columns for columns in fitted.values() if is_label and columns[-1] == named)
        return fitted.get(named) or next(nested, (named,))
    if not fitted:
        raise GlmmError(
            "This model has no groups. Name the column that holds them, as in group='site', or "
            "add a term such as (1 | site)."
        )
    for columns in fitted.values():
        groups = by_values("", group_rows(fit.model.fitted_rows, columns)[0][rows])
        if not groups.is_within(by_values("", x)):
            return columns
    return next(iter(fitted.values()))


def _response(fit: Solved) -> str:
    name, success = show(fit.model.formula.response), fit.model.success
    if (fit.problem.trials > 1).any():
        return "share of successes"
    return f"{name} is {success}" if success else name
