"""The controls and boxes that pages are made of."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as w

from ...job import Progress
from ...stage import source
from .mouse import for_a_mouse

Options = Mapping[Any, str]  # labels by value


def script(beside: str, name: str) -> str:
    """The JavaScript next to a module, after what all our widgets share."""
    return f"{source('page.js')}\n{Path(beside).with_name(name).read_text(encoding='utf-8')}"


class Manners(anywidget.AnyWidget):
    """Shows nothing. It brings the style sheet, and settles what a click does."""

    _esm = Path(__file__).with_name("manners.js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("style.css").read_text(encoding="utf-8")


class Hush(threading.local):
    """Inside it, controls change without setting anything off. Other threads' changes still do."""

    depth = 0

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1

    def observe(self, control: Any, action: Callable[[], None]) -> None:
        """Act on each change of a control's value that is made outside it."""
        control.observe(lambda _: None if self.depth else action(), "value")


def field(kind: Callable[..., Any], label: str, **settings: Any) -> Any:
    """A control under its label, which so has all the room that it needs."""
    control = kind(description=label, style={"description_width": "initial"}, **settings)
    return control.add_class("glmm-nb-field")


def menu(label: str, options: Options | None = None) -> w.Dropdown:
    """With the first option chosen."""
    control = field(w.Dropdown, label, options=_entries(options or {}))
    control.observe(lambda _: _show_none(control), "index")
    _show_none(control)
    return control


def _entries(options: Options) -> tuple[Any, ...]:
    """A menu's: its bare values, if those are their own labels."""
    if all(value == label for value, label in options.items()):
        return tuple(options)
    return tuple((label, value) for value, label in options.items())


def _show_none(control: Any) -> None:
    """ipywidgets leaves a menu blank for the value None, even if its first option has that."""
    if control.index is None and control.options and isinstance(first := control.options[0], tuple):
        control.index = 0 if first[1] is None else None


def ticks(label: str, hint: str = "") -> w.SelectMultiple:
    """A list in which a plain click ticks an entry."""
    return field(w.SelectMultiple, label, tooltip=hint).add_class("glmm-nb-ticks")


def check_box(label: str, value: bool = False) -> w.Checkbox:
    """As wide as its words."""
    return w.Checkbox(value, description=label, indent=False, layout={"width": "auto"})


def offer(control: Any, options: Options, value: Any) -> None:
    """Give a menu or a list its entries, and its value."""
    pairs = tuple((label, v) for v, label in options.items())
    pairs = _entries(options) if isinstance(control, w.Dropdown) else pairs
    if control.options != pairs:
        if isinstance(control, w.SelectMultiple):
            control.value = ()  # or the page would tick an entry that has gone
        control.options = pairs
    control.value = value
    if isinstance(control, w.Dropdown):
        _show_none(control)


def line(*children: Any) -> w.Box:
    """Side by side, and wrapped where there is no room."""
    return w.Box(list(children)).add_class("glmm-nb-line")


def columns(left: list[Any], right: list[Any], tables: int | None = None) -> w.Box:
    """Two sides. One that holds `tables` is as wide as they need."""
    sides = [w.VBox(left), w.VBox(right)]
    if tables is not None:
        sides[tables].add_class("tables")
    return w.Box(sides).add_class("glmm-nb-columns")


def reveal(widget: Any, is_shown: object) -> None:
    """Show it or hide it."""
    widget.layout.display = None if is_shown else "none"


def progress_line() -> Progress:
    """A job whose errors name controls."""
    return Progress(for_a_mouse).add_class("glmm-nb-progress")
