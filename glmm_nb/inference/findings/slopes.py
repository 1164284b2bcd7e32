"""Slopes in a covariate: how fast each estimated marginal mean changes with it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array, numerics
from ...errors import GlmmError, collecting, doubt, listing
from ...fitting.arguments import check_level, choice
from ...fitting.solved import Solved
from ...model.table import as_numbers, is_time
from ..prediction.estimates import KINDS, Estimates
from ..prediction.parts import SIDES, check_part
from ..remarks import with_doubts
from .cells import Cells, find_grid
from .comparisons import comparisons
from .contrasts import differences, hidden_sides, say_if_taken_as_known, say_if_truncated, tested
from .means import as_table, cell_means, cells_over, say_if_unknowable, several, with_caption
from .multiplicity import adjustment_caption, read_adjustment
from .predictors import Predictors
from .quantities import mean_name

_STEP = 1e-4  # of the covariate's standard deviation
_ROUNDING = 1e-9  # of the errors of the means on either side


def slopes(
    fit: Solved,
    x: Any,
    by: Any,
    at: Any,
    pairs: bool,
    kind: str,
    scale: str,
    part: str | None,
    over: str,
    adjust: str | None,
    level: float,
) -> pd.DataFrame:
    """See `Fit.slopes`."""
    kind, scale = choice(kind, "kind of mean", KINDS), choice(scale, "scale", ("link", "response"))
    level, part = check_level(level), check_part(fit, part)
    if pairs not in (True, False):
        raise GlmmError(f"`pairs` must be True or False, not {pairs!r:.60}.")
    if adjust is not None and not pairs:
        raise GlmmError("`adjust` is for the differences of slopes. Add pairs=True.")
    with numerics(), collecting() as doubts:
        grid = find_grid(fit, several(by), at, kind, part, scale)
        x = _covariate(grid.predictors, x, kind)
        if is_along := x not in grid.names and len(grid.given.get(x, ())) > 1:
            grid = find_grid(fit, [x, *several(by)], at, kind, part, scale)
        cells = cells_over(fit, grid, kind, part, scale, over)
        labels, step = cells.labels, _step(grid.predictors.rows[x])
        C = sparse.eye_array(cells.count, format="csr")
        if pairs:
            if not len(labels.columns):
                raise GlmmError("With pairs=True, name the factor whose slopes differ with `by`.")
            k = labels.shape[1] - (len(several(by)) or is_along)
            made = comparisons(labels.iloc[:, :k], labels.iloc[:, k:], None, None, "-")
            labels, C = made.labels, made.C

        moved, rises = _either_side(cells, x, step), sparse.hstack([C, -C], "csr")
        found, unknowable = differences(moved, rises, kind, scale, _ROUNDING)
        found = found.combined(sparse.eye_array(len(found.value), format="csr") / (2 * step))
        _check_smooth(cells, x, step, kind)
        say_if_unknowable(fit, unknowable, "slope", labels)
        _say_what_is_missed(cells, x, found, pairs)
        say_if_truncated(cells, kind, "response")

        unit = ", for each day" if is_time(grid.predictors.rows[x]) else ""
        quantity = f"slopes in {x}{unit} of the {mean_name(fit, part, scale)}"
        if pairs:
            adjust = read_adjustment(adjust, None, None)
            numbers = tested(found, unknowable, made.families, adjust, level)
            quantity, more = f"differences between {quantity}", {"adjust": adjust}
            said = adjustment_caption(adjust, made.families)
        else:
            lower, upper = found.limits(level, found.df)
            numbers = {"estimate": found.value, "se": found.se, "lower": lower, "upper": upper}
            said, more = "", {}
        table = as_table(fit, labels, numbers, found.df, unknowable)
        table = with_caption(table, moved, found, kind, quantity, scale, level, rises, said, **more)
    return with_doubts(table, fit, doubts)


def _covariate(predictors: Predictors, x: Any, kind: str) -> str:
    name = predictors.named(x)
    column = predictors.rows[name]
    if predictors.is_factor(name) or name in predictors.groups:
        raise GlmmError(
            f"{name!r} is read as labels, so it has no slope. Use fit.contrasts({name!r}); for a "
            'trend over ordered levels, add coefs="poly".'
        )
    if isinstance(column.dtype, pd.PeriodDtype):
        raise GlmmError(f"{name!r} holds periods, which have no steps between them. Number them.")
    if kind == "conditional" and any(name in axes for _, axes in predictors.located):
        raise GlmmError(
            f"A series or a surface over {name!r} is too rough to have a slope. For the trend "
            'without it, write kind="zero".'
        )
    return name


def _step(column: pd.Series) -> float:
    """Small enough to leave a positive covariate positive, whose log may be taken."""
    values = as_numbers(column)
    spread = values.std() or 1.0
    room = np.clip(values.min(), 1e-3 * spread, spread) if values.min() > 0 else spread
    return float(_STEP * room)


def _either_side(cells: Cells, x: str, step: float) -> Cells:
    """Twice the cells: with the covariate a step higher, and then a step lower."""
    rows = cells.new.rows
    move: Any = pd.Timedelta(days=step) if is_time(rows[x]) else step
    both = [rows.assign(**{x: rows[x] + move}), rows.assign(**{x: rows[x] - move})]
    shares = None if cells.shares is None else sparse.block_diag([cells.shares] * 2, "csr")
    try:
        with collecting():  # a step past the end of a spline's range is no cause for doubt
            new = cells.new.repeated(both)
            if new.part not in SIDES:
                new.zero(new.fit.x)
    except GlmmError as error:
        raise GlmmError(
            f"A slope needs the model just above and below each value of {x!r}, and one is at the "
            f"edge of what the formula allows. Give values inside it with `at`. ({error})"
        ) from None
    return replace(cells, labels=pd.concat([cells.labels] * 2), new=new, shares=shares)


def _check_smooth(cells: Cells, x: str, step: float, kind: str) -> None:
    """Over a step four times as long, a slope is the same, and a jump looks a quarter as steep."""

    def slope(length: float) -> tuple[Array, float]:
        values = cell_means(_either_side(cells, x, length), kind, errors=False).value
        up, down = values.reshape(-1, 2, cells.count).swapaxes(0, 1)
        return (up - down) / length, np.nanmax(np.abs(values), initial=0) / length

    (near, size), (far, _) = slope(step), slope(4 * step)
    if (np.abs(near - far) > 0.01 * np.abs(near) + 1e-9 * size).any():
        raise GlmmError(
            f"The model jumps at some of these values of {x!r}, so it has no slope there. Choose "
            f"others with `at`, or compare two with fit.contrasts({x!r}, at=...)."
        )


def _say_what_is_missed(cells: Cells, x: str, found: Estimates, pairs: bool) -> None:
    """Where the slopes are not about all that the covariate does to the mean."""
    new, predictors = cells.new, cells.grid.predictors
    if ((found.se == 0) & (found.value == 0)).any():
        sides = [s for s, names in predictors.of_side.items() if x in names and s != new.part]
        if pairs and x in predictors.used:
            doubt(
                f"The model gives some levels of {listing(cells.labels.columns)} exactly the same "
                f"slope in {x!r} here, so their differences are not estimates, and have no "
                "p-value. To let them differ, fit an interaction."
            )
        else:
            cure = f' For its effect elsewhere, write part="{sides[0]}".' if sides else ""
            doubt(
                f"In this part of the model the mean does not move smoothly with {x!r}, so its "
                f"slope is exactly zero, and is not an estimate.{cure}"
            )
    elif sides := hidden_sides(cells, {x}):
        doubt(
            f"These slopes are of the main part alone. But {x!r} also moves the mean through "
            f"`{sides[0]}`, so the mean's slope can be another, or of the other sign. For that "
            'write scale="response"; to confirm, part="main".'
        )
    if found.mixing is not None and found.has_effects.any():
        say_if_taken_as_known(new.fit)
