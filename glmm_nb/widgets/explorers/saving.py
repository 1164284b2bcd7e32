"""The frames of a page that has no kernel.

A plan names the views to save, and for each the controls that are to work besides its main ones:

    {"methods": {"pql": None, "parameter": ["ID", "week"], "at": 15}, "hill": {}}

A list gives a control's values, a number how many stops a slider has, and None every choice. Of the
switches, any two may be on, or three if there are at most six. The explorer is put in each
combination of these settings, which makes a sheet. Each sheet is drawn over a grid of the view's
main controls.
"""
# ruff: noqa: SLF001

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations, product
from typing import Any

import ipywidgets as w
import numpy as np

from ...plots.axis import number
from ..controls import describe, menu_of, stops
from .frames import View

Plan = Mapping[str, Mapping[str, Any]]

_STOPS = {1: (49,), 2: (21, 13), 3: (9, 7, 5)}  # of each main control, by how many there are
_MOST_FRAMES = 600  # in a view. With many sheets, the grids are coarser


def saved_views(explorer: Any, plan: Plan) -> dict[str, Any]:
    """For `stored.js`. The explorer is left as it was."""
    views = [view for view in explorer._views if view.name in plan]
    saved = [_SavedView(explorer, view, plan[view.name]).spec() for view in views]
    return {"views": saved, "start": views.index(explorer._view)}


@contextmanager
def _restoring(explorer: Any) -> Iterator[None]:
    """Whatever is done to the explorer is neither drawn nor kept."""
    traits = ("options", "min", "max", "step", "value")
    before = dict(vars(explorer))
    states = [
        (control, {name: getattr(control, name) for name in traits if control.has_trait(name)})
        for control in explorer.controls.values()
    ]
    with explorer._quietly():
        try:
            yield
        finally:
            for control, state in states:
                if "options" in state and control.options != state["options"]:
                    control.options = state["options"]
                with control.hold_trait_notifications():
                    for name in (name for name in state if name != "options"):
                        setattr(control, name, state[name])
            vars(explorer).update(before)


class _SavedView:
    def __init__(self, explorer: Any, view: View, plan: Mapping[str, Any]) -> None:
        self.explorer, self.view, self.plan, self.controls = explorer, view, plan, explorer.controls
        self.buttons = [name for name in plan if isinstance(self.controls[name], w.Button)]
        self.menus: dict[str, list[str]] = {}
        self.settings: dict[str, list[Any]] = {}

    def spec(self) -> dict[str, Any]:
        explorer, main = self.explorer, self.view.main
        with _restoring(explorer):
            self._set({"view": self.view.name})
            base, others = (
                explorer._now(),
                [k for k in self.plan if k not in (*main, *self.buttons)],
            )
            self.settings = {name: self._choices(name) for name in others}
            explorer._offered = {*main, *self.plan}
            frames, resets = list[dict[str, Any]](), dict[str, list[str]]()
            for values in product(*self.settings.values()):
                with _restoring(explorer):
                    changed = self._set(dict(zip(others, values, strict=True)))
                    now = explorer._now()
                    if len(changed) == 1:  # as a new start sends a climb back to step 0
                        moved = [k for k in main if getattr(now, k) != getattr(base, k)]
                        resets[changed[0]] = [*resets.get(changed[0], []), *moved]
                    frames += self._sheet(len(frames), is_first=not changed)
        return {
            "tab": self.view.tab,
            "frames": frames,
            "menus": self.menus,
            "resets": resets,
            "process": self.view.process in main and self.view.process,
            "pause": max(self.view.pause, 150),
            "source": self.view.source or explorer._source,
        }

    def _set(self, values: Mapping[str, Any]) -> list[str]:
        changed = [name for name, value in values.items() if self.controls[name].value != value]
        for name in changed:
            self.controls[name].value = values[name]
            self.explorer._adjust(name)
        return changed

    def _choices(self, name: str) -> list[Any]:
        control, given = self.controls[name], self.plan[name]
        if isinstance(control, w.Checkbox):
            return [False, True]
        if isinstance(control, w.SelectMultiple):
            rows = control.options if given is None else given
            picks = (c for k in range(4 if len(rows) <= 6 else 3) for c in combinations(rows, k))
            return list(dict.fromkeys([control.value, *picks]))
        if isinstance(control, w.Dropdown):
            menu = menu_of(control)
            wanted = [control.value, *(menu.get(value, value) for value in given or menu)]
            kept = {label: value for label, value in menu.items() if value in wanted}
            self.menus[name] = [self.explorer._wording.get(label, label) for label in kept]
            return list(kept.values())
        return stops(control, given) if isinstance(given, int) else sorted({control.value, *given})

    def _grid(self) -> dict[str, list[Any]]:
        main, sheets = self.view.main, np.prod([len(v) for v in self.settings.values()])
        usual = np.array(_STOPS[len(main)])
        scale = min(1, _MOST_FRAMES / sheets / usual.prod()) ** (1 / len(main))
        grid = {}
        counts = np.maximum(scale * usual, np.minimum(usual, 9)).astype(int).tolist()
        for name, most in zip(main, counts, strict=True):
            given, value = self.plan.get(name) or most, self.controls[name].value
            is_count = isinstance(given, int)
            grid[name] = self.explorer._stops(name, given) if is_count else sorted({value, *given})
        return grid

    def _sheet(self, first: int, is_first: bool) -> list[dict[str, Any]]:
        """Its frames, numbered from `first`: the grid's, then where each button leads."""
        explorer, grid, home = self.explorer, self._grid(), self.explorer._now()
        points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        frames = [self._frame(explorer._moved(home, point), grid) for point in points]
        frames[points.index({k: getattr(home, k) for k in grid})] |= {"home": 1 + is_first}
        for name in self.buttons:
            with _restoring(explorer):
                explorer._adjust(name)
                frames.append(self._frame(explorer._now(), grid) | {"pressed": True})
        leads = {name: first + len(points) + k for k, name in enumerate(self.buttons)}
        return [frame | {"leads": leads} for frame in frames]

    def _frame(self, now: Any, grid: Mapping[str, list[Any]]) -> dict[str, Any]:
        *_, frame = self.explorer._frames(now)
        spec = frame.spec(self.controls, now)
        moving = {k: values for k, values in (self.settings | dict(grid)).items() if values[1:]}
        state = {k: self._place(k, getattr(now, k), values) for k, values in moving.items()}
        handles = [
            handle
            | {way: handle[way] if handle[way] in state else None for way in ("across", "up")}
            for handle in spec["handles"]
            if handle["name"] in state
        ]
        view, held = self.view, {handle[way] for handle in handles for way in ("across", "up")}
        beside = [*dict.fromkeys([*(k for k in view.main if k not in held), *view.beside])]
        panels = {
            panel: [
                self._control(name, getattr(now, name, None), state.get(name), moving.get(name, []))
                for name in names
                if name in state or name in self.buttons
            ]
            for panel, names in (("controls", beside), ("more", view.more))
        }
        return spec | panels | {"handles": handles, "state": state}

    def _place(self, name: str, value: Any, values: list[Any]) -> Any:
        """A slider's is from 0 to 1. Any other setting's is text, and only equal or not."""
        control = self.controls[name]
        if isinstance(control, w.SelectMultiple):
            return ",".join(map(str, value))
        if isinstance(control, w.Checkbox | w.Dropdown):
            return str(values.index(value))
        return round(float(np.interp(value, values, np.linspace(0, 1, len(values)))), 4)

    def _control(self, name: str, value: Any, place: Any, values: list[Any]) -> dict[str, Any]:
        spec = describe(name, self.controls[name])
        if spec["kind"] == "slider":
            return spec | {"value": place, "stops": len(values) - 1, "text": number(value)}
        return spec | {"value": int(place)} if spec["kind"] == "menu" else spec
