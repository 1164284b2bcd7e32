"""A table and its origin, as a record. It is kept as read, so no later reader can alter it."""

from contextlib import suppress
from typing import Any

import pandas as pd

from ....fitting.storage import pack, unpack
from ....model.table import as_text, is_labels, select
from ..data.origin import Example, File, Origin
from ..page.mouse import READING


def table_record(origin: Origin) -> dict[str, Any]:
    """An index of several levels is left out."""
    table, index = origin.table, origin.table.index
    has_labels = index.nlevels == 1 and not index.equals(pd.RangeIndex(len(table)))
    record = {
        "name": origin.name,
        "version": origin.version,
        "source": {File: "file", Example: "example"}.get(type(origin), "memory"),
        "credit": table.attrs.get("credit"),
        "rows": len(table),
        "index": _packed(index.to_series(), index.name) if has_labels else None,
        "columns": [_packed(table.iloc[:, k], name) for k, name in enumerate(table.columns)],
    }
    if isinstance(origin, File):
        record |= {"content": origin.content, "settings": origin.settings, "path": origin.path}
    return record


def _packed(column: pd.Series, name: Any) -> dict[str, Any]:
    record = pack(select(column.reset_index(drop=True).to_frame("values"), ["values"])["values"])
    if "levels" in record:
        levels = record["levels"]
        record["levels"] = [v if isinstance(v, str | int | float) else as_text(v) for v in levels]
    if zone := record.get("zone"):
        record["zone"] = "UTC"  # the same instants, if the zone has no name to be found by
        with suppress(Exception):
            record["zone"] = str(pd.Timestamp(0, tz=str(zone)).tz)
    dtype = "category" if is_labels(column) else str(column.dtype)
    return record | {"name": None if name is None else str(name), "dtype": dtype}


def _unpacked(record: dict[str, Any]) -> pd.Series:
    column = pd.Series(unpack(record), name=record["name"])
    if "codes" in record:
        return column if record["dtype"] == "category" else column.astype(object).infer_objects()
    if "values" in record and record["dtype"] != "object":
        with suppress(TypeError, ValueError, ImportError):
            return column.astype(record["dtype"])
    return column


def read_table_record(record: dict[str, Any]) -> Origin:
    """The inverse of `table_record`."""
    columns = [_unpacked(column) for column in record["columns"]]
    table = pd.concat(columns, axis=1) if columns else pd.DataFrame(index=range(record["rows"]))
    if record["index"]:
        table.index = pd.Index(_unpacked(record["index"]))
    if record["credit"]:
        table.attrs["credit"] = str(record["credit"])
    name, version = str(record["name"]), int(record["version"])
    if record["source"] != "file":
        return (Example if record["source"] == "example" else Origin)(table, name, version=version)
    # Exported code spells out the settings, so none may be named but the reader's own.
    settings = {key: value for key, value in record["settings"].items() if key in READING}
    return File(table, name, record["content"], settings, record["path"], version=version)
