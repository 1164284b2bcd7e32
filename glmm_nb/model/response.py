"""The response: reading it as the family needs, and refusing what the family cannot produce."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.families import FAMILIES, Bernoulli, Binomial, Family, Poisson
from ..core.families.custom import Custom
from ..core.families.density import Density
from ..errors import GlmmError, listing
from .formulas.cures import family_cure
from .formulas.evaluation import evaluate, finite, value_of
from .formulas.expressions import parse_expression
from .formulas.syntax import Names, Tokens, inside, parts, quote, show
from .formulas.values import plain
from .table import code, is_labels

_R_FAMILY = re.compile(
    r"""(?:\w+::)?([^(]*?)(?:\.glmm)?\s*(?:\(\s*(?:link\s*=)?\s*["']?(.*?)["']?\s*\))?""", re.DOTALL
)


@dataclass(frozen=True)
class Outcome:
    """The response as numbers."""

    y: Array
    trials: Array
    weights: Array
    success: str | None = None  # the label that counts as 1


def find_family(family: object) -> Density:
    """A family from its name, in our spelling or R's."""
    if isinstance(family, type) and issubclass(family, Family):
        family = family()
    if isinstance(family, Family):
        return Custom(family)
    text = str(family).strip().casefold()[:200]
    name, link = match.groups() if (match := _R_FAMILY.fullmatch(text)) else (text, None)
    if name not in FAMILIES:
        raise family_cure(name, FAMILIES)
    if link and link != FAMILIES[name].link:
        raise GlmmError(
            f"The link {link!r} is not available. The family {name!r} takes only its canonical "
            f'link, {FAMILIES[name].link!r}: write family="{name}".'
        )
    return FAMILIES[name]


def in_dictionary_order(column: pd.Series) -> pd.Series:
    """Labels with "no" before "Yes", for a response whose order the user did not choose."""
    levels = sorted(column.cat.categories, key=lambda level: level.strip().casefold())
    return column.cat.reorder_categories(levels)


def read_response(
    tokens: Tokens,
    rows: pd.DataFrame,
    names: Names,
    family: Density,
    weights: Array,
    index: pd.Index,
) -> Outcome:
    """Successes and trials, or counts. `index` labels the rows, for messages."""
    shown, ones, success = show(tokens), np.ones(len(rows)), None

    def refuse(bad: Array, values: Array, problem: str) -> None:
        if bad.any():
            first = int(bad.argmax())
            raise GlmmError(
                f"The response {shown!r} is {values[first]:g} in row {index[first]!s}"
                f"{f' (and wrong in {bad.sum() - 1} more)' if bad.sum() > 1 else ''}: {problem}"
            )

    pair, trials = parts(inside(tokens, "cbind") or (), ","), ones
    value = None if pair != [()] else plain(value_of(parse_expression(tokens), rows, names))
    column = value if isinstance(value, pd.Series) else None
    if pair != [()]:
        if len(pair) != 2 or not all(pair) or not _has_trials(family):
            raise GlmmError(
                'cbind(successes, failures) takes two columns, and needs family="binomial".'
            )
        y, failures = (evaluate(side, rows, names) for side in pair)
        refuse(failures < 0, y, "that is more successes than trials. Check both columns.")
        refuse(_fractional(failures), failures, "failures must be whole numbers.")
        trials = np.rint(y + failures)
    elif column is not None and column.dtype.kind == "M":
        raise GlmmError(
            f"The response {shown!r} holds dates. Subtract a starting date to count days, or "
            f'compare with one, as in I({show(tokens, quote)} > "2024-03-01").'
        )
    elif column is not None and isinstance(family, Binomial) and is_labels(column):
        y, success = _two_labels(column, shown)
    else:
        y = finite(value, len(rows), shown)
        success = (
            "True" if column is not None and column.dtype == bool and len(tokens) == 1 else None
        )
        if isinstance(family, Binomial):
            refuse(
                (y < 0) | (y > 1),
                y,
                "it must be 0 or 1, or two labels. For successes out of several trials write "
                'cbind(successes, failures) with family="binomial"; for counts, family="poisson".',
            )
            if _has_trials(family) and not _fractional(weights).any():
                y, trials, weights = y * weights, np.rint(weights), ones
            refuse(
                _fractional(y, 1e-3),
                y / np.maximum(trials, 1),
                'a proportion needs family="binomial" and its number of trials in `weights`, so '
                "that their product is a whole number of successes. If it was rounded, write "
                "cbind(round(p * n), n - round(p * n)), without `weights`.",
            )
            y = np.rint(y)

    if isinstance(family, Binomial | Poisson):
        refuse(y < 0, y, "counts cannot be negative. Correct it, or set it to missing.")
        refuse(
            _fractional(y),
            y,
            "counts must be whole numbers. For a rate, model the count and add "
            "offset(log(exposure)).",
        )
        refuse(y > 1e15, y, "that is beyond the counts that can be stored exactly.")
        y = np.rint(y)
    low, high = family.support
    outside = (trials > 0) & ((y < trials * low) | (y > trials * high))
    refuse(outside, y, f"the family {family.name!r} allows only {low:g} to {high:g}.")
    rates = (y / np.maximum(trials, 1))[trials * weights > 0]
    if not len(rates):
        raise GlmmError("Every row has a weight of zero or no trials, so there is nothing to fit.")
    if np.ptp(rates) == 0 and (rates[0] in (low, high) or (trials == 1).all()):
        raise GlmmError(
            f"The response {shown!r} is constant: it is {success or f'{rates[0]:g}'} in every row, "
            "so there is nothing to explain. Check the column, and any filter on the rows."
        )
    return Outcome(y, trials, weights, success)


def _has_trials(family: Density) -> bool:
    return not isinstance(family, Bernoulli | Poisson)


def _fractional(values: Array, tolerance: float = 1e-8) -> Array:
    return np.abs(values - np.rint(values)) > tolerance + 1e-12 * np.abs(values)


def _two_labels(column: pd.Series, name: str) -> tuple[Array, str]:
    """The second level is the success, as in R."""
    codes, levels = code(column)
    if len(levels) > 2:
        raise GlmmError(
            f"The response {name!r} has {len(levels)} labels ({listing(levels)}), but a binary "
            f'response needs two. Correct them, or choose the success with I({name} == "...").'
        )
    return (codes == len(levels) - 1).astype(float), levels[-1]
