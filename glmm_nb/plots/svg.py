"""A `Picture` of lines, shapes and dots as plain SVG, for a report that runs no script."""

from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from .axis import Axis, shorten
from .palette import GREY, RED
from .picture import Picture, paint

_WIDTH = 860


class _Scale:
    """An axis, from data to pixels."""

    def __init__(self, axis: Axis, values: list[Any], start: float, end: float) -> None:
        if np.isnan(axis.low):
            known = np.array([value for value in values if np.isfinite(value)] or [0], dtype=float)
            pad = 0.06 * np.ptp(known) or 0.5
            low = 0 if axis.style.get("rangemode") == "tozero" else known.min() - pad
            axis = replace(axis, low=low, high=known.max() + pad)
        self.axis, self.start, self.end = axis, start, end

    def __call__(self, value: float) -> float:
        return round(self.start + float(self.axis.fraction(value)) * (self.end - self.start), 1)

    def ticks(self, room: float) -> list[tuple[float, str]]:
        """As many as fit, each needing so many pixels."""
        labels = list(self.axis.labels().items())
        step = 1 + int(len(labels) * room / abs(self.end - self.start))
        return [(self(value), _text(text)) for value, text in labels[::step]]

    @property
    def widest(self) -> int:
        """The characters in the longest label."""
        return max((len(shorten(text, 48)) for text in self.axis.labels().values()), default=1)


def _text(text: object) -> str:
    return escape(shorten(text, 48))


def as_svg(picture: Picture, description: str) -> str:
    """`description` is read out by screen readers."""
    margin, parts, names = picture.margins, [], dict[str, str]()
    foot = margin["t"] + picture.height
    levels = picture.plots[0].y.ticks or {}
    longest = max((len(shorten(level, 48)) for level in levels.values()), default=0)
    aside = max(48, 8 * longest + 12)  # from an upright axis to its title
    for plot, across, up in picture.places():
        x, y = (
            _Scale(axis, [v for m in plot.marks for v in m[name]], *np.interp(place, [0, 1], ends))
            for name, axis, place, ends in (
                ("x", plot.x, across, (margin["l"] + aside - 38, _WIDTH - margin["r"])),
                ("y", plot.y, up, (foot, margin["t"])),
            )
        )
        alarm = plot.alarm and f"<tspan style='fill:{RED}'>{escape(plot.alarm)}</tspan>"
        title = escape(plot.title) + alarm
        parts += [f"<text x='{x.start}' y='{y.end - 8}' font-weight='bold'>{title}</text>"]
        box = f"{x.start} {y.end} {x.end - x.start} {y.start - y.end}"
        place = f"x='{x.start}' y='{y.end}' width='{x.end - x.start}' height='{y.start - y.end}'"
        marks = (_mark(mark, x, y) for mark in plot.marks)
        parts += [*_axes(x, y, aside), f"<svg {place} viewBox='{box}'>", *marks, "</svg>"]
        for mark in plot.marks:
            if mark.get("name"):
                names.setdefault(mark["name"], paint(mark))
    keys = [f"<tspan dx='14' fill='{fill}'>■</tspan> {_text(name)}" for name, fill in names.items()]
    height = foot + margin["b"] - 30
    parts.append(f"<text x='{margin['l'] - 4}' y='{height - 14}'>{' '.join(keys)}</text>")
    return (
        f"<svg role='img' aria-label='{escape(description)}' viewBox='0 0 {_WIDTH} {height}' "
        f"font-size='14' fill='currentColor'>{''.join(parts)}</svg>"
    )


def _axes(x: _Scale, y: _Scale, aside: int) -> list[str]:
    grid, middle = f"stroke='{GREY}' opacity='.2'", "text-anchor='middle'"
    across, up = escape(x.axis.title), escape(y.axis.title)
    parts = [
        f"<text x='{(x.start + x.end) / 2}' y='{y.start + 44}' {middle}>{across}</text>",
        f"<text transform='translate({x.start - aside} {(y.start + y.end) / 2}) rotate(-90)' "
        f"{middle}>{up}</text>",
    ]
    room = 8 * x.widest + 8
    rows = 2 if len(x.ticks(room)) < len(x.axis.ticks or ()) else 1  # so that no level is lost
    for k, (at, text) in enumerate(x.ticks(room / rows)):
        parts.append(f"<path d='M{at} {y.start}V{y.end}' {grid}/>")
        parts.append(f"<text x='{at}' y='{y.start + 16 + 13 * (k % rows)}' {middle}>{text}</text>")
    for at, text in y.ticks(20):
        parts.append(f"<path d='M{x.start} {at}H{x.end}' {grid}/>")
        parts.append(f"<text x='{x.start - 5}' y='{at + 5}' text-anchor='end'>{text}</text>")
    return parts


def _mark(mark: dict[str, Any], x: _Scale, y: _Scale) -> str:
    pairs, colour = zip(mark["x"], mark["y"], strict=True), paint(mark)
    points = [(x(a), y(b)) if np.isfinite(a + b) else None for a, b in pairs]
    if mark["kind"] == "dots":
        r = float(mark["radius"])
        shape = f"m{-r} 0a{r} {r} 0 1 0 {2 * r} 0a{r} {r} 0 1 0 {-2 * r} 0"
        if "triangle" in mark.get("symbol", ""):
            shape = f"m0 {-r}l{r} {2 * r}h{-2 * r}z"
        style = f"fill='{colour}'"
        if mark.get("hollow"):
            style = f"fill='none' stroke='{colour}' stroke-width='2'"
        return f"<path d='{''.join(f'M{p[0]} {p[1]}{shape}' for p in points if p)}' {style}/>"
    steps = zip([None, *points], points, strict=False)
    path = "".join(f"{'L' if before else 'M'}{p[0]} {p[1]}" for before, p in steps if p)
    if mark["kind"] == "shape":
        return f"<path d='{path}' fill='{colour}'/>"
    return f"<path d='{path}' fill='none' stroke='{colour}' stroke-width='{mark['width']}'/>"
