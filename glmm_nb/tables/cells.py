"""From a column's cells to its type: missing values, numbers, booleans, times and labels."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import time
from decimal import Decimal
from itertools import filterfalse, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..errors import GlmmError, doubt, listing

MISSING = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "#N/A", "<NA>", "#NULL!", "."}
# These could be labels ("none" is a treatment), so they count as missing only among numbers.
MISSING_AMONG_NUMBERS = {"na", "n.a.", "n/a", "nan", "none", "null", "nil", "missing", "-", "--"}
MISSING_AMONG_NUMBERS |= {"?", "\u2013", "\u2014", "#div/0!", "#value!", "#num!", "#ref!", "#nv"}
MISSING_AMONG_NUMBERS |= {"#name?", "#n/a"}
_MANY = 200  # words in a column, beyond which they are no longer counted
_GROUPING = " '\u2019\u00a0\u202f"


def _number_pattern(point: str) -> re.Pattern[str]:
    marks = re.escape(_GROUPING + ("," if point == "." else "."))
    whole = rf"[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+|\d+"
    body = rf"(?:(?:{whole})(?:\{point}\d*)?|\{point}\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+\u2212]?(?:{body}|inf|infinity)", re.IGNORECASE | re.ASCII)


_NUMBER = {point: _number_pattern(point) for point in ".,"}
_EITHER = re.compile(
    r"(?=[-+\u2212\d.,]|inf)(?:" + "|".join(p.pattern for p in _NUMBER.values()) + ")",
    re.IGNORECASE | re.ASCII,
)
_PLAIN = {
    point: str.maketrans({"\u2212": "-", point: "."} | dict.fromkeys(_GROUPING + other))
    for point, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_EITHER.fullmatch(cell))


def is_absent(cell: str) -> bool:
    """Whether a cell would be missing among numbers."""
    return cell in MISSING or cell.casefold() in MISSING_AMONG_NUMBERS


class Time(str):
    """The text of a workbook's cell that holds a date, a time or a duration: its `value`."""

    value: Any


class Number(str):
    """The text of a workbook's cell that holds a float. Its point is one, whatever `decimal` is."""


class Failed(str):
    """The text of a workbook's cell that holds an error, such as #REF!. It is always missing."""


def label(cell: str) -> str:
    """A cell as plain text. A number is as a spreadsheet shows it: 0.1 + 0.2 is 0.3."""
    if not isinstance(cell, Number):
        return str(cell)
    number = float(cell)
    if 2**53 < abs(number) < 1e21:
        return str(int(Decimal(cell)))
    short = f"{number:.12g}"
    return short if float(short) == float(f"{number:.15g}") else str(cell)


class Column(NamedTuple):
    """A column's cells, mostly once each, and which of them each row holds."""

    codes: Array
    values: list[str]

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Column":
        """From all of its cells."""
        codes, values = pd.factorize(np.array(cells, dtype=object))
        return cls(codes, values.tolist())


def guess_decimal(columns: list[list[str]], sep: str) -> str | None:
    """The file's decimal mark, or None if each column must settle its own."""
    marks, commas = set(), False
    for values in columns:
        text = "".join(values)
        if "," in text or "." in text:
            fits = [
                point
                for point, pattern in _NUMBER.items()
                if all(map(is_absent, filterfalse(pattern.fullmatch, values)))
            ]
            marks |= set(fits if len(fits) == 1 else ())
        commas = commas or "," in text and any("," in v for v in filter(_EITHER.fullmatch, values))
    if len(marks) == 1:
        return marks.pop()
    return "." if sep != ";" and not commas else None


def typed(
    name: str, column: Column, decimal: str | None, missing: frozenset[str] | None, as_text: bool
) -> Any:
    """A column's rows as an array of numbers, booleans, times or text."""
    cells: list[Any] = column.values
    absent = MISSING if missing is None else {"", *missing}
    kinds = set(map(type, cells))
    if Failed in kinds:
        absent = absent | {cell for cell in cells if isinstance(cell, Failed)}
    if Number in kinds and (codes := codes_in(absent)):
        absent = absent | {c for c in cells if isinstance(c, Number) and float(label(c)) in codes}
    gaps = absent.intersection(cells)
    distinct = None if as_text else _special(name, column, decimal, absent, missing is None)
    if distinct is None:
        if missing is None and "NA" in gaps:
            _check_code(name, cells)
        if not "".join(cells).isascii():
            cells = [c if c.isascii() else unicodedata.normalize("NFC", c) for c in cells]
        if gaps or kinds != {str}:
            cells = [None if cell in gaps else label(cell) for cell in cells]
        distinct = pd.Series(cells)
    return distinct.array.take(column.codes)


def _special(
    name: str, column: Column, decimal: str | None, absent: set[str], lenient: bool
) -> pd.Series | None:
    """The distinct cells as booleans, times or numbers; or None if they are text."""
    cells = column.values

    def is_gap(cell: str) -> bool:
        return cell in absent or (lenient and cell.casefold() in MISSING_AMONG_NUMBERS)

    if Time in set(map(type, cells)) and any(isinstance(c, Time) and not is_gap(c) for c in cells):
        times = _times(name, column, np.array([is_gap(cell) for cell in cells]))
        if times is not None or not any(map(is_number, cells)):
            return times
    flags = {"true": True, "false": False}
    if all(c in absent or c.casefold() in flags for c in cells) and not absent.issuperset(cells):
        values = [None if cell in absent else flags[cell.casefold()] for cell in cells]
        return pd.Series(values, dtype="boolean" if None in values else bool)

    words = list(islice(filterfalse(is_gap, filterfalse(_EITHER.fullmatch, cells)), _MANY))
    if words and all(is_number(_respelt(word)) for word in words) and any(map(is_number, cells)):
        cells = [cell if is_number(cell) else _respelt(cell) for cell in cells]
        words = [cell for cell in cells if not (is_number(cell) or is_gap(cell))]
    if words:
        _check_words(name, Column(column.codes, cells), words)
        return None
    if not (any(map(is_number, cells)) or absent.issuperset(cells)):
        return None
    return _numbers(name, cells, [k for k, c in enumerate(cells) if not is_gap(c)], decimal, absent)


def _times(name: str, column: Column, gaps: Array) -> pd.Series | None:
    """The distinct cells as dates or durations, if all are. Times of day alone stay text."""
    cells = column.values
    values = [None if gap else getattr(c, "value", c) for c, gap in zip(cells, gaps, strict=True)]
    if any(isinstance(value, pd.Timedelta) for value in values):
        values = [pd.Timedelta(str(v)) if isinstance(v, time) else v for v in values]
    counts = np.bincount(column.codes, minlength=len(cells))
    for kind in (pd.Timestamp, pd.Timedelta):
        fits = np.array([isinstance(value, kind) for value in values])
        strays = [cells[k] for k in np.flatnonzero(~(fits | gaps))]
        if not strays:
            return pd.Series(values)
        # An xls file gives an impossible date as a number, or as midnight.
        wordless = all(isinstance(cell, Time) or is_number(cell) for cell in strays)
        if counts[fits].sum() >= (1 if wordless else 3) * counts[~(fits | gaps)].sum():
            _read_as_text(name, f"holds {listing(strays, 3)} among its dates or durations")
            break
    return None


def _respelt(cell: str) -> str:
    """The plain form of full-width digits, (5) and 5-."""
    if cell.isdecimal() or re.search("[\uff10-\uff19]", cell):
        cell = unicodedata.normalize("NFKC", cell)
    return re.sub(r"^\((.+)\)$|^(.*\d)-$", r"-\1\2", cell)


def _check_words(name: str, column: Column, words: list[str]) -> None:
    """Warn if they are few, among the distinct cells or among the rows."""
    cells, rows = column.values, len(column.codes)
    numeric = np.zeros(len(cells), dtype=bool)
    step = 1 + len(cells) // 2000 if len(words) >= _MANY else 1  # a sample is enough to judge by
    numeric[::step] = [is_number(cell) for cell in cells[::step]]
    if len(words) >= _MANY:
        few = numeric[::step].mean() >= 0.75
    else:
        counts = np.bincount(column.codes, minlength=len(cells))
        strays = counts[np.isin(np.array(cells, dtype=object), words)].sum()
        few = 4 <= numeric.sum() >= 3 * len(words) or (
            counts[numeric].sum() >= 4 and strays <= max(1, rows / 20)
        )
    if few:
        _read_as_text(name, f"holds {listing(dict.fromkeys(words), 3)} among its numbers")


def _read_as_text(name: str, cause: str) -> None:
    doubt(
        f"The column {name!r} {cause}, and was read as text. Correct those cells, or pass "
        "na_values=[...] if they mean missing."
    )


def _check_code(name: str, cells: list[str]) -> None:
    """NA is also North America, Namibia and noradrenaline."""
    others = [cell for cell in cells[:300] if cell not in MISSING]
    if len(others) > 1 and all(re.fullmatch("[A-Z]{2}", cell) for cell in others):
        doubt(
            f"In the column {name!r}, NA was taken as missing, but stands among codes such as "
            f'{listing(others, 3)}. If it is one of them, pass na_values=[""]; to confirm, '
            'na_values=["NA"].'
        )


def _numbers(
    name: str, cells: list[str], filled: list[int], decimal: str | None, absent: set[str]
) -> pd.Series | None:
    present = [cells[k] for k in filled]
    marked = present
    if Number in set(map(type, present)):
        marked = [cell for cell in present if not isinstance(cell, Number)]
    readings = {
        point: [_to_number(cell, point) for cell in present]
        for point, pattern in _NUMBER.items()
        if decimal in (None, point) and all(map(pattern.fullmatch, marked))
    }
    if len(readings) == 2 and readings["."] != readings[","]:
        example = next(cell for cell in marked if "." in cell or "," in cell)
        raise GlmmError(
            f"In the column {name!r}, the mark in {example!r} could be a decimal mark or a "
            'thousands separator. Say which the decimal mark is: decimal="." or decimal=",".'
        )
    if not readings:
        _read_as_text(name, "mixes decimal marks, or has not the file's")
        return None
    numbers = next(iter(readings.values()))
    if _are_labels(present, numbers):
        return None
    spellings: dict[float, str] = {}
    for cell, number in zip(present, numbers, strict=True):
        if number and not cell.isdigit() and (twin := spellings.setdefault(number, cell)) != cell:
            doubt(
                f"In the column {name!r}, {twin!r} and {cell!r} were read as one number. If they "
                f"are different labels, pass text=[{name!r}]."
            )
            break
    values = np.full(len(cells), np.nan)
    values[filled] = numbers
    # A code for a missing value is a number too: -99 is also -99.0.
    values[np.isin(values, codes_in(absent))] = np.nan
    return pd.Series(narrowed(values))


def codes_in(missing: Iterable[str]) -> list[float]:
    """Those of the spellings of a missing value that are numbers."""
    return [_to_number(word, ".") for word in missing if _NUMBER["."].fullmatch(word)]


def narrowed(values: Array) -> Array:
    """Integers, if the numbers are all whole and none is missing."""
    with np.errstate(invalid="ignore"):
        whole = values.dtype.kind == "f" and (values[:100] % 1 == 0).all()
        whole = whole and (np.abs(values) <= 2**53).all() and (values == np.rint(values)).all()
    return values.astype(np.int64) if whole else values


def _to_number(cell: str, point: str) -> float:
    if isinstance(cell, Number):
        return float(cell)
    plain = cell.translate(_PLAIN[point])
    return int(plain[:300]) if plain.lstrip("+-").isdigit() else float(plain)


def _are_labels(cells: list[str], numbers: list[float]) -> bool:
    """Whether reading as numbers would lose something: leading zeros, or an id's last digits."""
    if any(isinstance(number, int) and abs(number) > 2**53 for number in numbers):
        return True
    return all(map(str.isdigit, cells)) and any(len(c) > 1 and c[0] == "0" for c in cells)
