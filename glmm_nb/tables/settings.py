"""The arguments of `read_table`, checked."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import GlmmError, listing, unknown


@dataclass(frozen=True)
class Settings:
    """None means that it is to be detected."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    header: bool | None = None
    missing: frozenset[str] | None = None
    text: frozenset[str] = frozenset()
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise GlmmError(f'`decimal` must be "." or ",", not {self.decimal!r}.')
        if self.skip is not None and not (isinstance(self.skip, Integral) and self.skip >= 0):
            raise GlmmError(f"`skip` must be a number of lines, not {self.skip!r}.")

    def choose(self, names: Collection[str], what: str) -> str:
        """The one of a file's tables that `sheet` asks for."""
        sheet = self.sheet
        if not names:
            raise GlmmError(f"The file holds no {what} with a table in it. Save the table as CSV.")
        if sheet is None and len(names) > 1:
            error = GlmmError(
                f"The file holds several tables: {listing(names)}. Choose one with sheet=."
            )
            error.choices = tuple(names)
            raise error
        if sheet is None or (isinstance(sheet, Integral) and 0 <= int(sheet) < len(names)):
            return list(names)[int(sheet or 0)]
        if str(sheet) not in names:
            error = unknown(what, sheet, names)
            error.choices = tuple(names)
            raise error
        return str(sheet)


def words(value: Any) -> frozenset[str]:
    """One word, or a collection of them, as a set."""
    several = np.iterable(value) and not isinstance(value, str)
    return frozenset(map(str, value if several else [value]))
