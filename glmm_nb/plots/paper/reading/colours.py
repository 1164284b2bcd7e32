"""plotly's colours and colour scales, as red, green, blue and opacity from 0 to 1."""

import re
from colorsys import hls_to_rgb, hsv_to_rgb
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from plotly.colors import get_colorscale, qualitative

from ....core.arrays import Array
from .spec import Settings, Spec, cannot_draw, get

Colour = tuple[float, float, float, float]
INK: Colour = (0.1, 0.1, 0.1, 1)
CLEAR: Colour = (0, 0, 0, 0)


def colour(text: Any, opacity: float = 1) -> Colour:
    """From a name, "#rrggbb", "rgb(...)", "hsl(...)" or "hsv(...)", with or without an alpha."""
    text = str(text).replace(" ", "").lower()
    try:
        if not (parts := re.fullmatch(r"(rgb|hsl|hsv)a?\((.*)\)", text)):
            return fainter(CLEAR if text == "transparent" else to_rgba(text), opacity)
        wholes = (255, 255, 255, 1) if parts[1] == "rgb" else (360, 100, 100, 1)
        a, b, c, alpha, *_ = [
            min(float(part.rstrip("%")) / (100 if "%" in part else whole), 1)
            for part, whole in zip([*parts[2].split(","), "1"], wholes, strict=False)
        ]
    except ValueError:
        raise cannot_draw(f"the colour {text!r}", 'Write it as "#rrggbb"') from None
    if parts[1] != "rgb":
        a, b, c = hls_to_rgb(a, c, b) if parts[1] == "hsl" else hsv_to_rgb(a, b, c)
    return (a, b, c, alpha * opacity)


def fainter(shade: Colour, opacity: float) -> Colour:
    """With its opacity multiplied."""
    return (*shade[:3], shade[3] * opacity)


def ink_on(shade: Any) -> Colour:
    """White or black, whichever can be read on a colour."""
    darkness = shade[3] * (1 - np.dot(shade[:3], [0.3, 0.59, 0.11]))
    return (1, 1, 1, 1) if darkness > 0.45 else INK


def default_colour(spec: Spec, trace: Settings) -> str:
    """The one that plotly gives a trace that names none."""
    cycle = spec.styled("colorway") or qualitative.D3
    return str(cycle[trace["number"] % len(cycle)])


@dataclass(frozen=True)
class ColourScale:
    """Colours for the values from `low` to `high`. `bar` has the colour bar's settings, if any."""

    low: float
    high: float
    stops: tuple[tuple[float, Colour], ...]
    bar: Settings | None

    def __call__(self, values: Any) -> Array:
        """Shape (*values, 4). A missing value is clear."""
        share = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        places, shades = zip(*self.stops, strict=True)
        parts = [np.interp(share, places, part) for part in np.transpose(shades)]
        return np.nan_to_num(np.stack(parts, axis=-1))


def colour_scale(spec: Spec, holder: Settings, values: Array, letter: str) -> ColourScale:
    """That of a marker, whose limits' names begin with the `letter` "c", or of a surface, "z"."""
    shown = letter == "z"
    if name := holder.get("coloraxis"):
        sharing = [
            trace["z"] if trace.get("coloraxis") == name else get(trace, "marker.color", [])
            for trace in spec.traces
            if name in (trace.get("coloraxis"), get(trace, "marker.coloraxis"))
        ]
        values = np.concatenate([np.asarray(part, dtype=float).ravel() for part in sharing])
        holder, letter, shown = spec.layout.get(name, {}), "c", True
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = known.min(), known.max()
    if (middle := holder.get(f"{letter}mid")) is not None:
        reach = max(high - middle, middle - low)
        low, high = middle - reach, middle + reach
    low, high = holder.get(f"{letter}min", low), holder.get(f"{letter}max", high)
    if low == high:
        low, high = low - 0.5, high + 0.5
    scale = holder.get("colorscale") or spec.styled("colorscale.sequential", "Viridis")
    stops = [
        (float(place), colour(shade))
        for place, shade in (get_colorscale(scale) if isinstance(scale, str) else scale)
    ]
    if holder.get("reversescale"):
        stops = [(1 - place, shade) for place, shade in reversed(stops)]
    shown = holder.get("showscale", shown or "colorbar" in holder)
    return ColourScale(
        float(low), float(high), tuple(stops), holder.get("colorbar", {}) if shown else None
    )
