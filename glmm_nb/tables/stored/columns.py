"""From stored columns to a table, with the types that it would have had in a CSV file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import GlmmError, doubt, listing, unknown
from ..cells import codes_in, narrowed
from ..settings import Settings
from .clocks import Clock
from .precision import as_single, from_single, spelt, was_single


@dataclass(frozen=True)
class Stored:
    """A column's values, with those that its file declares missing already so."""

    values: pd.Series
    meanings: dict[Any, str] = field(default_factory=dict)  # value labels, by code
    ordered: bool = False
    clock: Clock | None = None


def as_table(columns: dict[str, Stored], settings: Settings) -> pd.DataFrame:
    """A column whose values all have labels becomes a categorical, in their order."""
    if absent := sorted(settings.text - set(columns)):
        raise unknown("column", absent[0], columns)
    missing = settings.missing or frozenset()
    table = pd.DataFrame(
        {name: _read(name, one, missing, name in settings.text) for name, one in columns.items()}
    )
    if table.empty:
        raise GlmmError("The table has no rows. Check how it was saved.")
    return table


def _read(name: str, stored: Stored, missing: frozenset[str], as_text: bool) -> Any:
    column = stored.values.rename(name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.set_categories([c for c in column.cat.categories if c not in missing])
    codes = codes_in(missing)
    if stored.clock:
        column = stored.clock.read(column, codes)
    # A code may be named by its label, too.
    named = [code for code, label in stored.meanings.items() if label in missing]
    if column.dtype.kind in "iuf":
        column = _numbers(column, [*codes, *(c for c in named if not isinstance(c, str))])
    elif column.dtype.kind in "bmM":
        if missing:
            column = column.mask(_texts(column).isin(missing))
        if column.dtype.kind == "b":
            column = column.astype("boolean" if column.hasnans else bool)
    elif column.dtype.kind == "O":
        gaps, cells = {"", *missing, *named}, column.astype(object).where(column.notna(), "")
        column = pd.Series([None if cell in gaps else str(cell) for cell in cells])
    if as_text:
        return _texts(column)
    dropped = {*missing, *codes, *named}
    meanings = {code: label for code, label in stored.meanings.items() if code not in dropped}
    return _labelled(column.rename(name), meanings, stored.ordered) if meanings else column


def _numbers(column: pd.Series, codes: list[float]) -> pd.Series:
    if column.dtype.kind != "f":
        column = column.astype("Int64")
        column = column.mask(column.isin([int(c) for c in codes if c % 1 == 0 and abs(c) < 2**63]))
        if column.abs().gt(2**53).any():  # a float would lose the last digits
            return column
    numbers = column.to_numpy(float, na_value=np.nan)
    gaps = np.isin(numbers, codes)
    if column.dtype == np.float32:
        gaps, numbers = np.isin(numbers, as_single(codes)), from_single(numbers)
    elif codes and was_single(numbers):
        gaps |= np.isin(numbers, as_single([code for code in codes if code % 1]))
    return pd.Series(narrowed(np.where(gaps, np.nan, numbers)))


def _texts(column: pd.Series) -> pd.Series:
    """The values as labels, spelt as those of a workbook are."""
    if column.dtype.kind == "O":
        return column
    rows, distinct = pd.factorize(column)
    if column.dtype.kind == "f":
        numbers = distinct.to_numpy()
        # Six digits always survive single precision. With more, a double may be just what it says.
        if was_single(numbers) and all(float(f"{x:.6g}") == x for x in from_single(numbers)):
            numbers = from_single(numbers)
        labels = [spelt(number) for number in numbers]
    elif column.dtype.kind == "M":
        labels = [str(time).removesuffix(" 00:00:00") for time in distinct]
    else:
        labels = [str(value) for value in distinct]
    return pd.Series(np.array([*labels, None], object)[rows].tolist())


def _labelled(column: pd.Series, meanings: dict[Any, str], ordered: bool) -> Any:
    seen = sorted(column.dropna().unique().tolist())
    named = [code for code in seen if code in meanings]
    if named != seen or not seen:
        if named:
            pairs = [f"{str(code).removesuffix('.0')} = {meanings[code]}" for code in named]
            doubt(
                f"Only some values of {column.name!r} have labels ({listing(pairs, 4)}), so it "
                "was left as its codes. If any of those mean missing, pass na_values=[...]."
            )
        return column
    # An answer that nobody gave still holds its place in the order.
    codes = [code for code in meanings if isinstance(code, str) == isinstance(seen[0], str)]
    codes = sorted(code for code in codes if seen[0] <= code <= seen[-1])
    texts = [str(meanings[code]) for code in codes]
    levels = [
        text if texts.count(text) == 1 else f"{text} ({str(code).removesuffix('.0')})"
        for code, text in zip(codes, texts, strict=True)
    ]
    positions = pd.Index(codes).get_indexer(column)
    return pd.Categorical.from_codes(positions, levels, ordered=ordered)
