"""Differences and ratios between estimated marginal means."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array, Sparse, numerics
from ...errors import GlmmError, collecting, doubt, listing, unknown, warn
from ...fitting.arguments import as_list, check_level, choice
from ...fitting.solved import Solved
from ...model.formulas.matching import locate
from ...model.table import as_text
from ...model.transformation import find_transformation
from ..prediction.estimates import KINDS, Estimates
from ..prediction.parts import SIDES, check_part
from .cells import Cells, find_cells
from .means import as_table, cell_means, say_if_unknowable, several, with_caption
from .multiplicity import ADJUSTMENTS, adjusted
from .quantities import mean_name, ratio_of

#: For each scale of contrasts, that of the means which they compare.
_SCALES = {"link": "link", "ratio": "link", "response": "response", "mean_ratio": "response"}
_MOST_PAIRED = 60  # levels
_ROUNDING = 1e-6  # of the errors of two means


class _Family(NamedTuple):
    """The contrasts within one level of `by`."""

    pairs: list[tuple[int, int]]  # of cells
    means: int


def contrasts(
    fit: Solved,
    factor: Any,
    by: Any,
    at: Any,
    against: Any,
    kind: str,
    scale: str,
    part: str | None,
    adjust: str | None,
    level: float,
) -> pd.DataFrame:
    """See `Fit.contrasts`."""
    kind, level = choice(kind, "kind of mean", KINDS), check_level(level)
    scale, part, first = choice(scale, "scale", _SCALES), check_part(fit, part), several(factor)
    usual = "tukey" if against is None else "holm"
    adjust = choice(usual if adjust is None else adjust, "adjustment", ADJUSTMENTS)
    with numerics(), collecting() as doubts:
        quantity = _quantity(fit, part, scale)
        cells = find_cells(fit, several(by) + first, at, kind, part, _SCALES[scale])
        outer = cells.labels.iloc[:, : cells.labels.shape[1] - len(first)]
        compared = cells.labels.iloc[:, outer.shape[1] :]
        families = _families(outer, compared, against)
        left, right = np.transpose([pair for family in families for pair in family.pairs])
        identity = sparse.eye_array(cells.new.n, format="csr")
        C = identity[left] - identity[right]
        of_effects = not set(compared) <= set(cells.grid.predictors.used)
        found, unknowable = _differences(cells, C, kind, scale, of_effects)

        names = [_name(row) for _, row in compared.astype(object).iterrows()]
        sign = "/" if scale.endswith("ratio") else "-"
        labels = outer.iloc[left].reset_index(drop=True)
        words = [f"{names[i]} {sign} {names[j]}" for i, j in zip(left, right, strict=True)]
        labels.insert(0, "contrast", words, allow_duplicates=True)
        say_if_unknowable(fit, unknowable, "contrast", labels)
        _say_what_is_missed(cells, list(compared), found, kind, scale)
        if found.mixing is not None and of_effects:
            _say_if_taken_as_known(fit)

        numbers = _tested(found, unknowable, families, adjust, level)
        if scale.endswith("ratio"):
            numbers |= {name: np.exp(numbers[name]) for name in ("estimate", "lower", "upper")}
            numbers["se"] = numbers["se"] * numbers["estimate"]
        table = as_table(fit, labels, numbers, found.df, unknowable)
        table = with_caption(table, cells, found, kind, quantity, scale, level, C, adjust=adjust)
    warn([text for text in doubts if text not in fit.warnings], depth=2)
    return table


def _quantity(fit: Solved, part: str | None, scale: str) -> str:
    if scale != "ratio":
        how = "ratios of" if scale == "mean_ratio" else "differences in"
        return f"{how} the {mean_name(fit, part, _SCALES[scale])}"
    if not (ratio := ratio_of(fit, part)):
        raise GlmmError(
            f"With the {fit.problem.family.link} link, a contrast is no ratio of odds or rates. "
            'For ratios of the means write scale="mean_ratio", and for their differences '
            'scale="response".'
        )
    return f"{ratio.name} {ratio.of}"


def _name(levels: pd.Series) -> str:
    """In brackets if it could be mistaken for part of the contrast."""
    text = ", ".join(f"{v:.6g}" if isinstance(v, float) else as_text(v) for v in levels)
    return f"({text})" if len(levels) > 1 or " - " in text or " / " in text else text


def _families(outer: pd.DataFrame, compared: pd.DataFrame, against: Any) -> list[_Family]:
    """With nested factors, each level of `by` has cells of its own."""
    name, starts = listing(compared.columns), [0]
    if len(outer.columns):
        starts = np.flatnonzero(~outer.duplicated()).tolist()
    runs = np.split(np.arange(len(compared)), starts[1:])
    if (most := max(map(len, runs))) < 2:
        within = f" within each level of {listing(outer.columns)}" if len(runs) > 1 else ""
        raise GlmmError(
            f"There is nothing to compare: {name or 'the grid'} stands at one value{within}. "
            "Name a factor; or give a covariate two or more values, as in at={'x': [0, 1]}."
        )
    if against is None:
        if most > _MOST_PAIRED:
            raise GlmmError(
                f"{name} has {most:,} levels, too many for all pairs. Compare each `against` one, "
                "or choose some with `at`."
            )
        return [_Family(list(combinations(run, 2)), len(run)) for run in runs]
    is_base = _is_level(compared, against)
    if lacking := sum(not is_base[run].any() for run in runs):
        doubt(
            f"{lacking} of the {len(runs)} levels of {listing(outer.columns)} have no "
            f"{against!r:.60} to compare with, and are left out. For all pairs leave `against` out."
        )
    families = [_Family(list(_with_base(run, is_base[run])), len(run)) for run in runs]
    if not any(family.pairs for family in families):
        raise GlmmError(f"No other level occurs beside {against!r:.60}. Leave `against` out.")
    return families


def _with_base(run: Array, is_base: Array) -> Iterator[tuple[int, int]]:
    return ((k, base) for base in run[is_base] for k in run[~is_base])


def _is_level(levels: pd.DataFrame, against: Any) -> Array:
    if len(wanted := as_list(against)) != levels.shape[1]:
        raise GlmmError(
            f"`against` must be one level of {listing(levels.columns)}, not {against!r:.60}."
        )
    found = np.ones(len(levels), dtype=bool)
    for (column, values), value in zip(levels.items(), wanted, strict=True):
        if (k := locate([value], distinct := values.unique().tolist())[0]) < 0:
            raise unknown(f"level of {column!r} named", value, distinct)
        found &= (values == distinct[k]).to_numpy()
    return found


def _differences(
    cells: Cells, C: Sparse, kind: str, scale: str, of_effects: bool
) -> tuple[Estimates, Array]:
    """For a ratio, of the logs. Also which are not estimable."""
    new, fit, found = cells.new, cells.new.fit, cell_means(cells, kind)
    if scale == "mean_ratio":
        known = np.resize(~new.unknowable(), len(found.value))
        if (found.value[known & ~np.isnan(found.se)] <= 0).any():
            raise GlmmError(
                "Some of the means are zero or negative, so their ratios mean nothing. For their "
                'differences write scale="response".'
            )
        found = found.mapped(np.log, np.reciprocal)
    ratio = ratio_of(fit, new.part) if scale == "ratio" else None
    each_level = sparse.eye_array(len(found.value) // new.n) * (ratio.multiple if ratio else 1)
    # What two means lack may cancel in their difference, but only where that is linear.
    link, is_linear = fit.problem.family.link, new.scale == "link" and kind != "marginal"
    if link == "identity" and scale != "mean_ratio":
        is_linear = new.scale == "link" or not (new.limits or find_transformation(fit.model))
    unknowable = new.unknowable(C) if is_linear else abs(C) @ new.unknowable() > 0
    C = sparse.kron(each_level, C, "csr")
    if of_effects:  # at a variance of 0 or a correlation of 1, only rounding tells some apart
        rough, size = found.combined(C), _ROUNDING * (abs(C) @ found.se)
        C = sparse.diags_array(1.0 - (np.maximum(rough.se, abs(rough.value)) < size)) @ C
    return found.combined(C), unknowable


def _tested(
    found: Estimates, unknowable: Array, families: list[_Family], adjust: str, level: float
) -> dict[str, Array]:
    """Each family is adjusted on its own, and for an ordinal response at each level."""
    z = np.where(np.resize(unknowable, len(found.se)), np.nan, found.value / found.se)
    p, multiple, start = np.empty(len(z)), np.empty(len(z)), 0
    for family in families * (len(z) // len(unknowable)):
        at = slice(start, start := start + len(family.pairs))
        if family.pairs:
            p[at], multiple[at] = adjusted(z[at], found.df[at], adjust, family.means, level)
    lower, upper = found.reach(multiple)
    return {"estimate": found.value, "se": found.se, "lower": lower, "upper": upper, "p_value": p}


def _say_what_is_missed(
    cells: Cells, compared: list[str], found: Estimates, kind: str, scale: str
) -> None:
    """Where the contrasts are not about all that the compared columns do to the mean."""
    new, predictors, family = cells.new, cells.grid.predictors, cells.new.problem.family
    tied = {name for tie in cells.grid.ties if set(tie) & set(compared) for name in tie}
    moved = {*compared, *(c for c in tied if c not in cells.labels and new.rows[c].nunique() > 1)}
    sides = [side for side, names in predictors.of_side.items() if set(names) & set(compared)]
    if ((found.se == 0) & (found.value == 0)).any():
        cure = " or ".join(f'part="{side}"' for side in sides if side != new.part)
        doubt(
            f"The model gives some levels of {listing(compared)} exactly the same value here, so "
            "their contrasts are not estimates, and have no p-value."
            + (f" For their effect elsewhere in the model, write {cure}." if cure else "")
        )
    elif new.scale == "link" and new.part is None:
        hidden = {"zeros": True, "dispersion": not family.without_zeros.mean_has_link}
        sides = [s for s, names in predictors.of_side.items() if hidden[s] and set(names) & moved]
        if sides:
            doubt(
                f"These contrasts compare the main part alone. But {listing(compared)} also moves "
                f"the mean through `{sides[0]}`, so the means can differ by another amount, or the "
                'other way. For those write scale="mean_ratio" or "response"; to confirm, '
                'part="main".'
            )
    is_truncated = not family.without_zeros.mean_has_link and new.part not in SIDES
    if is_truncated and new.scale == "link" and kind == "marginal":
        doubt(
            "A truncated mean has no link, so these compare typical groups that have the "
            'population\'s means. For the means themselves write scale="mean_ratio".'
        )


def _say_if_taken_as_known(fit: Solved) -> None:
    """At a variance of zero, for one, the model is sure that no two groups differ."""
    at = fit.problem.phi
    if names := np.array(fit.names[at])[np.isnan(fit.uncertainty.se[at])].tolist():
        doubt(
            f"{listing(names)} has no standard error, and is taken as known. So the errors of "
            "contrasts between groups, times or places can be far too small."
        )
