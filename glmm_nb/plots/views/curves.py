"""The columns of any table as curves, above a rail for each number that they depend on."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ..axis import Axis, bare, number, shorten
from ..palette import colours_of
from ..picture import INK, Picture

ROOM = 0.02  # at each end of the horizontal axis, and of the rails, so that like ranges line up
_TICKS, _KEYS_A_ROW = 7, 2


def axis_for(title: str, values: Array, log: bool, room: float) -> Axis:
    """One that holds the values, with a share of `room` at each end."""
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    scaled = np.log(values) if log else values
    low, high = (scaled.min(), scaled.max()) if len(scaled) else (0.0, 1.0)
    ends = np.array([low, high]) + room * ((high - low) or 1) * np.array([-1, 1])
    low, high = np.exp(ends) if log else ends
    return Axis(title, float(low), float(high), "log" if log else "linear")


def curves(
    table: pd.DataFrame,
    x: Axis,
    y: Axis,
    points: Collection[str],
    rails: Mapping[str, tuple[Sequence[float], float]],
) -> Picture:
    """`rails` has each control's stops, which stand evenly apart, and its value."""
    picture, lines = Picture(), -(-table.shape[1] // _KEYS_A_ROW)
    key = picture.plot(bare(0, _KEYS_A_ROW), bare(0.5 - lines, 0.5), height=0.4 + 1.3 * lines)
    plot = picture.plot(x, y)
    for k, (name, colour) in enumerate(zip(table, colours_of(table), strict=True)):
        down, across = divmod(k, _KEYS_A_ROW)
        if name in points:
            plot.dots(table.index, table[name], colour, 4, name=str(name))
            key.dots(across + 0.05, -down, colour, 4)
        else:
            plot.line(table.index, table[name], colour, name=str(name))
            key.line([across + 0.01, across + 0.09], -down, colour)
        key.label(across + 0.09, -down, shorten(name, 26), colour, "right")
    for name, (stops, value) in rails.items():
        last, ticks = len(stops) - 1, {k: number(stops[k]) for k in _labelled(np.array(stops))}
        picture.track(
            Axis("", -ROOM * last, (1 + ROOM) * last, ticks=ticks),
            name,
            stops.index(value),
            f"{name.replace('_', ' ')} {number(value)}",
            INK,
            lambda place, stops=stops: float(np.interp(place, range(len(stops)), stops)),  # type: ignore[misc]
        )
    return picture


def _labelled(stops: Array) -> list[int]:
    """Which stops get a tick: the round ones if they are evenly spaced, or else every few."""
    if len(stops) > _TICKS and np.allclose(np.diff(stops), stops[1] - stops[0], atol=0):
        unit = 10 ** np.floor(np.log10(np.ptp(stops) / _TICKS))
        for step in unit * np.array([1, 2, 5, 10]):
            (places,) = np.nonzero(np.isclose(stops / step, np.round(stops / step), 0, 1e-6))
            if 3 <= len(places) <= _TICKS:
                return list(places.tolist())
    return list(range(0, len(stops), -(-len(stops) // _TICKS)))
