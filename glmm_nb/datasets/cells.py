"""From a column's cells to its type: missing values, numbers, booleans and labels."""

import re
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..errors import GlmmError, GlmmWarning, listing

MISSING = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "#NULL!", "."}
# These could be labels ("none" is a treatment), so they count as missing only among numbers.
MISSING_AMONG_NUMBERS = {"na", "n.a.", "n/a", "nan", "none", "null", "nil", "missing", "-", "--"}
MISSING_AMONG_NUMBERS |= {"?", "\u2013", "\u2014", "#div/0!", "#value!", "#num!", "#ref!", "#nv"}
_GROUPING = " '\u2019\u00a0\u202f"


def _number_pattern(point: str) -> re.Pattern[str]:
    marks = re.escape(_GROUPING + ("," if point == "." else "."))
    whole = rf"[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+|\d+"
    body = rf"(?:(?:{whole})(?:\{point}\d*)?|\{point}\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+\u2212]?(?:{body}|inf|infinity)", re.IGNORECASE | re.ASCII)


_NUMBER = {point: _number_pattern(point) for point in ".,"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def warn(message: str) -> None:
    """Say that something was guessed or left out."""
    warnings.warn(message, GlmmWarning, stacklevel=4)


class Column(NamedTuple):
    """A column's distinct cells, and which of them each row holds."""

    name: str
    codes: Array
    values: list[str]

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> "Column":
        """From all of its cells."""
        codes, values = pd.factorize(np.array(cells, dtype=object))
        return cls(name, codes, _respelt(list(values)))


def _respelt(values: list[str]) -> list[str]:
    """Plain forms of full-width digits, (5) and 5-, if that makes every cell a number."""
    if all(v.isascii() and not v.endswith((")", "-")) for v in values) or not any(
        map(is_number, values)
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
    return plain if all(is_number(v) or v in MISSING for v in plain) else values


def guess_decimal(columns: list[Column], sep: str) -> str | None:
    """The file's decimal mark, or None if each column must settle its own."""
    marks = set()
    for _, _, values in columns:
        cells = [
            v for v in values if v not in MISSING and v.casefold() not in MISSING_AMONG_NUMBERS
        ]
        if any("," in cell or "." in cell for cell in cells):
            fits = [
                point for point, pattern in _NUMBER.items() if all(map(pattern.fullmatch, cells))
            ]
            marks |= set(fits if len(fits) == 1 else ())
    if len(marks) == 1:
        return marks.pop()
    commas = any("," in value for _, _, values in columns for value in values if is_number(value))
    return "." if sep != ";" and not commas else None


def typed(
    name: str,
    values: list[str],
    decimal: str | None,
    missing: Collection[str] | None,
    as_text: bool,
) -> pd.Series:
    """One column's distinct cells as numbers, booleans or text."""
    absent = MISSING if missing is None else {"", *missing}
    text = pd.Series(
        [None if v in absent else unicodedata.normalize("NFC", v) for v in values], dtype=object
    )
    if as_text:
        return pd.Series(text.tolist())
    present = text.dropna()
    if len(present) and present.str.casefold().isin(["true", "false"]).all():
        flags = text.str.casefold().map({"true": True, "false": False})
        return flags.astype(bool if len(present) == len(text) else "boolean")
    if missing is None and any(map(is_number, present)):
        present = present[~present.str.casefold().isin(MISSING_AMONG_NUMBERS)]
    readings = {
        point: [_to_number(cell, point) for cell in present]
        for point, pattern in _NUMBER.items()
        if decimal in (None, point) and all(map(pattern.fullmatch, present))
    }
    if len(readings) == 2 and readings["."] != readings[","]:
        example = next(cell for cell in present if "." in cell or "," in cell)
        raise GlmmError(
            f"In the column {name!r}, the mark in {example!r} could be a decimal mark or a "
            'thousands separator. Say which the decimal mark is: decimal="." or decimal=",".'
        )
    numbers = next(iter(readings.values()), None)
    if numbers is None or _are_labels(list(present), numbers):
        words = [cell for cell in present if not is_number(cell)]
        if numbers is None and len(present) >= 5 and len(words) <= len(present) / 4:
            cause = (
                f"holds {listing(words, 3)} among its numbers" if words else "mixes decimal marks"
            )
            warn(
                f"The column {name!r} {cause}, and was read as text. Correct those cells, or pass "
                "na_values=[...] if they mean missing."
            )
        return pd.Series(text.tolist())
    spellings: dict[float, str] = {}
    for cell, number in zip(present, numbers, strict=True):
        if not cell.isdigit() and (twin := spellings.setdefault(number, cell)) != cell:
            warn(
                f"In the column {name!r}, {twin!r} and {cell!r} were read as one number. If they "
                f"are different labels, pass text=[{name!r}]."
            )
            break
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
