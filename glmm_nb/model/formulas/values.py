"""What an expression can give: a Series with a value a row, a constant, or one of these."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import GlmmError
from ..table import as_numbers

MAX_COLUMNS = 2_000
MAX_CELLS = 200_000_000


@dataclass(frozen=True)
class Factor:
    """Values to be coded by level, as `C(f)` gives them."""

    labels: pd.Series  # a categorical
    contrasts: Any = None  # as formulaic takes them, except that a baseline is a position
    spans_intercept: bool = True


@dataclass(frozen=True)
class Basis:
    """Several numbered columns, as a polynomial or a spline gives them."""

    columns: dict[int, Array]
    spans_intercept: bool = False


@dataclass(frozen=True)
class Site:
    """One call in a formula. Its `memory` is filled by the fitted rows, and read for new ones."""

    shown: str
    memory: dict[str, Any]

    def refuse(self, reason: str) -> GlmmError:
        """The error for a call that cannot be computed."""
        return GlmmError(f"{self.shown[:200]!r} could not be computed. {reason}")


def plain(value: Any) -> Any:
    """A factor's labels; anything else as it is."""
    return value.labels if isinstance(value, Factor) else value


def numbers(value: Any) -> Array:
    """A column or a constant as floats. True is 1, and times are in days."""
    value = plain(value)
    if isinstance(value, pd.Series):
        return as_numbers(value)
    if isinstance(value, int | float | np.number | np.bool_):
        return np.asarray(value, dtype=float)
    what = f"The label {value[:60]!r}" if isinstance(value, str) else "A list or a basis"
    raise GlmmError(
        f"{what} stands where a number or a numeric column is needed. A column's name takes "
        "backticks, not quotes; compute anything else as a new column."
    )


def result(values: Any) -> Any:
    """An array as a value: a Series, or a constant if it has no rows."""
    return pd.Series(values) if np.ndim(values) else np.asarray(values).item()


def check_size(columns: float, rows: int, hint: str) -> None:
    """Refuse a matrix that would be too large, before it is made."""
    if not (columns <= MAX_COLUMNS and columns * rows <= MAX_CELLS):
        raise GlmmError(
            f"The formula would make up to {columns:,.0f} columns of {rows:,} rows, beyond the "
            f"limits of {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. {hint}"
        )
