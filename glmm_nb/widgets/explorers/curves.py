"""An explorer for curves that a lesson computes itself."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from ...errors import GlmmError, unknown
from ...fitting.arguments import choice
from ...plots.axis import number
from ...plots.picture import INK
from ...plots.views import curves as draw
from ..controls import button, nearest
from .explorer import Explorer
from .frames import Frame, Headline, View
from .saving import Plan

_RAILS = 2  # a third would squeeze the picture, so it stands in the side panel


class CurvesExplorer(Explorer):
    """Curves of your own, which move as you drag up to three numbers.

    Parameters
    ----------
    curves : a function of the sliders' values, by name, that returns a table as for
        `gn.plots.curves`. It may return a pair: the table, and up to three numbers to show beside
        it, by what they mean.
    sliders : for one, two or three names, the numbers that each may take
    menus : for more names, the labels to choose from. The function gets the chosen one, by name.
    new_sample : if True, the function also gets `rng`, a NumPy generator. It gives the same numbers
        at every setting, until the button "New sample" is pressed.
    start : the values to begin at, by name; by default the first of each
    title, y, points, log : as for `gn.plots.curves`
    caption : the sentence under the picture
    limits : the ends of the vertical axis. By default it holds the curves at the start, and at
        some settings spread over the sliders, for each choice in the menus.

    Notes
    -----
    Controls: the sliders, the menus, and the button `new_sample`.
    Values: `table`, and the `numbers` beside it.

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
        menus: Mapping[str, Sequence[str]] | None = None,
        new_sample: bool = False,
        start: Mapping[str, Any] | None = None,
        title: str = "",
        y: str = "",
        caption: str = "",
        points: bool | Collection[str] = False,
        log: str = "",
        limits: tuple[float, float] | None = None,
    ) -> None:
        self._curves, self._sliders, self._points = curves, _stops_of(sliders), points
        self._words = title, caption
        self._menus, self._seed = _choices_of(menus or {}, self._sliders), 0 if new_sample else None
        self._start = {name: values[0] for name, values in (self._sliders | self._menus).items()}
        for name, value in (start or {}).items():
            if name in self._menus:
                self._start[name] = choice(value, f"choice of {name}", self._menus[name])
            elif name in self._sliders:
                self._start[name] = nearest(w.SelectionSlider(options=self._sliders[name]), value)
            else:
                raise unknown("slider", name, self._start)
        beside = (*[*self._sliders][_RAILS:], *self._menus, *(["new_sample"] if new_sample else []))
        self._views = (View("curves", "Drag a handle", tuple(self._sliders), beside),)
        count = 9 if len(self._sliders) == 1 else 3
        spread = [_spread(stops, count) for stops in self._sliders.values()]
        samples = product(*spread, *self._menus.values())
        places = [self._start, *(dict(zip(self._start, v, strict=True)) for v in samples)]
        tables = [self._at(place)[0] for place in places]
        across = np.concatenate([table.index.to_numpy(float) for table in tables])
        self._x = draw.axis_for(str(tables[0].index.name or ""), across, "x" in log, draw.ROOM)
        heights = np.concatenate([table.to_numpy().ravel() for table in tables])
        self._y = draw.axis_for(y, np.array(limits or heights), "y" in log, 0 if limits else 0.04)
        self._open("")

    def _build(self) -> dict[str, Any]:
        controls: dict[str, Any] = {
            name: w.SelectionSlider(options=stops, value=self._start[name], description=name)
            for name, stops in self._sliders.items()
        }
        for name, labels in self._menus.items():
            words = name.replace("_", " ")
            controls[name] = w.Dropdown(options=labels, value=self._start[name], description=words)
        if self._seed is not None:
            controls["new_sample"] = button("New sample", lambda: self._update("new_sample"))
        return controls

    def _adjust(self, changed: str) -> None:
        if changed == "new_sample" and self._seed is not None:
            self._seed += 1

    def _as_page(self, plan: Plan | None = None) -> str:
        """Its menus work too. A new sample needs the kernel."""
        return super()._as_page(plan or {"curves": dict.fromkeys(self._menus)})

    def _assign(self, name: str, value: Any) -> None:
        is_number = name in self._sliders and isinstance(value, int | float | np.number)
        super()._assign(name, nearest(self.controls[name], float(value)) if is_number else value)
        self._say_if_beyond(name, value)

    def _at(self, values: Mapping[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
        chance = {} if self._seed is None else {"rng": np.random.default_rng(self._seed)}
        result = self._curves(**{name: values[name] for name in self._start}, **chance)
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
        rails = {
            name: (stops, getattr(now, name)) for name, stops in [*self._sliders.items()][:_RAILS]
        }
        headlines = [
            Headline(value if isinstance(value, str) else number(value), str(meaning), INK)
            for meaning, value in list(numbers.items())[:3]
        ]
        return Frame(title, draw.curves(table, self._x, self._y, points, rails), headlines, caption)


def _spread(stops: list[float], count: int) -> list[float]:
    """So many, from end to end; or all, if there are no more."""
    return [stops[k] for k in np.unique(np.ceil(np.linspace(0, len(stops) - 1, count)).astype(int))]


def _stops_of(sliders: Any) -> dict[str, list[Any]]:
    try:
        stops = {str(name): np.unique(values) for name, values in sliders.items()}
        sound = all(len(v) > 1 and np.isfinite(v).all() for v in stops.values())
    except (AttributeError, TypeError):
        stops, sound = {}, False
    if not sound or len(stops) not in (1, 2, 3) or "view" in stops:
        raise GlmmError(
            '`sliders` must give one to three names other than "view", each with two or more '
            'finite numbers, as in {"variance": [0.5, 1, 2]}.'
        )
    return {name: values.tolist() for name, values in stops.items()}


def _choices_of(menus: Any, sliders: Collection[str]) -> dict[str, list[Any]]:
    def is_sound(name: Any, labels: Any) -> bool:
        is_text = isinstance(labels, Collection) and all(isinstance(x, str) for x in labels)
        is_free = isinstance(name, str) and name not in (*sliders, "view", "new_sample", "rng")
        return is_free and is_text and not isinstance(labels, str) and len(set(labels)) > 1

    if not isinstance(menus, Mapping) or not all(is_sound(*item) for item in menus.items()):
        raise GlmmError(
            "`menus` must give names that no other control has, each with two or more labels, as "
            'in {"link": ["logit", "probit"]}.'
        )
    return {name: list(dict.fromkeys(labels)) for name, labels in menus.items()}
