"""Matching values to a fit's levels, and new columns to the fitted ones, whatever their types.

A value matches an equal value. Failing that, text matches what it spells: "7" and "007" match 7,
and "2024-03-01" matches that day. Two different texts never match.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import GlmmError, listing
from ..table import as_labels, as_text, is_labels, is_time
from .syntax import NUMBER

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d.*)?")
_DURATION = re.compile(r"-?[\d.]+ ?(?:days?|hours?|min|minutes?|seconds?)\b.*")


class UnseenLevel(GlmmError):
    """New rows have a level that the fitted ones did not."""

    CURE = "Drop or recode those rows."

    @property
    def cause(self) -> str:
        """The message without its cure, for rows that were not the user's."""
        return str(self).removesuffix(self.CURE).strip()


def _meaning(value: Any) -> Any:
    """What a text spells, or None. Any other value, in the type that pandas would give it."""
    with suppress(ValueError, OverflowError):
        if isinstance(value, str):
            text = value.strip()
            if NUMBER.fullmatch(digits := text.removeprefix("-")):
                return int(text) if digits.isdigit() else float(text)
            if _DATE.fullmatch(text):
                return pd.Timestamp(text)
            if _DURATION.fullmatch(text):
                return pd.Timedelta(text)
            return {"true": True, "false": False}.get(text.casefold())
        if isinstance(value, date | timedelta):
            return pd.Timestamp(value) if isinstance(value, date) else pd.Timedelta(value)
    return None if isinstance(value, str) else value


def locate(values: Iterable[Any], levels: Iterable[Any]) -> Array:
    """The position of each value among the levels, or -1."""
    values, levels = list(values), list(levels)
    equal = {level: k for k, level in enumerate(levels)}
    found = np.array([equal.get(value, -1) for value in values], dtype=int)
    if (found >= 0).all():
        return found
    printed = {as_text(level): k for k, level in enumerate(levels)}
    meant: dict[Any, list[int]] = {}
    for k, level in enumerate(levels):
        meant.setdefault(_meaning(level), []).append(k)
    meant.pop(None, None)
    for i in np.flatnonzero(found < 0):
        value = values[i]
        rivals = meant.get(_meaning(value), [])
        rivals = [k for k in rivals if not (isinstance(value, str) and isinstance(levels[k], str))]
        found[i] = printed.get(as_text(value), rivals[0] if len(rivals) == 1 else -1)
    return found


def positions(column: pd.Series, levels: pd.Index) -> Array:
    """Where each row's value stands among the fitted levels. Any other value is refused."""
    labels = as_labels(column).array
    if labels.categories is levels:
        return np.asarray(labels.codes, dtype=int)
    found = locate(labels.categories, levels)[labels.codes]
    if (found < 0).any():
        unseen = labels.categories[np.unique(labels.codes[found < 0])]
        subject = "A factor" if column.name is None else f"The column {column.name!r}"
        raise UnseenLevel(
            f"{subject} has the level {listing(unseen)}, which the fit never saw and has no "
            f"coefficient for. Its levels are {listing(levels)}. {UnseenLevel.CURE}"
        )
    return np.asarray(found)


def as_kind_of(column: pd.Series, value: Any) -> Any:
    """A value as one that this column of numbers or times could hold, or None."""
    kind, meant = column.dtype.kind, _meaning(value)
    if isinstance(column.dtype, pd.PeriodDtype):
        with suppress(ValueError, TypeError):
            return pd.Period(value, column.dt.freq) if isinstance(value, str | date) else None
    elif kind == "M" and isinstance(meant, pd.Timestamp):
        if meant.tz is None or column.dt.tz is None:  # then both are read as a clock on the wall
            return meant.tz_localize(None).tz_localize(column.dt.tz, True, "shift_forward")
        return meant.tz_convert(column.dt.tz)
    elif isinstance(meant, pd.Timedelta if kind == "m" else int | float) and kind != "M":
        return bool(meant) if kind == "b" and meant in (0, 1) else meant
    return None


def conform(new: pd.DataFrame, fitted: pd.DataFrame) -> pd.DataFrame:
    """Complete new rows, with each value written as the fitted table has it."""
    return pd.DataFrame({name: _conformed(new[name], fitted[name]) for name in new}, new.index)


def _conformed(new: pd.Series, fitted: pd.Series) -> pd.Series:
    if not is_labels(fitted) and new.dtype == fitted.dtype:
        return new
    if {new.dtype.kind, fitted.dtype.kind} <= set("iuf"):
        return new
    labels = as_labels(new).cat
    given = list(labels.categories)
    if is_labels(fitted):
        levels = list(fitted.cat.categories)
        same = [levels[k] if k >= 0 else None for k in locate(given, levels)]
    else:
        levels, same = [], [as_kind_of(fitted, value) for value in given]
        if all(value is not None for value in same):
            return pd.Series(pd.Series(same).array.take(labels.codes.to_numpy()), name=new.name)
        if not is_labels(new):
            raise GlmmError(
                f"The column {new.name!r} holds {_kind(new)}, but the fit had {_kind(fitted)} "
                "there. Convert it as it was for the fit."
            )
    values = [old if value is None else value for old, value in zip(given, same, strict=True)]
    categories = {value: k for k, value in enumerate(dict.fromkeys(levels + values))}
    codes = np.array([categories[value] for value in values])[labels.codes]
    ordered = is_labels(fitted) and fitted.cat.ordered
    index = pd.Index(list(categories), dtype=object, tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes, index, ordered), name=new.name)


def _kind(column: pd.Series) -> str:
    if not is_time(column):
        return "numbers"
    return {"M": "dates", "m": "durations"}.get(column.dtype.kind, f"periods, {column.dtype}")
