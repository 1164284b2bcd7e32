"""Users' tables, brought to a few plain column types."""

from collections.abc import Iterable, Mapping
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
    """A copy of the named columns, each as booleans, numbers or a categorical."""
    names = list(dict.fromkeys(names))
    if twice := [name for name in names if (frame.columns == name).sum() > 1]:
        raise GlmmError(f"The table has more than one column named {listing(twice)}. Rename one.")
    return pd.DataFrame({name: _plain(frame[name]) for name in names}, index=frame.index)


def _plain(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.copy()
    kind, whole = types.infer_dtype(column, skipna=True), not column.isna().any()
    if kind == "boolean":
        return column.to_numpy(bool) if whole else column.astype("boolean").array
    if kind == "integer" and column.abs().max() < 2**63:
        return column.to_numpy(np.int64, copy=True) if whole else column.astype("Int64").array
    if kind in ("floating", "mixed-integer-float", "decimal", "empty"):
        return column.astype("Float64" if kind != "decimal" else float).to_numpy(
            float, True, np.nan
        )
    if kind != "string":
        column = column.astype(str).where(column.notna())
    codes, levels = pd.factorize(column.where(column != ""), sort=True)
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def take(table: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """Complete rows, freshly numbered, without unused levels or nullable types."""
    columns: dict[str, Any] = {}
    for name in table:
        column = table[name].array[rows]
        if isinstance(column, pd.Categorical):
            used = np.bincount(column.codes, minlength=len(column.categories)) > 0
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


def is_labels(column: Any) -> bool:
    """Whether a column of `select` holds labels rather than numbers."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_whole(values: Any) -> bool:
    """Whether numbers are all whole."""
    return bool((np.asarray(values, dtype=float) % 1 == 0).all())


def as_labels(values: Any) -> Any:
    """Whole numbers as integers, so that 7.0 and 7 are one label."""
    if getattr(values, "dtype", None) == np.float64 and is_whole(values):
        return values.astype(np.int64) if np.abs(values).max(axis=0) < 2**63 else values
    return values


def code(column: pd.Series) -> tuple[Array, list[str]]:
    """Any column as a categorical: each row's level number, and the levels as text."""
    codes, levels = pd.factorize(column, sort=True)
    text = [str(int(v)) if isinstance(v, float) and v % 1 == 0 else str(v) for v in levels.tolist()]
    return codes, text
