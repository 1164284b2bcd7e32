"""An axis's scale: from a figure's values to numbers, and from those to a share of its length."""

import datetime
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Array
from ....errors import GlmmError
from .spec import Settings, Spec, cannot_draw, get, is_array

_FAR = 300.0  # lengths of the axis; a place beyond this, even at infinity, is drawn here


@dataclass
class Scale:
    """`low` and `high` are the ends, as exponents on a log axis, and may be in either order.

    A category's number is its position, and a date's is its days since 1970.
    """

    settings: Settings
    kind: str = "linear"
    categories: dict[str, int] = field(default_factory=dict)
    low: float = 0.0
    high: float = 1.0

    def numbers(self, values: Any) -> Array:
        """NaN for what is missing, or does not belong on this axis."""
        series = pd.Series(values if is_array(values) else [values])
        if self.kind == "date" and not pd.api.types.is_numeric_dtype(series):
            times = pd.to_datetime(series, errors="coerce", format="mixed").dt.tz_localize(None)
            return np.array((times - pd.Timestamp(0)) / pd.Timedelta(days=1), dtype=float)
        if self.kind == "category":
            places = [self.categories.get(_name(v), v if _is_number(v) else None) for v in series]
            return np.array(places, dtype=float)
        numbers = np.array(pd.to_numeric(series, errors="coerce").astype(float))
        numbers[~np.isfinite(numbers)] = np.nan
        return numbers / 86_400_000 if self.kind == "date" else numbers

    def position(self, value: Any) -> float:
        """The number for one of the layout's values, among which a category may go by position."""
        if self.kind == "category" and isinstance(value, Real):
            return float(value)
        return float(self.numbers([value])[0])

    def linear(self, numbers: Any) -> Array:
        """In the units of `low` and `high`."""
        numbers = np.asarray(numbers, dtype=float)
        with np.errstate(divide="ignore"):
            return np.log10(np.maximum(numbers, 0)) if self.kind == "log" else numbers

    def share(self, numbers: Any) -> Array:
        """0 at `low` and 1 at `high`."""
        return np.clip((self.linear(numbers) - self.low) / (self.high - self.low), -_FAR, _FAR)

    def holds(self, numbers: Any) -> Any:
        """Whether they are between the ends."""
        return np.abs(self.share(numbers) - 0.5) <= 0.5 + 1e-9

    def cover(self, tight: Array, padded: Array) -> None:
        """Set the ends that the figure leaves open, to reach some numbers and to clear others."""
        tight, padded = (a[np.isfinite(a)] for a in (self.linear(tight), self.linear(padded)))
        mode = self.settings.get("rangemode") if self.kind == "linear" else None
        both = np.concatenate([tight, padded, [0.0] if mode == "tozero" else []])
        low, high = (both.min(), both.max()) if len(both) else (0.0, 1.0)
        room = 0.05 * (high - low)
        if room <= 1e-14 * abs(high):
            room = max(1.0, 1e-6 * abs(high))
            low, high = low - room, high + room
        elif len(padded):
            low, high = min(low, padded.min() - room), max(high, padded.max() + room)
        if mode == "nonnegative" or (mode == "tozero" and both.min() == 0):
            low = max(low, 0.0)
        automatic = self.settings.get("autorange")
        if "reversed" in str(automatic):
            low, high = high, low
        given = [*self.settings.get("range", ()), None, None]
        if automatic in (True, "reversed"):
            given = [None, None]
        ends = [np.nan if end is None else self.position(end) for end in given[:2]]
        self.low, self.high = map(float, np.where(np.isfinite(ends), ends, [low, high]))
        if self.low == self.high:
            self.low, self.high = self.low - 1, self.high + 1
        if self.kind == "log" and max(abs(self.low), abs(self.high)) > 307:
            raise GlmmError(
                f"A log axis has the range {self.low:g} to {self.high:g}, which plotly reads as "
                "powers of ten. Give it the logarithms of its ends, or set `autorange=True`."
            )


def axis_of(trace: Settings, letter: str) -> str:
    """The name of a trace's x or y axis, such as "x2"."""
    return axis_name(trace.get(f"{letter}axis", letter))


def axis_name(reference: str) -> str:
    """From a reference such as "x1" or "y2 domain"."""
    name = reference.removesuffix(" domain")
    return name[0] if name[1:] == "1" else name


def axis_settings(spec: Spec, name: str) -> Settings:
    """Those of the axis "x", "y2", ..., with its template's choice of grid."""
    grid = get(spec.layout, f"template.layout.{name[0]}axis.showgrid", True)
    return {"showgrid": grid, **spec.layout.get(f"{name[0]}axis{name[1:]}", {})}


def read_scale(settings: Settings, columns: list[Any]) -> Scale:
    """For an axis with these arrays of values. As in plotly, the first decides its kind."""
    if any(len(column) and is_array(column[0]) for column in columns):
        raise cannot_draw("an axis of type 'multicategory'", "Join each pair of labels into one")
    kind = settings.get("type", "-")
    if kind == "-":
        kind = next(filter(None, map(_kind, columns)), "linear")
    if kind != "category":
        return Scale(settings, kind)
    names = [_name(value) for column in columns for value in column if not pd.isna(value)]
    order = settings.get("categoryorder", "array")
    if order in ("category ascending", "category descending"):
        names.sort(reverse=order.endswith("descending"))
    elif order == "array":
        names = [*map(_name, settings.get("categoryarray", ())), *names]
    elif order != "trace":
        raise cannot_draw(f"categories in the order {order!r}", "Give `categoryarray` instead")
    return Scale(settings, kind, {name: k for k, name in enumerate(dict.fromkeys(names))})


def _kind(column: Any) -> str | None:
    known = [value for value in column[:1000] if not pd.isna(value)]
    if not known:
        return None
    if all(map(_is_date, known)):
        return "date"
    return "linear" if 2 * sum(map(_is_number, known)) > len(known) else "category"


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return value[4:5] == "-" and not pd.isna(pd.to_datetime(value, "coerce", format="ISO8601"))
    return isinstance(value, datetime.date | np.datetime64)


def _name(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
