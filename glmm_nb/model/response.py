"""The response: reading it as the family needs, and refusing what the family cannot produce."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.families.density import Density
from ..errors import GlmmError, listing
from .formulas.evaluation import evaluate, finite, value_of
from .formulas.expressions import parse_expression
from .formulas.syntax import Names, Tokens, cbind_columns, quote, show
from .formulas.values import plain
from .table import as_labels, as_text, code, is_labels

MAX_LEVELS = 30  # of an ordinal response


@dataclass(frozen=True)
class Outcome:
    """The response as numbers."""

    y: Array
    trials: Array
    weights: Array
    success: str | None = None  # the label that counts as 1
    levels: pd.Index | None = None  # of an ordinal response, which y numbers from 0


@dataclass(frozen=True)
class _Written:
    """The left of the formula. `index` labels the rows, for messages."""

    tokens: Tokens
    index: pd.Index

    @property
    def shown(self) -> str:
        return show(self.tokens)

    def refuse(self, bad: Array, values: Array, problem: str) -> None:
        if bad.any():
            first = int(bad.argmax())
            value = f"{values[first]:g}"
            if abs(values[first]) < 1e6 and float(value).is_integer():  # it may only seem whole
                value = np.format_float_positional(values[first], trim="-")
            raise GlmmError(
                f"The response {self.shown!r} is {value} in row {self.index[first]!s}"
                f"{f' (and wrong in {bad.sum() - 1} more)' if bad.sum() > 1 else ''}: {problem}"
            )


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
    """Successes and trials, counts, measurements or levels."""
    written, ones = _Written(tokens, index), np.ones(len(rows))
    if pair := cbind_columns(tokens):
        if len(pair) != 2 or not all(pair) or not family.has_trials:
            raise GlmmError(
                'cbind(successes, failures) takes two columns, and needs family="binomial" or '
                '"beta_binomial".'
            )
        y, failures = (evaluate(side, rows, names) for side in pair)
        written.refuse(failures < 0, y, "that is more successes than trials. Check both columns.")
        written.refuse(_fractional(failures), failures, "failures must be whole numbers.")
        return _checked(Outcome(y, np.rint(y + failures), weights), family, written)

    value = plain(value_of(parse_expression(tokens), rows, names))
    column = value if isinstance(value, pd.Series) else None
    is_chance = family.takes == "successes"
    if column is not None and column.dtype.kind == "M":
        raise GlmmError(
            f"The response {written.shown!r} holds dates. Subtract a starting date to count days, "
            f'or compare with one, as in I({show(tokens, quote)} > "2024-03-01").'
        )
    if family.takes == "levels":
        outcome = _ordinal(value, weights, written)
    elif column is not None and is_chance and is_labels(column):
        y, success = _two_labels(column, written.shown)
        outcome = Outcome(y, ones, weights, success)
    else:
        is_flag = column is not None and column.dtype == bool and len(tokens) == 1
        y = finite(value, len(rows), written.shown)
        outcome = Outcome(y, ones, weights, "True" if is_flag else None)
        outcome = _successes(outcome, family, written) if is_chance else outcome
    return _checked(outcome, family, written)


def _successes(outcome: Outcome, family: Density, written: _Written) -> Outcome:
    """From 0 and 1; or from proportions, whose weights are their trials."""
    y, trials, weights = outcome.y, outcome.trials, outcome.weights
    written.refuse(
        (y < 0) | (y > 1),
        y,
        "it must be 0 or 1, or two labels. For successes out of several trials write "
        'cbind(successes, failures) with family="binomial"; for counts, family="poisson".',
    )
    if family.has_trials and not _fractional(weights).any():
        y, trials, weights = y * weights, np.rint(weights), np.ones(len(y))
    written.refuse(
        _fractional(y, 1e-3),
        y / np.maximum(trials, 1),
        'a proportion needs family="binomial" and its number of trials in `weights`, so '
        "that their product is a whole number of successes. If it was rounded, write "
        "cbind(round(p * n), n - round(p * n)), without `weights`. If it is no count of "
        'successes, use family="beta".',
    )
    return replace(outcome, y=np.rint(y), trials=trials, weights=weights)


def _ordinal(value: Any, weights: Array, written: _Written) -> Outcome:
    """The levels that occur, in the order of an ordered categorical or of numbers."""
    shown = written.shown
    if not (isinstance(value, pd.Series) and is_labels(value)):
        value = as_labels(pd.Series(finite(value, len(weights), shown)))
    elif not value.cat.ordered:
        known = value.cat.remove_unused_categories().cat.categories
        if not pd.api.types.is_numeric_dtype(known):
            spelt = ", ".join(repr(as_text(level)[:60]) for level in known[:MAX_LEVELS])
            raise GlmmError(
                f"The response {shown!r} is text, such as {str(value.iloc[0])[:60]!r} in row "
                f"{written.index[0]!s}, and text has no order. List its levels from lowest to "
                f"highest, rearranging ordered({show(written.tokens, quote)}, levels=c({spelt})); "
                "or make it an ordered categorical."
            )
        value = value.cat.reorder_categories(value.cat.categories.sort_values())
    codes = value.cat.codes.to_numpy()
    used = np.unique(codes[weights > 0])
    if len(used) > MAX_LEVELS:
        raise GlmmError(
            f"The response {shown!r} has {len(used):,} levels, and an ordinal one may have "
            f'{MAX_LEVELS}. Merge some, or treat it as a measurement, with family="gaussian".'
        )
    y = np.minimum(np.searchsorted(used, codes), len(used) - 1).astype(float)
    levels = value.cat.categories[used]
    return Outcome(y, np.ones(len(y)), weights, levels=levels)


def _checked(outcome: Outcome, family: Density, written: _Written) -> Outcome:
    y, trials, (low, high) = outcome.y, outcome.trials, family.support
    if family.continuous:
        for rows, reason in family.refusals(y):
            written.refuse(rows, y, reason)
    elif family.takes != "numbers":
        y = _counts(y, family, written)
    outside = (trials > 0) & ((y < trials * low) | (y > trials * high))
    written.refuse(outside, y, f"the family {family.name!r} allows only {low:g} to {high:g}.")
    rates = (y / np.maximum(trials, 1))[trials * outcome.weights > 0]
    if not len(rates):
        raise GlmmError("Every row has a weight of zero or no trials, so there is nothing to fit.")
    if np.ptp(rates) == 0 and (rates[0] in (low, high) or (trials == 1).all()):
        value = outcome.success or f"{rates[0]:g}" if outcome.levels is None else outcome.levels[0]
        raise GlmmError(
            f"The response {written.shown!r} is constant: it is {value} in every row, so there is "
            "nothing to explain. Check the column, and any filter on the rows."
        )
    if family.has_trials and family.parameters and trials.max() <= 1:
        raise GlmmError(
            "With one trial a row, the data cannot show extra variation or extra zeros. Use "
            'family="bernoulli" alone, or count the successes with cbind(successes, failures).'
        )
    return replace(outcome, y=y)


def _counts(y: Array, family: Density, written: _Written) -> Array:
    written.refuse(y < 0, y, "counts cannot be negative. Correct it, or set it to missing.")
    written.refuse(
        _fractional(y),
        y,
        "counts must be whole numbers. For a rate, model the count and add offset(log(exposure)); "
        'for a measurement, use family="gamma" or "gaussian".',
    )
    written.refuse(y > 1e15, y, "that is beyond the counts that can be stored exactly.")
    written.refuse(
        (np.rint(y) == 0) & (family.support[0] > 0),
        y,
        'a zero-truncated family has no zeros. Add zeros="~ 1" for a hurdle model, or drop them.',
    )
    return np.rint(y)


def _fractional(values: Array, tolerance: float = 1e-8) -> Array:
    return np.abs(values - np.rint(values)) > tolerance + 1e-12 * np.abs(values)


def _two_labels(column: pd.Series, name: str) -> tuple[Array, str]:
    """The second level is the success, as in R."""
    codes, levels = code(column)
    if len(levels) > 2:
        raise GlmmError(
            f"The response {name!r} has {len(levels)} labels ({listing(levels)}), but a binary "
            f'response needs two. Correct them, or choose the success with I({name} == "..."). '
            'If they have an order, use family="ordinal".'
        )
    return (codes == len(levels) - 1).astype(float), levels[-1]
