"""Estimated marginal means, and the table that they share with their contrasts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array, Sparse, numerics
from ...errors import collecting, doubt, listing
from ...fitting.arguments import as_list, check_level, choice
from ...fitting.solved import Solved
from ...model.formulas.syntax import show
from ...model.table import as_text
from ...model.transformation import find_transformation
from ..display import captioned
from ..few_groups import few_groups_caption
from ..prediction.estimates import KINDS, Estimates, estimate
from ..prediction.parts import SIDES, check_part
from ..remarks import with_doubts
from .cells import Cells, find_grid, grid_cells
from .grid import Grid
from .observed import observed_cells
from .quantities import WHOSE, mean_name


def means(
    fit: Solved,
    factors: Any,
    by: Any,
    at: Any,
    kind: str,
    scale: str,
    part: str | None,
    over: str,
    level: float,
) -> pd.DataFrame:
    """See `Fit.means`."""
    kind, scale = choice(kind, "kind of mean", KINDS), choice(scale, "scale", ("response", "link"))
    level, first, part = check_level(level), several(factors), check_part(fit, part)
    with numerics(), collecting() as doubts:
        grid = find_grid(fit, several(by) + first, at, kind, part, scale)
        cells = cells_over(fit, grid, kind, part, scale, over)
        found = cell_means(cells, kind)
        lower, upper = found.limits(level, found.df)
        numbers = {"estimate": found.value, "se": found.se, "lower": lower, "upper": upper}
        say_if_unknowable(fit, unknowable := cells.unknowable(), "mean", cells.labels)
        labels = cells.labels.iloc[:, np.roll(np.arange(cells.labels.shape[1]), len(first))]
        table = as_table(fit, labels, numbers, found.df, unknowable)
        table = with_caption(table, cells, found, kind, mean_name(fit, part, scale), scale, level)
    return with_doubts(table, fit, doubts)


def cells_over(
    fit: Solved, grid: Grid, kind: str, part: str | None, scale: str, over: str
) -> Cells:
    """Averaged over the grid, or over the data."""
    is_observed = choice(over, "way of averaging", ("grid", "data")) == "data"
    return (observed_cells if is_observed else grid_cells)(fit, grid, kind, part, scale)


def cell_means(cells: Cells, kind: str, errors: bool = True) -> Estimates:
    """The predictions; but a transformed response is taken back, and a latent one has an origin."""
    new, fit = cells.new, cells.new.fit
    found, thresholds = estimate(new, kind, errors), fit.problem.thresholds
    if cells.shares is not None:
        found = _averaged(found, cells.shares)
    if new.part in SIDES:
        return found
    if new.scale == "link":
        if not (len(thresholds) and errors):
            return found
        origin, root = fit.estimate.params[thresholds], fit.uncertainty.root[thresholds]
        return replace(
            found, value=found.value - origin.mean(), loadings=found.loadings - root.mean(0)
        )
    if not (transformation := find_transformation(fit.model)):
        return found
    taken_back = found.mapped(transformation.back, transformation.slope)
    if (outside := ~np.isfinite(taken_back.value) | (taken_back.se == 0)).any():
        doubt(
            f"{outside.sum()} of the means lie beyond the values that "
            f"{show(fit.model.formula.response)} can take, so they cannot be transformed back, and "
            'are NaN. Use scale="link", or a family that suits the response.'
        )
        return found.mapped(
            lambda v: np.where(outside, np.nan, transformation.back(v)),
            lambda v: np.where(outside, np.nan, transformation.slope(v)),
        )
    return taken_back


def _averaged(found: Estimates, shares: Sparse) -> Estimates:
    """With limits that stay where a mean can be."""
    new = found.new
    averaged = found.combined(
        sparse.kron(sparse.eye_array(len(found.value) // new.n), shares, "csr")
    )
    low, high = new.family(new.fit.x).support
    if new.part in SIDES or len(new.problem.thresholds):
        low, high = 0, np.inf if new.part == "dispersion" else 1
    return averaged if new.scale == "link" or np.isinf(low) else averaged.within(low, high)


def several(names: Any) -> list[Any]:
    """None, one or many."""
    return [] if names is None else as_list(names)


def say_if_unknowable(fit: Solved, bad: Array, what: str, labels: pd.DataFrame) -> None:
    """Name the first row that is not estimable, and the cause."""
    if not bad.any():
        return
    first = ", ".join(f"{k} {as_text(v)}" for k, v in labels[bad].astype(object).iloc[0].items())
    needed = f"the coefficient of {listing(fit.model.aliased, 4)}"
    doubt(
        f"{bad.sum()} of {len(bad)} {what}s are not estimable, and are NaN (the first is "
        f"{first or 'the overall one'}). They need {needed if fit.model.aliased else 'a level'}, "
        "which the fitted rows could not give: usually no row had some combination of levels. "
        "Choose levels that occur with `by` or `at`."
    )


def as_table(
    fit: Solved, labels: pd.DataFrame, numbers: dict[str, Array], df: Array, unknowable: Array
) -> pd.DataFrame:
    """The chances of an ordinal response take a row each, named in a column for the response."""
    width = len(df) // len(labels)
    order = np.arange(len(df)).reshape(width, -1).T.ravel()
    table = pd.DataFrame({name: values[order] for name, values in numbers.items()})
    if fit.uncertainty.method:
        table.insert(2, "df", df[order])
    table.loc[np.repeat(unknowable, width)] = np.nan
    labels = labels.iloc[np.repeat(np.arange(len(labels)), width)].reset_index(drop=True)
    if width > 1:
        levels = np.resize(np.asarray(fit.model.levels), len(labels))
        labels.insert(labels.shape[1], show(fit.model.formula.response), levels, True)
    taken = labels.columns.isin(table.columns) | labels.columns.duplicated()
    labels.columns = [
        f"{name} (level)" if t else name for name, t in zip(labels, taken, strict=True)
    ]
    return pd.concat([labels, table], axis=1)


def with_caption(
    table: pd.DataFrame,
    cells: Cells,
    found: Estimates,
    kind: str,
    quantity: str,
    scale: str,
    level: float,
    C: Any = None,
    said: str = "",
    **attrs: str,
) -> pd.DataFrame:
    """Say what the table holds. Its rows are the combinations C of the cells, or else the cells."""
    new, fit = cells.new, cells.new.fit
    whose = ""
    if fit.problem.effects.q and new.part not in SIDES:
        is_new = cells.new_groups and cells.new_groups == cells.grid.predictors.groups
        whose = f", for {'a new group' if is_new else WHOSE[kind]}"
    sentences = [f"Estimates: {quantity}{whose}.", *the_rest(cells)]
    method = fit.uncertainty.method
    by = f", by {method}" if method and np.isfinite(table["df"]).any() else ""
    sentences += [f"Intervals at {100 * level:g}%{by}.", said]
    if found.has_effects.any():
        sentences.append("Errors that hold a group's own effect take the variances as known.")
    if not method and new.part not in SIDES:
        weights = np.pad(
            cells.X_orth, [(0, 0), (0, min(len(fit.problem.thresholds), 1))], constant_values=1
        )
        weights = weights if C is None else C @ weights
        sentences.append(few_groups_caption(fit, weights[~found.has_effects[: len(weights)]]))
    caption = " ".join(filter(None, sentences))
    described = {"held": cells.held, "averaged": cells.averaged, "quantity": quantity}
    return captioned(table, caption, **described, scale=scale, level=level, **attrs)


def the_rest(cells: Cells) -> list[str]:
    """What the columns that were not named were taken to be."""
    held = (
        f"{k} = {f'{v:.4g}' if isinstance(v, float) else as_text(v)}" for k, v in cells.held.items()
    )
    parts = {
        "Held at": list(held),
        "Averaged over": cells.averaged,
        "Each group has its own": cells.grid.per_group,
        "Taken in a new": cells.new_groups,
    }
    said = [f"{words} {', '.join(names)}." for words, names in parts.items() if names]
    return said if cells.shares is None else [_observed(cells), *said]


def _observed(cells: Cells) -> str:
    fit, predictors = cells.new.fit, cells.grid.predictors
    text = f"Predictions are averaged over the {len(predictors.rows):,} observed rows"
    if np.ptp(predictors.weights):
        text += ", with their weights"
    if np.ptp(fit.problem.trials[fit.problem.response.informative]):
        text += ", regardless of their numbers of trials"
    if names := cells.grid.names:
        text += f", with {', '.join(names)} set to each level in all of them"
    return f"{text}."
