"""A `Sheet` of lines, bands and points as plain SVG, for a report that runs no script."""

from html import escape, unescape
from typing import Any

import numpy as np

from .picture import Axis
from .sheet import GREY, Sheet

_WIDTH = 860


class _Scale:
    """One of plotly's axes, from data to pixels."""

    def __init__(
        self, settings: dict[str, Any], values: list[Any], start: float, end: float
    ) -> None:
        known = np.array([value for value in values if value is not None] or [0], dtype=float)
        pad = 0.06 * np.ptp(known) or 0.5
        low = 0 if settings.get("rangemode") == "tozero" else known.min() - pad
        ticks = None
        if "tickvals" in settings:
            ticks = dict(
                zip(settings["tickvals"], map(unescape, settings["ticktext"]), strict=True)
            )
        low, high = settings.get("range", (low, known.max() + pad))
        self.axis = Axis(settings["title"]["text"], low, high, ticks=ticks)
        self.start, self.end = (start + share * (end - start) for share in settings["domain"])

    def __call__(self, value: float) -> float:
        return round(self.start + float(self.axis.fraction(value)) * (self.end - self.start), 1)

    def ticks(self, room: float) -> list[tuple[float, str]]:
        """As many as fit, each needing so many pixels."""
        labels = list(self.axis.labels().items())
        step = 1 + int(len(labels) * room / abs(self.end - self.start))
        return [(self(value), escape(text)) for value, text in labels[::step]]


def as_svg(sheet: Sheet, description: str) -> str:
    """Titles and names in a sheet are HTML already, with users' words escaped."""
    layout, parts = sheet.layout, []
    margin, height = layout["margin"], layout["height"] - 30
    longest = max(map(len, layout["yaxis"].get("ticktext", ())), default=0)
    aside = max(48, 8 * longest + 12)  # from an upright axis to its title
    for k, title in enumerate(layout["annotations"]):
        suffix = str(k + 1) if k else ""
        traces = [trace for trace in sheet.data if trace["xaxis"] == f"x{suffix}"]
        x, y = (
            _Scale(layout[f"{name}axis{suffix}"], [v for t in traces for v in t[name]], *ends)
            for name, ends in (
                ("x", (margin["l"] + aside - 38, _WIDTH - margin["r"])),
                ("y", (layout["height"] - margin["b"], margin["t"])),
            )
        )
        heading = title["text"].replace("<b>", "").replace("</b>", "")
        heading = heading.replace("<span style='color:", "<tspan style='fill:").replace(
            "</span", "</tspan"
        )
        parts += [
            f"<text x='{x.start}' y='{y.end - 8}' font-weight='bold'>{heading}</text>",
            *_axes(x, y, aside),
        ]
        box = f"{x.start} {y.end} {x.end - x.start} {y.start - y.end}"
        place = f"x='{x.start}' y='{y.end}' width='{x.end - x.start}' height='{y.start - y.end}'"
        parts += [f"<svg {place} viewBox='{box}'>", *(_trace(t, x, y) for t in traces), "</svg>"]
    named = [(t.get("marker") or t["line"], t["name"]) for t in sheet.data if t["showlegend"]]
    names = [f"<tspan dx='14' fill='{style['color']}'>■</tspan> {name}" for style, name in named]
    parts.append(f"<text x='{margin['l'] - 4}' y='{height - 14}'>{' '.join(names)}</text>")
    return (
        f"<svg role='img' aria-label='{escape(description)}' viewBox='0 0 {_WIDTH} {height}' "
        f"font-size='14' fill='currentColor'>{''.join(parts)}</svg>"
    )


def _axes(x: _Scale, y: _Scale, aside: int) -> list[str]:
    grid, middle = f"stroke='{GREY}' opacity='.2'", "text-anchor='middle'"
    parts = [
        f"<text x='{(x.start + x.end) / 2}' y='{y.start + 44}' {middle}>{x.axis.title}</text>",
        f"<text transform='translate({x.start - aside} {(y.start + y.end) / 2}) rotate(-90)' "
        f"{middle}>{y.axis.title}</text>",
    ]
    widest = max(map(len, x.axis.labels().values()), default=1)
    rows = 2 if len(x.ticks(8 * widest + 8)) < len(x.axis.ticks or ()) else 1  # so no level is lost
    for k, (at, text) in enumerate(x.ticks((8 * widest + 8) / rows)):
        parts.append(f"<path d='M{at} {y.start}V{y.end}' {grid}/>")
        parts.append(f"<text x='{at}' y='{y.start + 16 + 13 * (k % rows)}' {middle}>{text}</text>")
    for at, text in y.ticks(20):
        parts.append(f"<path d='M{x.start} {at}H{x.end}' {grid}/>")
        parts.append(f"<text x='{x.start - 5}' y='{at + 5}' text-anchor='end'>{text}</text>")
    return parts


def _trace(trace: dict[str, Any], x: _Scale, y: _Scale) -> str:
    pairs = zip(trace["x"], trace["y"], strict=True)
    points = [None if a is None or b is None else (x(a), y(b)) for a, b in pairs]
    if marker := trace.get("marker"):
        colour, r = marker["color"], marker["size"] / 2
        shape = f"m{-r} 0a{r} {r} 0 1 0 {2 * r} 0a{r} {r} 0 1 0 {-2 * r} 0"
        shape = f"m0 {-r}l{r} {2 * r}h{-2 * r}z" if "triangle" in marker["symbol"] else shape
        paint = f"fill='{colour}'"
        if "open" in marker["symbol"]:
            paint = f"fill='none' stroke='{colour}' stroke-width='2'"
        return f"<path d='{''.join(f'M{p[0]} {p[1]}{shape}' for p in points if p)}' {paint}/>"
    steps = zip([None, *points], points, strict=False)
    path = "".join(f"{'L' if before else 'M'}{p[0]} {p[1]}" for before, p in steps if p)
    stroke = f"stroke='{trace['line']['color']}' stroke-width='{trace['line']['width']}'"
    return f"<path d='{path}' fill='{trace.get('fillcolor', 'none')}' {stroke}/>"
