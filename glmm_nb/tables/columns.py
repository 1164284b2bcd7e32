"""From columns of cells to a DataFrame, and a last look for rows that are not data."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..errors import GlmmError, doubt, listing, unknown
from .cells import Column, Number, guess_decimal, is_number, label, typed
from .layout import TOTAL, Layout, find_layout, without_footer
from .settings import Settings
from .text_files import Line

_SUMMARY = re.compile(rf"{TOTAL.pattern}|(mean|average):?", re.IGNORECASE)


def from_lines(lines: list[Line], sep: str, settings: Settings) -> pd.DataFrame:
    """The table in all the lines of a file."""
    layout, body = find_layout(lines, sep, settings)
    columns = as_columns(list(layout.rows(without_footer(body, len(layout.names)))))
    check_header(layout.names, columns, settings)
    return assemble(layout, columns, settings.decimal or _decimal(columns, sep), settings)


def _decimal(columns: list[Column], sep: str) -> str | None:
    """A workbook's own numbers have no mark. Text with commas beside them may be from elsewhere."""
    texts = [[cell for cell in values if not isinstance(cell, Number)] for _, values in columns]
    mark = guess_decimal(texts, sep)
    has_numbers = sum(map(len, texts)) < sum(len(values) for _, values in columns)
    return None if mark == "," and has_numbers else mark


def as_columns(rows: list[list[str]]) -> list[Column]:
    """Rows of equal length, turned on their side."""
    if not rows:
        raise GlmmError("The file has a header but no rows of data. Check sep= and skip=.")
    return [Column.of(cells) for cells in zip(*rows, strict=True)]


def check_header(names: list[str], columns: list[Column], settings: Settings) -> None:
    """Refuse to guess, if every column of numbers has a number for its name."""
    if settings.header is not None or not any(map(is_number, names)):
        return
    numeric = [
        name
        for name, (_, values) in zip(names, columns, strict=True)
        if sum(map(is_number, values)) > len(values) / 2
    ]
    if numeric and all(map(is_number, numeric)):
        raise GlmmError(
            f"The first line, {listing(names)}, looks like data rather than column names. Add a "
            "header row, or pass header=False (or header=True, if those are the names)."
        )


def assemble(
    layout: Layout, columns: Sequence[Column | Array], decimal: str | None, settings: Settings
) -> pd.DataFrame:
    """Name the columns, and give a type to those that are still cells."""
    table: dict[str, Any] = {}
    for name, column in zip(layout.names, columns, strict=True):
        if not name and isinstance(column, Column) and not any(column.values):
            continue
        name = unicodedata.normalize("NFC", label(name)) or f"column_{len(table) + 1}"
        if name in table:
            raise GlmmError(
                f"Two columns are named {name!r}. Rename one, or pass skip= if that line is no "
                "header."
            )
        table[name] = column
        if isinstance(column, Column):
            table[name] = typed(name, column, decimal, settings.missing, name in settings.text)
            _check_summaries(name, column)
    if absent := sorted(settings.text - set(table)):
        raise unknown("column", absent[0], table)
    frame = pd.DataFrame(table, copy=False)
    if layout.comments > max(len(frame), 50):
        doubt(
            f"{layout.comments:,} lines start with # and were left out as comments, and only "
            f"{len(frame):,} were read. Check that they are comments."
        )
    _check_last_row(table)
    return frame


def _check_summaries(name: str, column: Column) -> None:
    """A subtotal in the body of a table could be a label, so it stays."""
    if len(column.values) > 10_000:
        return
    for word in filter(_SUMMARY.fullmatch, column.values):
        counts = np.bincount(column.codes)
        if 2 * counts[column.values.index(word)] < counts.max() or counts.max() == 1:
            doubt(
                f"The column {name!r} has the label {word!r}, and its rows were kept. If they sum "
                "up other rows, drop them."
            )
            return


def _check_last_row(table: dict[str, Any]) -> None:
    """A total with no label: the last row is the sum of the others, and has gaps in its text."""
    numbers = [np.asarray(c) for c in table.values() if c.dtype.kind in "if"]
    numbers = [column for column in numbers if len(column) > 4 and np.isfinite(column[-1])]
    if not numbers or not all(pd.isna(c[-1]) for c in table.values() if c.dtype.kind == "O"):
        return
    with np.errstate(all="ignore"):
        is_sum = all(
            np.isclose(np.nansum(c[:-1]), c[-1], 1e-6, 0) and (np.abs(c[:-1]) > 0).sum() > 3
            for c in numbers
        )
    if is_sum and len(numbers) < len(table):
        doubt("The last row is the sum of the others, and was kept. If it is a total, drop it.")
