"""The fitted mean against one predictor, and the data to draw it over."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Array, numerics
from ..errors import GlmmError, collecting, listing, warn
from ..fitting.arguments import check_level, choice
from ..fitting.solved import Solved
from ..inference.findings.cells import Cells, find_grid, grid_cells
from ..inference.findings.means import cell_means, say_if_unknowable
from ..inference.findings.predictors import FEW, Predictors
from ..inference.findings.quantities import mean_name
from ..inference.prediction.estimates import KINDS
from ..inference.prediction.parts import SIDES, check_part, sides_read
from ..model.formulas.syntax import show
from ..model.table import as_numbers, as_text, is_time
from ..model.transformation import find_transformation

_POINTS, _BINS = 61, 12
_MOST_CURVES, _MOST_LEVELS, _MOST_ROWS = 30, 200, 1500


@dataclass(frozen=True)
class Curve:
    """For one level of `by`. A factor's levels stand at 0, 1, 2, ..."""

    label: str
    x: Array
    fitted: Array  # (3, len(x)): the estimate and its limits
    data: Array  # (2, rows)


@dataclass(frozen=True)
class Effect:
    """What an effect plot shows."""

    name: str
    ticks: dict[float, str]  # for a factor or a time
    is_factor: bool
    response: str
    curves: list[Curve]
    is_binned: bool  # whether `data` are averages of many rows


def typical_values(predictors: Predictors, name: str, shares: tuple[float, ...]) -> list[Any]:
    """A covariate's values at some quantiles; at least its two ends, if those coincide."""
    ordered = predictors.rows[name].sort_values()
    chosen = ordered.iloc[[round(share * (len(ordered) - 1)) for share in shares]].unique()
    values = pd.Series(chosen if len(chosen) > 1 else ordered.iloc[[0, -1]].unique())
    if is_time(values):
        return [as_text(value) for value in values]
    short = [float(f"{value:.3g}") for value in values]
    return short if len(set(short)) == len(short) else values.tolist()


def has_levels(predictors: Predictors, name: str, most: int = 2) -> bool:
    """Whether it is shown level by level."""
    is_few = predictors.rows[name].nunique() <= most
    return predictors.is_factor(name) or name in predictors.groups or is_few


def effect(
    fit: Solved, x: str, by: str | None, kind: str, level: float, part: str | None = None
) -> Effect:
    """See `plots.effects`."""
    kind, part = choice(kind, "kind of mean", KINDS), check_part(fit, part)
    predictors = Predictors(fit.model, sides_read(fit.problem.family, part, "response"))
    x, by = predictors.named(x), None if by is None else predictors.named(by)
    rows, is_factor, at = predictors.rows, has_levels(predictors, x), {}
    if not is_factor:
        along = np.linspace(0, 1, _POINTS)
        low, high = rows[x].min(), rows[x].max()
        at[x] = (
            typical_values(predictors, x, tuple(along))
            if is_time(rows[x])
            else low + along * (high - low)
        )
    if by and not has_levels(predictors, by, 5):
        at[by] = typical_values(predictors, by, (0.1, 0.5, 0.9))
    for name, most in ((x, _MOST_LEVELS), (by, _MOST_CURVES)):
        if name and name not in at and rows[name].nunique() > most:
            raise GlmmError(f"{name!r} has over {most} levels, too many to draw. Use fit.means.")
    with numerics(), collecting() as doubts:
        plan = find_grid(fit, [by, x] if by else [x], at, kind, part, "response")
        cells = grid_cells(fit, plan, kind, part, "response")
        if outer := cells.grid.outer:
            raise GlmmError(
                f"The labels of these groups are reused within {listing(outer)}. Draw them with "
                f"by={outer[0]!r}, or use fit.means."
            )
        fitted = _fitted(fit, cells, kind, check_level(level))
        y = _observed(fit, cells)
    warn([text for text in doubts if text not in fit.warnings], depth=3)
    grid, places = _places(cells.labels[x], rows[x], is_factor)
    if by:
        owner, member = _places(cells.labels[by], rows[by], by not in at)
        member = np.abs(member[:, None] - np.unique(owner)).argmin(1)
        owner, labels = np.unique(owner, return_inverse=True)[1], cells.labels[by].unique()
    else:
        owner, member, labels = np.zeros(len(grid)), np.zeros(len(rows)), [""]
    places, member, y = (values[~np.isnan(y)] for values in (places, member, y))
    is_binned = 0 < len(np.unique(y)) <= 2
    curves = [
        Curve(
            f"{by} {as_text(label)}" if by else "",
            grid[owner == k],
            fitted[:, owner == k],
            (_binned if is_binned else _thinned)(places[member == k], y[member == k]),
        )
        for k, label in enumerate(labels)
    ]
    named = cells.labels[x].astype(object).map(as_text)
    ticks = dict(sorted(zip(grid, named, strict=True))) if is_factor or is_time(rows[x]) else {}
    ticks = ticks if is_factor else dict(list(ticks.items())[:: max(1, len(ticks) // 3)])
    return Effect(x, ticks, is_factor, _response(fit, part), curves, is_binned)


def _fitted(fit: Solved, cells: Cells, kind: str, level: float) -> Array:
    """An ordinal response has no one mean, so its levels are numbered from 0 and averaged."""
    found, unknowable = cell_means(cells, kind), cells.unknowable()
    say_if_unknowable(fit, unknowable, "mean", cells.labels)
    if (levels := fit.model.levels) is not None:
        numbering = sparse.kron(np.arange(len(levels))[None], sparse.eye_array(cells.new.n), "csr")
        found = found.combined(numbering).within(0, len(levels) - 1)
    values = np.array([found.value, *found.limits(level, found.df)])
    return np.where(unknowable | np.isinf(values), np.nan, values)


def _observed(fit: Solved, cells: Cells) -> Array:
    """On the scale of the mean; NaN for a row that says nothing of it on its own.

    Counts are brought to the exposure that the curve is drawn for.
    """
    problem, used, part = fit.problem, fit.problem.response.informative, cells.new.part
    y, family = problem.y[used] / problem.trials[used], problem.family
    if part == "dispersion" or (part and family.has_extra_zeros and not family.is_hurdle):
        return np.full(len(y), np.nan)
    if part == "zeros":
        return 1.0 * (y == 0)
    if part == "main" and family.has_extra_zeros:
        y = np.where(y == 0, np.nan, y)
    if np.ptp(cells.new.offset) < 1e-9:
        shift = cells.new.offset[0] - problem.offset[used]
        y = {"log": y * np.exp(shift), "identity": y + shift}.get(family.link, y)
    transformation = find_transformation(fit.model)
    return transformation.back(y) if transformation else y


def _places(grid: pd.Series, rows: pd.Series, is_factor: bool) -> tuple[Array, Array]:
    if not is_factor:
        return as_numbers(grid), as_numbers(rows)
    levels = pd.Index(grid.astype(object).unique())
    return 1.0 * levels.get_indexer(grid.astype(object)), 1.0 * levels.get_indexer(
        rows.astype(object)
    )


def _thinned(x: Array, y: Array) -> Array:
    return np.array([x, y])[:, np.random.default_rng(0).permutation(len(x))[:_MOST_ROWS]]


def _binned(x: Array, y: Array) -> Array:
    """Zeros and ones show nothing until they are averaged."""
    distinct, label = np.unique(x, return_inverse=True)
    if len(distinct) > FEW and (distinct != np.arange(len(distinct))).any():
        edges = np.quantile(x, np.arange(1, _BINS) / _BINS)
        label = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    return np.array([np.bincount(label, values) for values in (x, y)]) / np.bincount(label)


def _response(fit: Solved, part: str | None) -> str:
    """For the axis, which has little room."""
    name, family = show(fit.model.formula.response), fit.problem.family
    if part in SIDES or (part and family.has_extra_zeros):
        return mean_name(fit, part, "response").replace("mean of ", "mean ")
    if transformation := find_transformation(fit.model):
        is_geometric = transformation.is_log and family.link == "identity"
        return (
            f"geometric mean {transformation.original}"
            if is_geometric
            else f"{transformation.original}, transformed back"
        )
    if family.has_trials and family.support == (0, 1):
        return "chance of a success"
    if family.takes == "successes":
        return f"chance that {name} is {fit.model.success or 1}"
    return f"mean {name}"
