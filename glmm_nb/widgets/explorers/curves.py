"""An explorer for curves that a lesson computes itself."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from ...errors import GlmmError, unknown
from ...plots.picture import INK, number
from ...plots.views import curves as draw
from ..controls import nearest
from .explorer import Explorer
from .frames import Frame, Headline, View


class CurvesExplorer(Explorer):
    """Curves of your own, which move as you drag one or two numbers.

    Parameters
    ----------
    curves : a function of the sliders' values, by name, that returns a table as for
        `gn.plots.curves`. It may return a pair: the table, and up to three numbers to show beside
        it, by what they mean.
    sliders : for one or two names, the numbers that each may take
    start : the values to begin at, by name; by default the first of each
    title, y, points, log : as for `gn.plots.curves`
    caption : the sentence under the picture
    limits : the ends of the vertical axis. By default it holds the curves at the start, and at
        nine settings spread over the sliders.

    Notes
    -----
    Controls: the sliders. Values: `table`, and the `numbers` beside it.

    Examples
    --------
    >>> def powers(exponent):
    ...     return pd.DataFrame({"x to that power": np.arange(5.0) ** exponent})
    >>> CurvesExplorer(powers, {"exponent": [1, 2, 3]}).set(exponent=2).values["table"].shape
    (5, 1)
    """

    def __init__(
        self,
        curves: Callable[..., Any],
        sliders: Mapping[str, Sequence[float]],
        *,
        start: Mapping[str, float] | None = None,
        title: str = "",
        y: str = "",
        caption: str = "",
        points: bool | Collection[str] = False,
        log: str = "",
        limits: tuple[float, float] | None = None,
    ) -> None:
        self._curves, self._sliders, self._points = curves, _stops_of(sliders), points
        self._words = title, caption
        self._start = {name: stops[0] for name, stops in self._sliders.items()}
        for name, value in (start or {}).items():
            if name not in self._sliders:
                raise unknown("slider", name, self._sliders)
            self._start[name] = nearest(w.SelectionSlider(options=self._sliders[name]), value)
        self._views = (View("curves", "Drag a handle", tuple(self._sliders)),)
        count = 9 if len(self._sliders) == 1 else 3
        samples = product(*(_spread(stops, count) for stops in self._sliders.values()))
        places = [self._start, *(dict(zip(self._sliders, v, strict=True)) for v in samples)]
        tables = [self._at(place)[0] for place in places]
        across = np.concatenate([table.index.to_numpy(float) for table in tables])
        self._x = draw.axis_for(str(tables[0].index.name or ""), across, "x" in log, draw.ROOM)
        heights = np.concatenate([table.to_numpy().ravel() for table in tables])
        self._y = draw.axis_for(y, np.array(limits or heights), "y" in log, 0.04 * (not limits))
        self._open("")

    def _build(self) -> dict[str, Any]:
        return {
            name: w.SelectionSlider(options=stops, value=self._start[name], description=name)
            for name, stops in self._sliders.items()
        }

    def _assign(self, name: str, value: Any) -> None:
        is_number = name in self._sliders and isinstance(value, int | float | np.number)
        super()._assign(name, nearest(self.controls[name], float(value)) if is_number else value)
        self._say_if_beyond(name, value)

    def _at(self, values: Mapping[str, float]) -> tuple[pd.DataFrame, dict[str, Any]]:
        result = self._curves(**{name: values[name] for name in self._sliders})
        table, numbers = result if isinstance(result, tuple) else (result, {})
        try:
            table = pd.DataFrame(table).astype(float)
            table.index.to_numpy(float)
        except (TypeError, ValueError):
            table = pd.DataFrame()
        if table.empty:
            raise GlmmError(
                "`curves` must return a table of numbers, with a column for each curve and the "
                "horizontal values as its index."
            )
        return table, dict(numbers)

    def _values(self, now: Any) -> dict[str, Any]:
        return dict(zip(("table", "numbers"), self._at(vars(now)), strict=True))

    def _draw_curves(self, now: Any) -> Frame:
        (table, numbers), (title, caption) = self._at(vars(now)), self._words
        points = list(table) * self._points if isinstance(self._points, bool) else self._points
        rails = {name: (stops, getattr(now, name)) for name, stops in self._sliders.items()}
        headlines = [
            Headline(value if isinstance(value, str) else number(value), str(meaning), INK)
            for meaning, value in list(numbers.items())[:3]
        ]
        return Frame(title, draw.curves(table, self._x, self._y, points, rails), headlines, caption)


def _spread(stops: list[float], count: int) -> list[float]:
    """So many, from end to end; or all, if there are no more."""
    return [stops[k] for k in np.unique(np.ceil(np.linspace(0, len(stops) - 1, count)).astype(int))]


def _stops_of(sliders: Any) -> dict[str, list[float]]:
    try:
        stops = {str(name): np.unique(values) for name, values in sliders.items()}
        sound = all(len(v) > 1 and np.isfinite(v).all() for v in stops.values())
    except (AttributeError, TypeError):
        stops, sound = {}, False
    if not sound or len(stops) not in (1, 2) or "view" in stops:
        raise GlmmError(
            '`sliders` must give one or two names other than "view", each with two or more finite '
            'numbers, as in {"variance": [0.5, 1, 2]}.'
        )
    return {name: values.tolist() for name, values in stops.items()}
