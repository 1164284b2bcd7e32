"""The family that a response suggests, before any model is fitted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import GlmmError, collecting, listing
from .family_names import find_family
from .formulas.evaluation import value_of
from .formulas.expressions import parse_expression
from .formulas.syntax import Names, Tokens, cbind_columns, inside, tokenise
from .formulas.values import numbers, plain
from .response import read_response
from .table import is_labels, select, take

_MOST_RATINGS = 7
_STRAY = 0.2  # the largest share of cells that can be slips in a column of numbers


class Suggestion(NamedTuple):
    """A family, and what the response holds."""

    family: str
    reason: str


def suggest_family(response: str, table: pd.DataFrame) -> Suggestion:
    """A first guess. The checks of the fit say whether it will do."""
    tokens, rows, names = _read(response, table)
    if inside(tokens, "cbind"):
        return Suggestion("binomial", "successes out of several trials")
    column = plain(value_of(parse_expression(tokens), rows, names))
    if isinstance(column, pd.Series) and is_labels(column):
        if strays := stray_words(column):
            family, reason = _for_numbers(read_as_numbers(column).dropna())
            return Suggestion(family, f"{reason}, apart from {listing(strays, 3)}")
        if column.nunique() <= 2:
            return Suggestion("bernoulli", "two labels")
        order = "in order" if column.cat.ordered else "which need an order"
        return Suggestion("ordinal", f"several labels, {order}")
    return _for_numbers(pd.Series(np.atleast_1d(numbers(column))))


def read_as_numbers(column: pd.Series) -> pd.Series:
    """Labels as the numbers that they spell. Any other is missing."""
    return pd.to_numeric(column.astype(object), errors="coerce")


def stray_words(column: pd.Series) -> list[str]:
    """The labels that are not numbers, in a column of labels that is mostly numbers."""
    if not is_labels(column) or column.cat.ordered:
        return []
    counts = column.value_counts(sort=False)
    counts = counts[counts > 0]
    is_word = read_as_numbers(counts.index.to_series()).isna().to_numpy()
    is_mostly_numbers = (~is_word).sum() > 1 and counts[is_word].sum() <= _STRAY * counts.sum()
    return [str(word) for word in counts.index[is_word]] if is_mostly_numbers else []


def _for_numbers(y: pd.Series) -> Suggestion:
    low, high, is_whole = y.min(), y.max(), not (y % 1).any()
    if y.isin([0, 1]).all():
        return Suggestion("bernoulli", "zeros and ones")
    if is_whole and low == 1 and high <= _MOST_RATINGS and y.nunique() == high:
        return Suggestion("ordinal", f"the numbers 1 to {high:.0f}, like ratings")
    if is_whole and low >= 0 and (low < 20 or y.var() > 3 * y.mean() and y.skew() > 0.5):
        return Suggestion("poisson", "counts")
    if low > 0 and high < 1:
        return Suggestion("beta", "proportions")
    if low > 0 and y.skew() > 1.5:
        return Suggestion("gamma", "positive measurements with a long tail")
    if low == 0 and (zeros := (y == 0).mean()) > 0.1:
        return Suggestion("gaussian", f"measurements, though {zeros:.0%} of them are zero")
    return Suggestion("gaussian", "measurements")


def response_values(response: str, table: pd.DataFrame) -> pd.Series:
    """By the position of each row that has one. Successes are shares of their trials."""
    tokens, rows, names = _read(response, table)
    index = np.flatnonzero(select(table, names.used).notna().all(axis=1))
    sides = [value_of(parse_expression(t), rows, names) for t in cbind_columns(tokens) or [tokens]]
    if isinstance(column := plain(sides[0]), pd.Series) and is_labels(column):
        return (read_as_numbers(column) if stray_words(column) else column).set_axis(index).dropna()
    values = [np.broadcast_to(numbers(plain(side)), len(index)) for side in sides]
    with np.errstate(all="ignore"):
        y = pd.Series(values[0] / (sum(values) if len(values) > 1 else 1), index)
    return y[np.isfinite(y)]


def suits(family: str, response: str, table: pd.DataFrame) -> bool:
    """Whether the family could have produced the response."""
    tokens, rows, names = _read(response, table)
    try:
        with collecting():
            read_response(tokens, rows, names, find_family(family), np.ones(len(rows)), rows.index)
    except GlmmError as error:
        return 'Add zeros="~ 1"' in str(error)
    return True


def _read(response: str, table: pd.DataFrame) -> tuple[Tokens, pd.DataFrame, Names]:
    names = Names(table.columns)
    tokens = names.resolve(tokenise(response))
    used = select(table, names.used)
    return tokens, take(used, np.flatnonzero(used.notna().all(axis=1))), names
