"""Dates and durations, which every program keeps as a count of some unit since some day."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import doubt, listing
from .precision import spelt

DAY = 86_400
_FIRST, _END = np.datetime64("0001-01-01"), np.datetime64("10000-01-01")


class Clock(NamedTuple):
    """What a column's numbers count."""

    unit: float  # in seconds
    origin: str | None = None  # a duration has none
    zone: str | None = None

    def read(self, counts: pd.Series, codes: Collection[float]) -> pd.Series:
        """The times. Impossible ones are missing, with a warning unless they are among `codes`."""
        numbers = counts.to_numpy(float, na_value=np.nan)
        origin = np.datetime64(self.origin or "5000-01-01", "us")
        low, high = ((day - origin) / np.timedelta64(1, "s") / self.unit for day in (_FIRST, _END))
        possible = (low <= numbers) & (numbers < high)
        if len(
            rows := np.flatnonzero(~(possible | np.isnan(numbers) | np.isin(numbers, [*codes])))
        ):
            doubt(
                f"The column {counts.name!r} has numbers that are no possible date or time "
                f"({listing(map(spelt, np.unique(numbers[rows])), 3)}), first in row "
                f"{rows[0] + 1}. They were read as missing. Correct them, or confirm with "
                "na_values=[...]."
            )
        # Apart, so that the microseconds of a distant day are not rounded.
        seconds, rest = np.divmod(np.where(possible, numbers, 0) * self.unit, 1)
        ticks = seconds.astype(np.int64) * 10**6 + np.rint(rest * 1e6).astype(np.int64)
        spans = np.where(possible, ticks.astype("timedelta64[us]"), np.timedelta64("NaT", "us"))
        times = pd.Series(origin + spans if self.origin else spans)
        if self.zone:
            times = times.dt.tz_localize("UTC")
            with suppress(KeyError, ValueError):  # a zone that only the writer's machine knew
                times = times.dt.tz_convert(self.zone)
        return times
