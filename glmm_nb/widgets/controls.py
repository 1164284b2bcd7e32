"""An explorer's state is a set of ipywidgets controls. This reads and moves any kind of them."""

from collections.abc import Callable, Mapping
from math import log10
from typing import Any

import ipywidgets as w
import numpy as np

from ..plots.axis import number

_KEY_STOPS = 50  # the most presses of an arrow key that it takes to cross a slider


def slider(
    description: str, value: float, low: float, high: float, step: float | None = None
) -> Any:
    """A slider over real numbers, by default in fine steps."""
    return w.FloatSlider(
        value, min=low, max=high, step=step or (high - low) / 1000, description=description
    )


def rerange(control: Any, value: float, low: float, high: float) -> None:
    """Give a `slider` new ends and a new value."""
    control.min, control.max = -1e300, 1e300
    control.value = value
    control.min, control.max, control.step = low, high, (high - low) / 1000


def log_slider(description: str, centre: float, below: float, above: float) -> Any:
    """A slider over powers of ten around `centre`."""
    control = w.FloatLogSlider(description=description, step=0.1, readout_format=".3g")
    recentre(control, centre, below, above)
    return control


def recentre(control: Any, centre: float, below: float, above: float) -> None:
    """Give a `log_slider` a new centre."""
    control.min, control.max = -300, 300
    control.value = centre
    control.min, control.max = log10(centre) - below, log10(centre) + above


def button(description: str, action: Callable[[], None], **settings: Any) -> w.Button:
    """A button as wide as its words."""
    result = w.Button(description=description, layout={"width": "auto"}, **settings)
    result.on_click(lambda _: action())
    return result


def _options(control: Any) -> list[tuple[str, Any]]:
    options = getattr(control, "options", ())
    pairs = options.items() if isinstance(options, Mapping) else options
    return [(str(o[0]), o[1]) if isinstance(o, tuple) else (str(o), o) for o in pairs]


def menu_of(control: Any) -> dict[str, Any]:
    """A control's choices by their labels."""
    return dict(_options(control))


def labels_of(control: Any) -> list[str]:
    """The labels alone, repeats included."""
    return [label for label, _ in _options(control)]


def _line(control: Any) -> tuple[float, float, float, float]:
    """A slider's place, ends and step, on the scale along which it moves evenly."""
    if isinstance(control, w.SelectionSlider):
        return control.index, 0, len(control.options) - 1, 1
    place = log10(control.value) if isinstance(control, w.FloatLogSlider) else control.value
    return place, control.min, control.max, control.step


def _at(control: Any, place: float) -> Any:
    _, low, high, step = _line(control)
    place = min(max(place, low), high)
    if isinstance(control, w.FloatLogSlider):
        return 10**place
    snapped = min(max(round(place / step) * step, low), high)
    if isinstance(control, w.SelectionSlider):
        return _options(control)[int(snapped)][1]
    return int(snapped) if isinstance(control, w.IntSlider) else float(f"{snapped:.14g}")


def ends(control: Any) -> tuple[Any, Any]:
    """A slider's least and greatest values."""
    if isinstance(control, w.BoundedFloatText):
        return control.min, control.max
    return _at(control, -np.inf), _at(control, np.inf)


def nearest(control: Any, value: float) -> Any:
    """The nearest value that a slider can take."""
    if isinstance(control, w.SelectionSlider):
        values = np.array([option for _, option in _options(control)], dtype=float)
        return _at(control, float(np.interp(value, values, np.arange(len(values)))))
    if isinstance(control, w.FloatLogSlider):
        return _at(control, log10(max(float(f"{value:.3g}"), 1e-300)))
    return _at(control, value)


def nudged(control: Any, steps: int) -> Any:
    """The value after some presses of an arrow key."""
    place, low, high, step = _line(control)
    return _at(control, place + steps * step * max(1, round((high - low) / step / _KEY_STOPS)))


def along(control: Any, fraction: float) -> Any:
    """The value at a fraction of the way."""
    _, low, high, _ = _line(control)
    return _at(control, low + fraction * (high - low))


def stops(control: Any, most: int) -> list[Any]:
    """Values from end to end, with the present one in place of its nearest."""
    values = list(dict.fromkeys(along(control, f) for f in np.linspace(0, 1, most).tolist()))
    values[int(np.abs(np.array(values, dtype=float) - control.value).argmin())] = control.value
    return values


def describe(name: str, control: Any) -> dict[str, Any]:
    """A control for the page to draw in its side panel."""
    spec = {"name": name, "label": control.description, "disabled": control.disabled}
    if isinstance(control, w.Button):
        return spec | {"kind": "button"}
    if isinstance(control, w.Checkbox):
        return spec | {"kind": "check", "value": control.value}
    if isinstance(control, w.Text):
        return spec | {"kind": "text", "value": control.value}
    if isinstance(control, w.Dropdown):
        return spec | {"kind": "menu", "value": control.index}
    place, low, high, step = _line(control)
    return spec | {
        "kind": "slider",
        "value": (place - low) / ((high - low) or 1),
        "stops": max(1, min(round((high - low) / step), 100)),
        "text": control.label if isinstance(control, w.SelectionSlider) else number(control.value),
    }
