"""Finding the table among a file's lines: its header, and the titles and notes around it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

import pandas as pd

from ..errors import GlmmError, listing, unknown
from .cells import MISSING, MISSING_AMONG_NUMBERS, Column, guess_decimal, is_number, typed, warn
from .text_files import Rows

MAX_COLUMNS = 20_000
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


def to_table(
    rows: Rows,
    sep: str,
    decimal: str | None,
    header: bool | None,
    skipped: bool,
    missing: Collection[str] | None,
    text: Collection[str],
) -> pd.DataFrame:
    """Find the header, drop what is not data, and give each column its type."""
    lines = [(number, [cell.strip() for cell in row]) for number, row in enumerate(rows, 1)]
    lines = [(number, row) for number, row in lines if any(row)]
    if not lines:
        raise GlmmError("The file is empty. Check that the table was saved.")
    width = Counter(len(row) for _, row in lines[:1000][::-1]).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise GlmmError(
            f"The table has {width:,} columns; the limit is {MAX_COLUMNS:,}. Check sep=."
        )
    lines = lines if skipped else lines[_title_lines([row for _, row in lines[:200]]) :]
    names = lines[0][1]
    if header is None and all(is_number(name) or not name for name in names):
        raise GlmmError(
            f"Line {lines[0][0]} holds numbers where the column names should be. Add a header row, "
            "or pass header=False (or header=True, if those are the names)."
        )
    if header is False:
        names = [f"V{k + 1}" for k in range(width)]
    else:
        lines = _without_units(
            [(n, row) for n, row in lines[1:] if row != names or width == 1], lines[0][0], skipped
        )
        if len(names) == width - 1 and sep != "," and any(row[-1] for _, row in lines):
            names = ["", *names]  # R writes no name above its row names
    lines = _without_footer(lines, len(names))
    if not lines:
        raise GlmmError("The file has a header but no rows of data. Check sep= and skip=.")
    for number, row in lines:
        if any(row[len(names) :]) or (
            len(row) < len(names) and (sep == " " or len(row) < min(width, len(names)))
        ):
            raise GlmmError(
                f"Line {number} has {len(row)} cells, but the header has {len(names)}. Correct "
                "that line (a cell that holds the separator needs quotes), or pass sep= or skip=."
            )
        row += [""] * (len(names) - len(row))

    cells = zip(*(row[: len(names)] for _, row in lines), strict=True)
    columns = [Column.of(name, values) for name, values in zip(names, cells, strict=True)]
    columns = [column for column in columns if column.name or any(column.values)]
    if header is None and _looks_like_data(columns):
        raise GlmmError(
            f"The first line, {listing(names)}, looks like data rather than column names. Add a "
            "header row, or pass header=False (or header=True, if those are the names)."
        )
    decimal = decimal or guess_decimal(columns, sep)
    table = {}
    for position, column in enumerate(columns, 1):
        name = unicodedata.normalize("NFC", column.name) or f"column_{position}"
        if name in table:
            raise GlmmError(
                f"Two columns are named {name!r}. Rename one, or pass skip= if that line is no "
                "header."
            )
        table[name] = (
            typed(name, column.values, decimal, missing, name in text).take(column.codes).array
        )
    if absent := [name for name in text if name not in table]:
        raise unknown("column", absent[0], table)
    return pd.DataFrame(table)


def _title_lines(rows: Rows) -> int:
    """Lines above the header: comments, and lines with far fewer cells than the table's."""
    filled = [sum(map(bool, row)) for row in rows]
    typical = sorted(filled)[(len(filled) - 1) * 3 // 4]
    width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
    for k, row in enumerate(rows):
        comment = row[0].startswith("#") and len(row) != width
        short = filled[k] < max(min(2, typical), typical - 1)
        # A header may leave some names blank, but then no line of names follows it.
        if not comment and (
            not short or (filled[k] > 2 and len(row) == width and not _holds_names(rows[k + 1 :]))
        ):
            return k
    return 0


def _holds_names(rows: Rows) -> bool:
    """Whether the first of these lines is words, found nowhere else, above columns of numbers."""
    if len(rows) < 3 or any(map(is_number, rows[0])):
        return False
    columns = [
        (cell, [row[k] for row in rows[1:200] if len(row) > k]) for k, cell in enumerate(rows[0])
    ]
    over_numbers = [
        cell for cell, below in columns if sum(map(is_number, below)) > 0.7 * len(below)
    ]
    recurs = any(cell in below for cell, below in columns if cell not in MISSING | {"-"})
    return not recurs and any(
        c not in MISSING and c.casefold() not in MISSING_AMONG_NUMBERS - {"-"} for c in over_numbers
    )


def _without_units(
    lines: list[tuple[int, list[str]]], header: int, settled: bool
) -> list[tuple[int, list[str]]]:
    """Drop a line of units under the header. Plain words there could be the real header."""
    if not _holds_names([row for _, row in lines[:200]]):
        return lines
    number, row = lines[0]
    if not settled and not any(cell in ("", "-") or cell[0] in "([%" for cell in row):
        raise GlmmError(
            f"Lines {header} and {number} both look like column names. If the first is a title, "
            f"pass skip={number - 1}; if the second holds units, pass skip={header - 1}."
        )
    warn(f"Line {number}, {listing(row)}, was taken for units and left out.")
    return lines[1:]


def _without_footer(lines: list[tuple[int, list[str]]], width: int) -> list[tuple[int, list[str]]]:
    """Drop comments, and a total or a note under the table, saying so."""
    lines = [(n, row) for n, row in lines if not (row[0].startswith("#") and len(row) < width)]
    while len(lines) > 2 and width > 1:
        number, (first, *rest) = lines[-1]
        earlier = [row[0] for _, row in lines[-200:-1]]
        total = _TOTAL.fullmatch(first) and first not in earlier
        note = (
            not any(rest)
            and not is_number(first)
            and first not in earlier
            and (not rest or " " in first)
        )
        if not (total or note):
            break
        warn(f"Line {number}, {first[:60]!r}, was taken for a total or a note and left out.")
        lines = lines[:-1]
    return lines


def _looks_like_data(columns: list[Column]) -> bool:
    """Whether every column of numbers has a number for its name."""
    numeric = [c for c in columns if sum(map(is_number, c.values)) > len(c.values) / 2]
    return bool(numeric) and all(is_number(c.name) for c in numeric)
