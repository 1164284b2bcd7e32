"""From rows of cells to a typed table: the header, missing values, numbers and labels."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..errors import GlmmError, GlmmWarning, listing
from .text_files import Rows

MAX_COLUMNS = 20_000
_MISSING = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "#NULL!", "."}
# These could be labels ("none" is a treatment), so they count as missing only among numbers.
_MISSING_AMONG_NUMBERS = {
    "na",
    "n.a.",
    "n/a",
    "nan",
    "none",
    "null",
    "nil",
    "missing",
    "-",
    "--",
    "?",
}
_MISSING_AMONG_NUMBERS |= {"\u2013", "\u2014", "#div/0!", "#value!", "#num!", "#ref!", "#nv", "\\n"}
_GROUPING = " '\u2019\u00a0\u202f"
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


def _number_pattern(point: str) -> re.Pattern[str]:
    marks = re.escape(_GROUPING + ("," if point == "." else "."))
    whole = rf"[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+|\d+"
    body = rf"(?:(?:{whole})(?:\{point}\d*)?|\{point}\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+\u2212]?(?:{body}|inf|infinity)", re.IGNORECASE | re.ASCII)


_NUMBER = {point: _number_pattern(point) for point in ".,"}


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _warn(message: str) -> None:
    warnings.warn(message, GlmmWarning, stacklevel=4)


def to_table(
    rows: Rows,
    sep: str,
    decimal: str | None,
    header: bool | None,
    skipped: bool,
    missing: Collection[str] | None,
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
    if header is None and all(_is_number(name) or not name for name in names):
        raise GlmmError(
            f"Line {lines[0][0]} holds numbers where the column names should be. Add a header row, "
            "or pass header=False (or header=True, if those are the names)."
        )
    if header is False:
        names = [f"V{k + 1}" for k in range(width)]
    else:
        lines = _without_units(
            [(n, row) for n, row in lines[1:] if row != names], lines[0][0], skipped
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
                f"Line {number} has {len(row)} cells, but the header has {len(names)}. Correct that "
                "line (a cell that holds the separator needs quotes), or pass sep= or skip=."
            )
        row += [""] * (len(names) - len(row))

    columns = zip(*(row[: len(names)] for _, row in lines), strict=True)
    coded = [
        (name, *pd.factorize(np.array(cells, dtype=object)))
        for name, cells in zip(names, columns, strict=True)
    ]
    coded = [
        (name, codes, _respelt(list(values)))
        for name, codes, values in coded
        if name or any(values)
    ]
    if decimal is None and header is None and _looks_like_data(coded):
        raise GlmmError(
            f"The first line, {listing(names)}, looks like data rather than column names. Add a header "
            "row, or pass header=False (or header=True, if those are the names)."
        )
    decimal = decimal or _guess_decimal([(name, values) for name, _, values in coded], sep)
    table = {}
    for position, (name, codes, values) in enumerate(coded, 1):
        name = unicodedata.normalize("NFC", name) or f"column_{position}"
        if name in table:
            raise GlmmError(
                f"Two columns are named {name!r}. Rename one, or pass skip= if that line is no header."
            )
        table[name] = _typed(name, values, decimal, missing).take(codes).reset_index(drop=True)
    return pd.DataFrame(table)


def _title_lines(rows: Rows) -> int:
    """Lines above the header: comments, and lines with far fewer cells than the table's."""
    filled = [sum(map(bool, row)) for row in rows]
    typical = int(np.quantile(filled, 0.75))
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
    if len(rows) < 3 or any(map(_is_number, rows[0])):
        return False
    columns = [
        (cell, [row[k] for row in rows[1:200] if len(row) > k]) for k, cell in enumerate(rows[0])
    ]
    over_numbers = [
        cell for cell, below in columns if sum(map(_is_number, below)) > 0.7 * len(below)
    ]
    recurs = any(cell in below for cell, below in columns if cell not in _MISSING | {"-"})
    return not recurs and any(
        c not in _MISSING and c.casefold() not in _MISSING_AMONG_NUMBERS - {"-"}
        for c in over_numbers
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
            f"Lines {header} and {number} both look like column names. If the first is a title, pass "
            f"skip={number - 1}; if the second holds units, pass skip={header - 1}."
        )
    _warn(f"Line {number}, {listing(row)}, was taken for units and left out.")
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
            and not _is_number(first)
            and first not in earlier
            and (not rest or " " in first)
        )
        if not (total or note):
            break
        _warn(f"Line {number}, {first[:60]!r}, was taken for a total or a note and left out.")
        lines = lines[:-1]
    return lines


def _respelt(values: list[str]) -> list[str]:
    """Full-width digits, and the negatives of accounts, (5) and 5-, if that makes all of them numbers."""
    if all(v.isascii() and not v.endswith((")", "-")) for v in values) or not any(
        map(_is_number, values)
    ):
        return values
    plain = [
        re.sub(
            r"^\((.+)\)$|^(.*\d)-$",
            r"-\1\2",
            unicodedata.normalize("NFKC", v)
            if v.isdecimal() or re.search("[\uff10-\uff19]", v)
            else v,
        )
        for v in values
    ]
    return plain if all(_is_number(v) or v in _MISSING for v in plain) else values


def _looks_like_data(coded: list[Any]) -> bool:
    return any(_is_number(name) for name, _, _ in coded) and all(
        name in values or (_is_number(name) and any(map(_is_number, values)))
        for name, _, values in coded
    )


def _guess_decimal(columns: list[tuple[str, list[str]]], sep: str) -> str | None:
    """The decimal mark, if some number can be read only one way; "" if numbers are written both ways."""
    marks = set()
    for _, values in columns:
        cells = [
            v for v in values if v not in _MISSING and v.casefold() not in _MISSING_AMONG_NUMBERS
        ]
        if any("," in cell or "." in cell for cell in cells):
            fits = [
                point for point, pattern in _NUMBER.items() if all(map(pattern.fullmatch, cells))
            ]
            marks |= set(fits if len(fits) == 1 else ())
    if len(marks) == 1:
        return marks.pop()
    commas = any("," in value for _, values in columns for value in values if _is_number(value))
    return "." if sep != ";" and not commas else None


def _typed(
    name: str, values: list[str], decimal: str | None, missing: Collection[str] | None
) -> pd.Series:
    """One column's distinct cells as numbers, booleans or text."""
    absent = _MISSING if missing is None else {"", *missing}
    text = pd.Series(
        [None if v in absent else unicodedata.normalize("NFC", v) for v in values], dtype=object
    )
    present = text.dropna()
    if len(present) and present.str.casefold().isin(["true", "false"]).all():
        flags = text.str.casefold().map({"true": True, "false": False})
        return flags.astype(bool if len(present) == len(text) else "boolean")
    if missing is None and any(map(_is_number, present)):
        present = present[~present.str.casefold().isin(_MISSING_AMONG_NUMBERS)]
    readings = {
        point: [_to_number(cell, point) for cell in present]
        for point, pattern in _NUMBER.items()
        if decimal in (None, point) and all(map(pattern.fullmatch, present))
    }
    if len(readings) == 2 and readings["."] != readings[","]:
        example = next(cell for cell in present if "." in cell or "," in cell)
        raise GlmmError(
            f"In the column {name!r}, the mark in {example!r} could be a decimal mark or a thousands "
            'separator. Say which the decimal mark is: decimal="." or decimal=",".'
        )
    numbers = next(iter(readings.values()), None)
    if numbers is None or _are_labels(list(present), numbers):
        words = [cell for cell in present if not _is_number(cell)]
        if numbers is None and len(present) >= 5 and len(words) <= len(present) / 4:
            cause = (
                f"holds {listing(words, 3)} among its numbers" if words else "mixes decimal marks"
            )
            _warn(
                f"The column {name!r} {cause}, and was read as text. Correct those cells, or pass "
                "na_values=[...] if they mean missing."
            )
        return pd.Series(text.tolist())
    integers = len(present) == len(text) and all(abs(n) <= 2**53 and n % 1 == 0 for n in numbers)
    return pd.Series(numbers, index=present.index, dtype=np.int64 if integers else float).reindex(
        text.index
    )


def _to_number(cell: str, point: str) -> float:
    plain = re.sub(rf"[{_GROUPING}{',' if point == '.' else '.'}]", "", cell).replace("\u2212", "-")
    is_integer = plain.lstrip("+-").isdigit() and len(plain) < 300
    return int(plain) if is_integer else float(plain.replace(",", "."))


def _are_labels(cells: list[str], numbers: list[float]) -> bool:
    """Whether reading as numbers would lose something: leading zeros, or an id's last digits."""
    if any(isinstance(number, int) and abs(number) > 2**53 for number in numbers):
        return True
    return any(re.fullmatch(r"0\d+", cell) for cell in cells) and all(map(str.isdigit, cells))
