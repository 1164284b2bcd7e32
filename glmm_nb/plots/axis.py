"""An axis of a plot, and numbers and labels as they are written on one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import Array

_SCALES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "linear": (np.positive, np.positive),
    "log": (lambda v: np.log(np.maximum(v, 1e-300)), np.exp),
    "root": (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda t: t * np.abs(t)),
    "signed log": (lambda v: np.arcsinh(10 * v), lambda t: np.sinh(t) / 10),
}


def number(value: float, digits: int = 3) -> str:
    """For reading: no exponent unless it is needed, and a true minus sign."""
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:,.0f}".replace("-", "−")
    text = f"{value + 0.0:.{digits}g}"
    if 1e-6 <= abs(value) < 1e-3:
        text = np.format_float_positional(float(text))
    return text.replace("-", "−")


def percent(share: float) -> str:
    """With as many decimals as a small share needs."""
    return f"{share:.0%}" if share >= 0.095 or not share else f"{number(100 * share, 2)}%"


def shorten(text: object, most: int = 28) -> str:
    """A user's label, cut to fit."""
    return str(text) if len(str(text)) <= most else f"{str(text)[: most - 1]}…"


@dataclass(frozen=True)
class Axis:
    """A range, which an explorer's page needs to be fixed. NaN leaves it to fit the marks.

    `ticks` maps values to their labels; by default round ones are chosen. `style` has plotly's
    settings for how the axis looks.
    """

    title: str = ""
    low: float = 0.0
    high: float = 1.0
    scale: str = "linear"
    ticks: Mapping[Any, str] | None = None
    style: Mapping[str, Any] = field(default_factory=dict)

    def fraction(self, values: Any) -> Array:
        """How far along the axis the values lie."""
        forward = _SCALES[self.scale][0]
        low, high = forward(self.low), forward(self.high)
        return np.asarray((forward(np.asarray(values, dtype=float)) - low) / (high - low))

    def value(self, fraction: Any) -> Any:
        """The inverse of `fraction`."""
        forward, back = _SCALES[self.scale]
        return back(forward(self.low) + fraction * (forward(self.high) - forward(self.low)))

    def labels(self) -> Mapping[float, str]:
        """The ticks."""
        if self.ticks is not None:
            return self.ticks
        values = _round_values(self.low, self.high, self.scale)
        digits = next(
            (d for d in range(3, 12) if len({number(v, d) for v in values}) == len(values)), 12
        )
        return {value: number(value, digits) for value in values}


def _round_values(low: float, high: float, scale: str) -> list[float]:
    if scale == "log" and high > 4 * low:
        decades = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        multiples = [1, 2, 5] if high < 1500 * low else [1]
        values = np.outer(10.0 ** decades[:: 1 + len(decades) // 9], multiples).ravel()
    else:
        steps = 10 ** np.floor(np.log10((high - low) / 8)) * np.array([1, 2, 5, 10])
        step = steps[steps >= (high - low) / 8][0]
        values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return [float(v) for v in values if low <= v <= high]


def bare(low: float = 0.0, high: float = 1.0, title: str = "") -> Axis:
    """An axis without numbers."""
    return Axis(title, float(low), float(high), ticks={})


def fitted(title: str = "", **style: Any) -> Axis:
    """An axis that holds whatever is drawn."""
    return Axis(title, np.nan, np.nan, style=style)


def hidden(low: float, high: float) -> Axis:
    """For a diagram."""
    return Axis("", low, high, style={"visible": False})


def of_levels(labels: list[str], title: str = "", **style: Any) -> Axis:
    """An axis with a label at each of 0, 1, 2, ..., or none if there are too many to read."""
    if not 0 < len(labels) <= 60:
        return replace(fitted(title, showticklabels=False, **style), ticks={})
    return Axis(title, -0.6, len(labels) - 0.4, ticks=dict(enumerate(labels)), style=style)


def shares(title: str, high: float = 1.0) -> Axis:
    """An axis of percentages."""
    return Axis(title, 0, high, ticks={v: f"{100 * v:g}%" for v in _round_values(0, high, "")})
