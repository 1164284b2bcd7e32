"""Users' tables, brought to a few plain column types."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..core.arrays import Array
from ..errors import GlmmError, listing


def as_frame(data: Any) -> pd.DataFrame:
    """A DataFrame with text for column names, from pandas, polars, arrow or a dict of arrays."""
    if isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise GlmmError("`data` must be a table, not a file name. Read it with gn.read_table(...).")
    else:
        try:
            if hasattr(data, "to_pydict"):
                data = data.to_pydict()
            elif hasattr(data, "get_columns"):  # polars, without needing pyarrow
                data = {column.name: _from_polars(column) for column in data.get_columns()}
            if not isinstance(data, Mapping | list | np.ndarray):
                raise TypeError(f"it is a {type(data).__name__}")
            frame = pd.DataFrame(data)
        except (TypeError, ValueError) as error:
            raise GlmmError(
                f"`data` must be a DataFrame or a dict of equally long columns ({error})."
            ) from None
    return frame.set_axis([str(name) for name in frame.columns], axis=1)


def _from_polars(column: Any) -> Any:
    levels = getattr(column.dtype, "categories", None)
    if hasattr(levels, "to_list") and type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=levels.to_list())  # type: ignore[union-attr]
    return column.to_list()


def select(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """A copy of the named columns, each as booleans, numbers, times or a categorical."""
    names = list(dict.fromkeys(names))
    repeated = [] if frame.columns.is_unique else frame.columns[frame.columns.duplicated()]
    if twice := [name for name in names if name in repeated]:
        raise GlmmError(f"The table has more than one column named {listing(twice)}. Rename one.")
    return pd.DataFrame({name: _plain(frame[name]) for name in names}, index=frame.index)


def _plain(column: pd.Series) -> Any:
    if is_labels(column) or (is_time(column) and not isinstance(column.dtype, pd.ArrowDtype)):
        return column.array.copy()
    if column.dtype in (np.float64, np.bool_) or (column.dtype == np.int64 and not column.empty):
        return column.to_numpy(copy=True)
    kind, whole = types.infer_dtype(column, skipna=True), not column.isna().any()
    if kind.startswith(("date", "timedelta", "period")):
        with suppress(ValueError, TypeError, OverflowError):
            return _times(column.astype(object), kind)
    if kind == "boolean":
        return column.to_numpy(bool) if whole else column.astype("boolean").array
    if kind == "integer" and column.abs().max() < 2**63:
        return column.to_numpy(np.int64, copy=True) if whole else column.astype("Int64").array
    if kind in ("floating", "mixed-integer-float", "decimal", "empty"):
        return column.astype("Float64" if kind != "decimal" else float).to_numpy(
            float, True, np.nan
        )
    if kind != "string":
        column = column.astype(object).map(as_text).where(column.notna())
    codes, levels = pd.factorize(column.to_numpy(object), sort=True)
    if len(levels) and levels[0] == "":  # it sorts first, and is missing
        codes, levels = np.maximum(codes - 1, -1), levels[1:]
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def _times(column: pd.Series, kind: str) -> Any:
    """Python's dates and durations as pandas's. Times in several zones are brought to UTC."""
    if kind == "period":
        return pd.PeriodIndex(column).array
    if kind.startswith("timedelta"):
        return pd.to_timedelta(column).array
    zones = {getattr(time, "tzinfo", None) for time in column.dropna()}
    return pd.to_datetime(column, utc=len(zones) > 1).array


def take(table: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """Complete rows, freshly numbered, without nullable types or unused, unordered levels."""
    columns: dict[str, Any] = {}
    for name in table:
        column = table[name].array[rows]
        if is_time(column) or (is_labels(column) and column.ordered):
            columns[name] = column
        elif is_labels(column):
            if (used := np.bincount(column.codes, minlength=len(column.categories)) > 0).all():
                columns[name] = column
                continue
            codes = (np.cumsum(used) - 1)[column.codes]
            columns[name] = pd.Categorical.from_codes(codes, column.categories[used])
        else:
            columns[name] = np.asarray(column, dtype=getattr(column.dtype, "numpy_dtype", None))
            if not np.isfinite(columns[name]).all():
                raise GlmmError(
                    f"The column {name!r} holds infinite values, first in row "
                    f"{table.index[rows[np.isinf(columns[name]).argmax()]]!s}. Correct them, or "
                    "set them to missing so that their rows are dropped."
                )
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def levels_seen(column: pd.Series) -> pd.Index:
    """Those of a complete categorical that have rows."""
    levels, codes = column.dtype.categories, column.array.codes
    is_seen = np.bincount(codes.astype(int) + 1, minlength=len(levels) + 1)[1:] > 0
    return levels if is_seen.all() else levels[is_seen]


def is_labels(column: Any) -> bool:
    """Whether a column of `select` holds labels rather than numbers."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_time(column: Any) -> bool:
    """Whether it holds dates, durations or periods."""
    return column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype)


def as_numbers(column: pd.Series) -> Array:
    """A column as floats: durations in days, dates in days since 1970, periods counted from it."""
    if is_labels(column):
        raise _not_numbers(column)
    if isinstance(column.dtype, pd.PeriodDtype):
        return np.asarray(column.array.asi8, dtype=float)
    if column.dtype.kind == "M":
        naive = column.dt.tz_convert(None) if column.dt.tz else column
        return np.asarray((naive.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D"))
    if column.dtype.kind == "m":
        return np.asarray(column.to_numpy() / np.timedelta64(1, "D"))
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return np.asarray(column.values, dtype=float)
    return np.asarray(column.to_numpy(float, na_value=np.nan))


def _not_numbers(column: pd.Series) -> GlmmError:
    levels, name = column.cat.categories, column.name
    text = levels.astype(str)
    odd = levels[pd.to_numeric(text, errors="coerce").isna()]
    cure = "Correct those cells, or convert it with pd.to_numeric."
    if text.str.match(r"\d{4}-\d\d-\d\d").all():
        cure = "Convert dates with pd.to_datetime."
    elif column.cat.ordered or len(odd) == len(levels):
        cure = "To number its levels from 1, in their order, write as.numeric(...) around it."
    return GlmmError(
        f"{'A factor' if name is None else f'The column {name!r}'} must hold numbers, but holds "
        f"text such as {listing(odd if len(odd) else levels, 3)}, which is not numeric. {cure}"
    )


def is_whole(values: Any) -> bool:
    """Whether numbers are all whole."""
    return bool((np.asarray(values, dtype=float) % 1 == 0).all())


def as_labels(column: pd.Series) -> pd.Series:
    """Any complete column as a categorical. Whole numbers become integers, so 7.0 is shown as 7."""
    if is_labels(column):
        return column
    if column.dtype == np.float64 and is_whole(column) and column.abs().max() < 2**63:
        column = column.astype(np.int64)
    return pd.Series(pd.Categorical.from_codes(*pd.factorize(column, sort=True)), name=column.name)


def as_text(value: Any) -> str:
    """A value's label. Equal values have equal labels, whatever else their columns hold."""
    if isinstance(value, float) and value % 1 == 0:
        return str(int(value))
    if isinstance(value, date | timedelta):
        return str(value).removesuffix(" 00:00:00").removesuffix(" +00:00:00")
    return str(value)


def code(column: pd.Series) -> tuple[Array, list[str]]:
    """Any column as a categorical: each row's level number, and the levels as text."""
    codes, levels = pd.factorize(column, sort=True)
    text = [as_text(level) for level in levels.tolist()]
    if len(set(text)) < len(text):
        twin = next(label for label in text if text.count(label) > 1)
        raise GlmmError(
            f"The column {column.name!r} has two levels that are both written {twin!r}, such as a "
            "number and a text. Convert it with .astype(str)."
        )
    return codes, text
