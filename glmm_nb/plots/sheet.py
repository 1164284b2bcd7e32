"""One palette and one layout for every figure, built as plain dicts.

Validating a figure through plotly's classes takes longer than a slider step may, so figures are
dicts until someone asks for a `go.Figure`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0F7FC4",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#808080"  # readable on white and on black
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)

#: What each thing is called and its colour, everywhere.
THINGS = {
    "truth": ("exact", GREY),
    "mcla": ("Monte Carlo", BLUE),
    "mcla-fixed": ("fixed sample", PURPLE),
    "laplace": ("Laplace", ORANGE),
    "pql": ("PQL", RED),
    "pql-fixed-w": ("PQL, fixed W", RED),
    "quadrature": ("quadrature", GREEN),
    "wald": ("Wald", PURPLE),
    "mixture": ("mixture", GREEN),
    "naive": ("naive χ²", RED),
}
COMPONENTS = (("heavy-tailed t", PURPLE), ("wide normal", SKY), ("matched normal", ORANGE))
_TOOLBAR = 24  # pixels


def plain(text: object, most: int = 48) -> str:
    """A user's label, made safe from plotly's HTML and from MathJax."""
    text = str(text)
    return escape(text if len(text) <= most else text[: most - 1] + "…", quote=False).replace(
        "$", "&#36;"
    )


def faded(colour: str, opacity: float) -> str:
    """A translucent version of a colour."""
    return f"rgba({', '.join(str(int(colour[k : k + 2], 16)) for k in (1, 3, 5))}, {opacity})"


def numbers(values: Any) -> list[Any]:
    """Nested lists for JSON, with None for anything that is not finite."""
    array = np.asarray(values, dtype=float)
    return list(np.where(np.isfinite(array), array, None).tolist())  # type: ignore[call-overload]


class Sheet:
    """A figure of panels in rows. `rows` gives each row's relative panel widths."""

    def __init__(
        self, *rows: tuple[float, ...], row_height: int | list[int] = 300, gap: int = 100
    ) -> None:
        heights = row_height if isinstance(row_height, list) else [row_height] * len(rows)
        total = sum(heights) + gap * (len(rows) - 1)
        self.data: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {
            "template": {},
            "height": total + 155,
            "margin": {"l": 65, "r": 20, "t": 35, "b": 120},
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "font": {"size": 15, "color": GREY},
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": -62 / total,
                "yanchor": "top",
                "itemsizing": "constant",
            },
            "hovermode": "closest",
            "annotations": [],
            "shapes": [],
        }
        self._slots = []
        for r, widths in enumerate(rows):
            top, room = 1 - (sum(heights[:r]) + r * gap) / total, 1 - 0.13 * (len(widths) - 1)
            lefts = np.cumsum([0, *widths]) / sum(widths) * room
            for k in range(len(widths)):
                across = [float(min(lefts[k + side] + 0.13 * k, 1)) for side in (0, 1)]
                self._slots.append((across, [max(top - heights[r] / total, 0), top]))
        self._panels = 0

    @classmethod
    def grid(cls, count: int, columns: int, x: str, y: str) -> "Sheet":
        """Small panels, close together, that share the axes' titles `x` and `y`."""
        rows = -(-count // columns)
        sheet = cls(*[(1,) * columns] * rows, row_height=max(105, 220 // rows), gap=30)
        sheet._slots = [
            ([k % columns / columns + 0.006, (k % columns + 1) / columns - 0.006], up)
            for k, (_, up) in enumerate(sheet._slots)
        ]
        sheet.layout["margin"] |= {"l": 75, "t": 65}
        sheet.layout["height"] += 30
        title = {"xref": "paper", "yref": "paper", "showarrow": False}
        sheet.layout["annotations"] += [
            title | {"text": x, "x": 0.5, "y": 0, "yanchor": "top", "yshift": -34},
            title
            | {"text": y, "x": 0, "y": 0.5, "xanchor": "right", "xshift": -50, "textangle": -90},
        ]
        return sheet

    def heading(self, text: str) -> None:
        """A title above those of the panels."""
        self.layout["annotations"].append({
            "text": text, "x": 0, "y": 1, "xref": "paper", "yref": "paper",
            "xanchor": "left", "yanchor": "bottom", "yshift": 32, "showarrow": False,
        })  # fmt: skip

    def panel(self, title: str, x: str | dict[str, Any], y: str | dict[str, Any]) -> "Panel":
        """The next panel. An axis is its title, or a dict of plotly's settings with a `title`."""
        (across, up), self._panels = self._slots[self._panels], self._panels + 1
        suffix = str(self._panels) if self._panels > 1 else ""
        for name, other, axis, domain in (("x", "y", x, across), ("y", "x", y, up)):
            settings = {"title": axis} if isinstance(axis, str) else axis
            self.layout[f"{name}axis{suffix}"] = {
                "domain": domain, "anchor": other + suffix, "automargin": name == "y",
                "gridcolor": faded(GREY, 0.2), "zeroline": False, "exponentformat": "power",
                **settings,
                "title": {"text": settings["title"], "standoff": 6},
            }  # fmt: skip
        self.layout["annotations"].append({
            "text": f"<b>{title}</b>", "x": across[0], "y": up[1], "xref": "paper", "yref": "paper",
            "xanchor": "left", "yanchor": "bottom", "yshift": 4, "showarrow": False,
        })  # fmt: skip
        return Panel(self, suffix)

    def spec(self) -> dict[str, Any]:
        """The figure, as plotly's JSON."""
        return {"data": self.data, "layout": self.layout}

    def figure(self) -> Any:
        """The figure, as a `go.Figure`, with room above the titles for plotly's toolbar."""
        import plotly.graph_objects as go

        figure = go.Figure(self.spec())
        figure.layout.height += _TOOLBAR
        figure.layout.margin.t += _TOOLBAR
        return figure


@dataclass(frozen=True)
class Panel:
    """One pair of axes. A name enters the legend once, however many panels use it."""

    sheet: Sheet
    suffix: str

    def add(self, kind: str, name: str, x: Any, y: Any, **settings: Any) -> None:
        """Any trace."""
        first = bool(name) and all(trace["name"] != name for trace in self.sheet.data)
        self.sheet.data.append({
            "type": kind, "name": name, "legendgroup": name, "showlegend": first,
            "x": numbers(x), "y": numbers(y),
            "xaxis": "x" + self.suffix, "yaxis": "y" + self.suffix,
            **settings,
        })  # fmt: skip

    def line(
        self,
        x: Any,
        y: Any,
        name: str,
        colour: str,
        width: float = 3,
        dash: str = "solid",
        **settings: Any,
    ) -> None:
        """A curve."""
        line = {"color": colour, "width": width, "dash": dash}
        self.add("scatter", name, x, y, **{"mode": "lines", "line": line, **settings})

    def points(
        self,
        x: Any,
        y: Any,
        name: str,
        colour: str,
        size: Any = 9,
        symbol: Any = "circle",
        **settings: Any,
    ) -> None:
        """Markers."""
        marker = {
            "color": colour,
            "size": size,
            "symbol": symbol,
            "line": {"color": colour, "width": 2 if "open" in str(symbol) else 0},
        }
        self.add("scatter", name, x, y, mode="markers", marker=marker, **settings)

    def band(self, x: Any, lower: Any, upper: Any, colour: str, name: str = "") -> None:
        """A shaded region."""
        known = np.isfinite(lower) & np.isfinite(upper)
        x, lower, upper = (np.asarray(a)[known] for a in (x, lower, upper))
        self.line(
            [*x, *x[::-1]],
            [*lower, *upper[::-1]],
            name,
            colour,
            0,
            fill="toself",
            fillcolor=faded(colour, 0.25),
            hoverinfo="skip",
        )

    def segments(
        self, x0: Any, y0: Any, x1: Any, y1: Any, colour: str, width: float = 2, name: str = ""
    ) -> None:
        """Many separate strokes, as one trace."""
        x0, y0, x1, y1, gap = np.broadcast_arrays(x0, y0, x1, y1, np.nan)
        x, y = (np.column_stack([a, b, gap]).ravel() for a, b in ((x0, x1), (y0, y1)))
        self.line(x, y, name, colour, width, hoverinfo="skip")

    def rule(self, axis: str, value: float, colour: str = GREY, dash: str = "dot") -> None:
        """A line across the whole panel, where `axis` ("x" or "y") has a value."""
        other = "y" if axis == "x" else "x"
        self.sheet.layout["shapes"].append({
            "type": "line", "line": {"color": colour, "dash": dash, "width": 2},
            f"{axis}ref": axis + self.suffix, f"{axis}0": float(value), f"{axis}1": float(value),
            f"{other}ref": f"{other}{self.suffix} domain", f"{other}0": 0, f"{other}1": 1,
        })  # fmt: skip

    def contours(
        self,
        x: Any,
        y: Any,
        z: Any,
        levels: Any,
        name: str,
        colour: str,
        width: float = 2,
        dash: str = "solid",
    ) -> None:
        """Lines where z equals each of `levels`."""
        for level in levels:
            contours = {"coloring": "none", "start": float(level), "end": float(level), "size": 1}
            line = {"color": colour, "width": width, "dash": dash, "smoothing": 1}
            self.add(
                "contour",
                name,
                x,
                y,
                z=numbers(z),
                contours=contours,
                line=line,
                autocontour=False,
                showscale=False,
                hoverinfo="skip",
            )


def fixed_axis(title: str, low: float, high: float) -> dict[str, Any]:
    """A linear axis over a fixed range."""
    return {"title": title, "range": [float(low), float(high)]}


def label_axis(labels: list[str], title: str = "") -> dict[str, Any]:
    """An axis with a label at each of 0, 1, 2, ..., or none if there are too many to read."""
    shown = [plain(label) for label in labels] if len(labels) <= 60 else []
    return {
        "title": title,
        "tickvals": list(range(len(shown))),
        "ticktext": shown,
        **({"range": [-0.6, len(shown) - 0.4]} if shown else {}),
        "showticklabels": bool(shown),
    }


def colours_of(names: Iterable[object]) -> list[str]:
    """For some curves. One that is named after a method or a part has that thing's colour."""
    known = {word.casefold(): c for key, (label, c) in THINGS.items() for word in (key, label)}
    known |= dict(COMPONENTS) | dict.fromkeys(("target", "slice"), GREY)
    fixed = [known.get(str(name).casefold()) for name in names]
    spare = [colour for colour in CYCLE if colour not in fixed] or [RED]
    return [colour or spare[k % len(spare)] for k, colour in enumerate(fixed)]
