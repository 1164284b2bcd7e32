"""A column of an R data frame, from the tree that rdata parses.

Only the attributes that give a column its meaning are converted. The others may hold anything.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import GlmmError
from .cells import codes_in
from .settings import Settings
from .stored.clocks import DAY, Clock
from .stored.columns import Stored

_UNITS = {"secs": 1, "mins": 60, "hours": 3_600, "days": DAY, "weeks": 7 * DAY}


def pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values in one of R's linked lists."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        if symbol.info.type.name == "SYM":  # after a fit, rdata can lose track of a name
            yield symbol.value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def attribute(node: Any, name: str, encoding: str = "utf-8") -> list[Any]:
    """The values of one attribute, or none."""
    found = dict(pairs(node.attributes)).get(name)
    return [] if found is None else _vector(found, encoding).tolist()


def stored(name: str, node: Any, encoding: str, settings: Settings) -> Stored:
    """The column. `encoding` is that of the text that does not name its own."""
    classes = attribute(node, "class")
    if "data.frame" in classes or np.prod(attribute(node, "dim")[1:]) > 1:
        raise GlmmError(
            f"The column {name!r} is a matrix or a table. In R, split it into columns with "
            "do.call(data.frame, d)."
        )
    if "POSIXlt" in classes:
        return _from_parts(node)
    if node.info.type.name == "VEC":
        return Stored(_unlisted(name, node, encoding))
    values = _vector(node, encoding)
    if "factor" in classes:
        return Stored(_factor(values, attribute(node, "levels", encoding), "ordered" in classes))
    if "integer64" in classes:  # bit64 keeps them in the bits of doubles
        bits = np.asarray(node.value, float).view(np.int64)
        return Stored(pd.Series(pd.arrays.IntegerArray(bits.copy(), bits == -(2**63))))
    if "Date" in classes:
        return Stored(values, clock=Clock(DAY, "1970-01-01"))
    if "POSIXct" in classes:
        zone = next(iter(attribute(node, "tzone")), None) or "UTC"
        return Stored(values, clock=Clock(1, "1970-01-01", zone))
    if "difftime" in classes:
        if "hms" not in classes:  # R shows the others as numbers, which may be codes
            values = values.mask(values.isin(codes_in(settings.missing or ())))
        return Stored(values, clock=Clock(_UNITS[attribute(node, "units")[0]]))
    if {"haven_labelled", "labelled", "labelled_spss"}.intersection(classes):
        return _labelled(values, node, encoding)
    return Stored(values)


def _vector(node: Any, encoding: str) -> pd.Series:
    """The bare values of an atomic vector."""
    from rdata.conversion import convert

    kind = node.info.type.name
    if kind == "STR":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # text that cannot be decoded comes back as bytes
            texts = [convert(text, default_encoding=encoding) for text in node.value]
        if bad := next((text for text in texts if isinstance(text, bytes)), None):
            raise GlmmError(
                f"The R file has text that is not {encoding}: {bad[:40]!r}. Name its code page, "
                'as in encoding="cp1252".'
            )
        return pd.Series(texts, dtype=object)
    if kind in ("INT", "LGL"):
        column = pd.Series(np.ma.getdata(node.value), dtype="Int32" if kind == "INT" else "boolean")
        return column.mask(np.ma.getmaskarray(node.value))
    # R's NA is a signalling NaN, which NumPy would warn of at each step.
    with np.errstate(invalid="ignore"):
        return pd.Series(np.where(np.isnan(node.value), np.nan, node.value))


def _unlisted(name: str, node: Any, encoding: str) -> pd.Series:
    """A list of single values is as good as a vector."""
    kinds = {item.info.type.name.replace("INT", "REAL") for item in node.value}
    if kinds not in ({"REAL"}, {"LGL"}, {"STR"}) or any(
        len(item.value) != 1 or item.info.object for item in node.value
    ):
        raise GlmmError(
            f"The column {name!r} is a list. In R, drop it, or spread it out with tidyr's unnest."
        )
    return pd.concat([_vector(item, encoding) for item in node.value], ignore_index=True)


def _factor(codes: pd.Series, levels: list[str | None], ordered: bool) -> pd.Series:
    """addNA() makes a level of NA, which here is missing like any other."""
    positions, names = pd.factorize(np.array([None, *levels], object))
    rows = positions[codes.fillna(0).to_numpy(int)]
    return pd.Series(pd.Categorical.from_codes(rows, names.tolist(), ordered=ordered))


def _from_parts(node: Any) -> Stored:
    """What strptime() gives: the time on the clock, in its parts."""
    second, minute, hour, day, month, year = (
        _vector(part, "ascii").to_numpy(float, na_value=np.nan) for part in node.value[:6]
    )
    months = np.nan_to_num(12 * (year - 70) + month).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    seconds = DAY * days + 3_600 * hour + 60 * minute + second
    return Stored(pd.Series(seconds), clock=Clock(1, "1970-01-01"))


def _labelled(values: pd.Series, node: Any, encoding: str) -> Stored:
    """What haven makes of an SPSS, Stata or SAS column: codes, labels and missing codes."""

    def kept(codes: pd.Series) -> pd.Series:
        gaps = codes.isin(attribute(node, "na_values", encoding))
        if limits := attribute(node, "na_range", encoding):
            gaps |= codes.dropna().between(*limits).reindex(codes.index, fill_value=False)
        return codes.mask(gaps)

    labels = dict(pairs(node.attributes)).get("labels")
    if labels is None or not (names := attribute(labels, "names", encoding)):
        return Stored(kept(values))
    codes = kept(_vector(labels, encoding)).dropna()
    return Stored(kept(values), {code: names[k] for k, code in codes.to_dict().items()})
