"""R's `.rda` and `.rds` files, by the rdata package."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..errors import GlmmError, listing
from .settings import Settings

_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00", b"A\n2\n1", b"A\n3\n2")
_UNITS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


def is_r_file(content: bytes) -> bool:
    """By its first bytes."""
    return content.startswith(_MARKS)


def read_r_table(content: bytes, settings: Settings) -> pd.DataFrame:
    """The chosen data frame. Functions, fits and whatever else was saved beside it are not read."""
    try:
        objects = dict(_objects(content))
    except MemoryError:
        raise
    except Exception:
        raise GlmmError(
            "The R file is damaged, or holds a function, a fit or another object that cannot be "
            "read outside R. In R, save the table alone, with saveRDS or write.csv."
        ) from None
    found: dict[str, Any] = {}
    for name, item in objects.items():
        classes = _classes(item)
        if "data.frame" in classes:
            found[name] = item
        elif name == "object" and not classes:  # an .rds file may hold a list of tables
            with suppress(Exception):
                members = _converted(item).items()
                found |= {str(k): v for k, v in members if isinstance(v, pd.DataFrame)}
    name = settings.choose(found, "data frame")
    try:
        table = found[name] if isinstance(found[name], pd.DataFrame) else _converted(found[name])
        return table.reset_index(drop=True).rename(columns=str)
    except (GlmmError, MemoryError):
        raise
    except Exception:
        raise GlmmError(
            f"The data frame {name!r} is damaged, or has a column that is a list or a function. "
            "In R, save its plain columns with write.csv."
        ) from None


def read_r_objects(content: bytes) -> dict[str, Any]:
    """All the objects in a file by name; the one object of an `.rds` file is under "object"."""
    return {name: _converted(item) for name, item in _objects(content)}


def _objects(content: bytes) -> Iterator[tuple[str, Any]]:
    from rdata.parser import parse_data

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that an .rds file is not a workspace
        root = parse_data(content, extension=".rda").object
    if root.info.type.name == "LIST":
        yield from _pairs(root)
    else:
        yield "object", root


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values in one of R's linked lists."""
    while node is not None and node.info.type.name == "LIST":
        yield str(_converted(node.tag)), node.value[0]
        node = node.value[1]


def _classes(item: Any) -> list[str]:
    with suppress(Exception):
        return list(_converted(dict(_pairs(item.attributes))["class"]))
    return []


def _converted(item: Any) -> Any:
    from rdata.conversion import DEFAULT_CLASS_MAP, convert

    def frame(columns: Any, attributes: Any) -> Any:
        """R's scale() leaves a matrix of one column."""
        if len(columns) < len(attributes["names"]):
            raise GlmmError("Two columns of the data frame have one name. Rename one in R.")
        flat = {}
        for name, column in columns.items():
            if np.ndim(column) == 2 and column.shape[1] > 1:
                raise GlmmError(
                    f"The column {listing([name])} is a matrix. In R, split it into columns with "
                    "do.call(data.frame, d)."
                )
            flat[name] = np.ravel(column) if np.ndim(column) == 2 else column
        return DEFAULT_CLASS_MAP["data.frame"](flat, attributes)

    classes: dict[Any, Any] = dict(DEFAULT_CLASS_MAP)
    classes |= {**_TIMES, "data.frame": frame, "integer64": _long_integers}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes and encodings that it has to guess
        return convert(item, classes, default_encoding="utf-8")


def _durations(values: Any, seconds: int) -> pd.TimedeltaIndex:
    numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return pd.TimedeltaIndex(np.rint(numbers * seconds * 1e6).astype("timedelta64[us]"))


def _instants(values: Any, attributes: Any) -> Any:
    """R keeps seconds since 1970 in UTC, and may name the zone in which to show them."""
    times = (np.datetime64(0, "us") + _durations(values, 1)).tz_localize("UTC")
    with suppress(KeyError, ValueError):
        times = times.tz_convert(str(attributes["tzone"][0]) or "UTC")
    return times.array


def _long_integers(values: Any, _attributes: Any) -> Any:
    """bit64 keeps them in the bits of doubles."""
    numbers = np.asarray(values, dtype=float).view(np.int64)
    return pd.arrays.IntegerArray(numbers.copy(), numbers == np.iinfo(np.int64).min)


_TIMES = {
    "Date": lambda days, _: (np.datetime64(0, "us") + _durations(days, _UNITS["days"])).array,
    "POSIXct": _instants,
    "difftime": lambda values, attrs: _durations(values, _UNITS[attrs["units"][0]]).array,
}
