"""Differences and ratios between estimated marginal means."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array, Sparse, numerics
from ...errors import GlmmError, collecting, doubt, listing
from ...fitting.arguments import check_level, choice
from ...fitting.solved import Solved
from ...model.transformation import find_transformation
from ..prediction.estimates import KINDS, Estimates
from ..prediction.parts import SIDES, check_part
from ..remarks import with_doubts
from .cells import Cells, find_grid
from .comparisons import Family, comparisons, read_coefs
from .means import as_table, cell_means, cells_over, say_if_unknowable, several, with_caption
from .multiplicity import adjusted, adjustment_caption, read_adjustment
from .quantities import mean_name, ratio_of

#: For each scale of contrasts, that of the means which they compare.
_SCALES = {"link": "link", "ratio": "link", "response": "response", "mean_ratio": "response"}
_OF_PAIRS = (None, "consecutive")
_ROUNDING = 1e-6  # of the errors of two means
_DIFFERENCING = 1e-11  # of a mean: what the delta method's differences lose


def contrasts(
    fit: Solved,
    factor: Any,
    by: Any,
    at: Any,
    against: Any,
    coefs: Any,
    kind: str,
    scale: str,
    part: str | None,
    over: str,
    adjust: str | None,
    level: float,
) -> pd.DataFrame:
    """See `Fit.contrasts`."""
    kind, level = choice(kind, "kind of mean", KINDS), check_level(level)
    scale, part, first = choice(scale, "scale", _SCALES), check_part(fit, part), several(factor)
    coefs, is_ratio = read_coefs(coefs, against), scale.endswith("ratio")
    adjust = read_adjustment(adjust, against, coefs)
    with numerics(), collecting() as doubts:
        quantity = (
            _quantity(fit, part, scale)
            if coefs in _OF_PAIRS
            else _of_several(fit, part, scale, coefs)
        )
        grid = find_grid(fit, several(by) + first, at, kind, part, _SCALES[scale])
        cells = cells_over(fit, grid, kind, part, _SCALES[scale], over)
        outer = cells.labels.iloc[:, : cells.labels.shape[1] - len(first)]
        compared = cells.labels.iloc[:, outer.shape[1] :]
        made = comparisons(outer, compared, against, coefs, "/" if is_ratio else "-")
        of_effects = not set(compared) <= set(grid.predictors.used)
        rounding = _ROUNDING if of_effects or coefs or cells.shares is not None else 0
        found, unknowable = differences(cells, made.C, kind, scale, rounding)
        say_if_unknowable(fit, unknowable, "contrast", made.labels)
        _say_what_is_missed(cells, list(compared), found, kind, scale, coefs)
        if found.mixing is not None and of_effects:
            say_if_taken_as_known(fit)

        numbers = tested(found, unknowable, made.families, adjust, level)
        if is_ratio:
            numbers |= {name: np.exp(numbers[name]) for name in ("estimate", "lower", "upper")}
            numbers["se"] = numbers["se"] * numbers["estimate"]
        said = [adjustment_caption(adjust, made.families), made.about]
        if scale == "ratio" and cells.shares is not None:
            said.append(
                "Each is the geometric mean of the rows' own ratios. For the ratio of the averaged "
                'means write scale="mean_ratio".'
            )
        table = as_table(fit, made.labels, numbers, found.df, unknowable)
        text = " ".join(filter(None, said))
        more = {"adjust": adjust} | ({"across": table.columns[1]} if coefs == "interaction" else {})
        table = with_caption(
            table, cells, found, kind, quantity, scale, level, made.C, text, **more
        )
    return with_doubts(table, fit, doubts)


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


def _of_several(fit: Solved, part: str | None, scale: str, coefs: Any) -> str:
    """Contrasts of more than two means are not plain differences or ratios."""
    of_two = _quantity(fit, part, scale)
    if not scale.endswith("ratio"):
        lead = "differences in differences in" if coefs == "interaction" else "weighted sums of"
        return f"{lead} the {mean_name(fit, part, _SCALES[scale])}"
    lead = "ratio of ratios" if coefs == "interaction" else "products of powers of ratios"
    return f"{lead} ({of_two})"


def differences(
    cells: Cells, C: Sparse, kind: str, scale: str, rounding: float
) -> tuple[Estimates, Array]:
    """For a ratio, of the logs. Also which are not estimable.

    One that the model makes zero is only rounding error, which must not be tested: as between two
    groups at a variance of 0, or in an interaction that was not fitted. So those that are smaller
    than `rounding` times the errors of their means, with their own errors, are made exactly zero.
    """
    new, fit, found = cells.new, cells.new.fit, cell_means(cells, kind)
    if scale == "mean_ratio":
        known = np.resize(~cells.unknowable(), len(found.value))
        if (found.value[known & ~np.isnan(found.se)] <= 0).any():
            raise GlmmError(
                "Some of the means are zero or negative, so their ratios mean nothing. For their "
                'differences write scale="response".'
            )
        found = found.mapped(np.log, np.reciprocal)
    ratio = ratio_of(fit, new.part) if scale == "ratio" else None
    each_level = sparse.eye_array(len(found.value) // cells.count) * (
        ratio.multiple if ratio else 1
    )
    # What two means lack may cancel in their difference, but only where that is linear.
    link, is_linear = fit.problem.family.link, new.scale == "link" and kind != "marginal"
    if link == "identity" and scale != "mean_ratio":
        is_linear = new.scale == "link" or not (new.limits or find_transformation(fit.model))
    unknowable = cells.unknowable(C) if is_linear else abs(C) @ cells.unknowable() > 0
    C = sparse.kron(each_level, C, "csr")
    if rounding:
        rough = found.combined(C)
        size = abs(C) @ (rounding * found.se + _DIFFERENCING * np.abs(found.value))
        C = sparse.diags_array(1.0 - (np.maximum(rough.se, abs(rough.value)) < size)) @ C
    return found.combined(C), unknowable


def tested(
    found: Estimates, unknowable: Array, families: list[Family], adjust: str, level: float
) -> dict[str, Array]:
    """Each family is adjusted on its own, and for an ordinal response at each level."""
    z = np.where(np.resize(unknowable, len(found.se)), np.nan, found.value / found.se)
    p, multiple, start = np.empty(len(z)), np.empty(len(z)), 0
    for family in families * (len(z) // len(unknowable)):
        at = np.arange(start, start := start + len(family.contrasts))
        if len(at):
            correlations = partial(found.correlations, at[np.isfinite(z[at])])
            p[at], multiple[at] = adjusted(
                z[at], found.df[at], adjust, family.means, level, correlations
            )
    lower, upper = found.reach(multiple)
    return {"estimate": found.value, "se": found.se, "lower": lower, "upper": upper, "p_value": p}


def _say_what_is_missed(
    cells: Cells, compared: list[str], found: Estimates, kind: str, scale: str, coefs: Any
) -> None:
    """Where the contrasts are not about all that the compared columns do to the mean."""
    new, predictors = cells.new, cells.grid.predictors
    tied = {name for tie in cells.grid.ties if set(tie) & set(compared) for name in tie}
    moved = {*compared, *(c for c in tied if c not in cells.labels and new.rows[c].nunique() > 1)}
    sides = [side for side, names in predictors.of_side.items() if set(names) & set(compared)]
    is_fixed = ((found.se == 0) & (found.value == 0)).any()
    if is_fixed and coefs not in _OF_PAIRS:
        doubt(
            "The model makes some of these contrasts exactly zero, since it has no term that could "
            "give them another value here. They are not estimates, and have no p-value."
        )
    elif is_fixed:
        cure = " or ".join(f'part="{side}"' for side in sides if side != new.part)
        doubt(
            f"The model gives some levels of {listing(compared)} exactly the same value here, so "
            "their contrasts are not estimates, and have no p-value."
            + (f" For their effect elsewhere in the model, write {cure}." if cure else "")
        )
    elif sides := hidden_sides(cells, moved):
        doubt(
            f"These contrasts compare the main part alone. But {listing(compared)} also moves "
            f"the mean through `{sides[0]}`, so the means can differ by another amount, or the "
            'other way. For those write scale="mean_ratio" or "response"; to confirm, '
            'part="main".'
        )
    say_if_truncated(cells, kind, "mean_ratio")


def say_if_truncated(cells: Cells, kind: str, better: str) -> None:
    """Of a population's mean on the link scale. `better` is the scale to use."""
    new = cells.new
    is_truncated = not new.problem.family.without_zeros.mean_has_link and new.part not in SIDES
    if is_truncated and new.scale == "link" and kind == "marginal":
        doubt(
            "This family's mean has no link, so these compare typical groups that have the "
            f'population\'s means. For the means themselves write scale="{better}".'
        )


def hidden_sides(cells: Cells, moved: set[str]) -> list[str]:
    """The formulas through which these columns move the mean, unseen on the link scale."""
    new, of_side = cells.new, cells.grid.predictors.of_side
    if new.scale != "link" or new.part is not None:
        return []
    hidden = {"zeros": True, "dispersion": new.problem.family.without_zeros.mean_reads_dispersion}
    return [side for side, names in of_side.items() if hidden[side] and set(names) & moved]


def say_if_taken_as_known(fit: Solved) -> None:
    """At a variance of zero, for one, the model is sure that no two groups differ."""
    at = fit.problem.omega
    if names := np.array(fit.names[at])[np.isnan(fit.uncertainty.se[at])].tolist():
        doubt(
            f"{listing(names)} has no standard error, and is taken as known. So the errors of "
            "contrasts between groups, times or places can be far too small."
        )
