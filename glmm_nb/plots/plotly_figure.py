"""A `Picture` as a plotly figure.

Validating a figure through plotly's classes is slow, so it is plain JSON until a user asks for it.
"""

from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from .axis import Axis, shorten
from .palette import GREY, RED, faded
from .picture import Picture, Plot, paint

Json = dict[str, Any]
_TOOLBAR = 24  # pixels
_ON_PAPER = {"xref": "paper", "yref": "paper", "showarrow": False}
_TITLE = _ON_PAPER | {"xanchor": "left", "yanchor": "bottom"}
_ANCHORS: dict[str, Json] = {
    "above": {"yanchor": "bottom", "yshift": 4},
    "below": {"yanchor": "top", "yshift": -4},
    "left": {"xanchor": "right", "xshift": -6},
    "right": {"xanchor": "left", "xshift": 6},
    "on": {},
}


def as_figure(picture: Picture) -> Any:
    """A `go.Figure`, with room above the titles for plotly's toolbar."""
    import plotly.graph_objects as go

    figure = go.Figure(as_json(picture))
    figure.layout.height += _TOOLBAR
    figure.layout.margin.t += _TOOLBAR
    return figure


def as_json(picture: Picture) -> Json:
    """Linear and logarithmic axes hold the real values; any other holds fractions."""
    layout: Json = {
        "template": {},
        "height": picture.height + picture.margins["t"] + picture.margins["b"],
        "margin": dict(picture.margins),
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"size": 15, "color": GREY},
        "legend": {
            "orientation": "h", "x": 0, "y": -(picture.legend or 0) / picture.height,
            "yanchor": "top", "itemsizing": "constant",
        },
        "hovermode": "closest",
        "annotations": [],
        "shapes": [],
    }  # fmt: skip
    if not picture.legend:  # plotly would otherwise show one only for two traces or more
        layout["showlegend"] = picture.legend is not None
    figure: Json = {"data": [], "layout": layout}
    if picture.shared:
        x, y = (_text(title) for title in picture.shared)
        upright = {"xanchor": "right", "xshift": -50, "textangle": -90}
        layout["annotations"] += [
            _ON_PAPER | {"text": x, "x": 0.5, "y": 0, "yanchor": "top", "yshift": -34},
            _ON_PAPER | {"text": y, "x": 0, "y": 0.5, **upright},
        ]
    for k, (plot, across, up) in enumerate(picture.places()):
        _Panel(figure, plot, str(k + 1) if k else "").draw(across, up)
    if picture.heading:
        heading = {"text": _text(picture.heading, 200), "x": 0, "y": 1, "yshift": 32}
        layout["annotations"].append(_TITLE | heading)
    return figure


def _text(text: object, most: int = 48) -> str:
    """A user's words, made safe from plotly's HTML and from MathJax."""
    return escape(shorten(text, most), quote=False).replace("$", "&#36;")


def _lines(text: str) -> str:
    return _text(text, 90).replace("\n", "<br>")


def _numbers(values: Any) -> list[Any]:
    """Nested lists for JSON, with None for anything that is not finite."""
    array = np.asarray(values, dtype=float)
    return list(np.where(np.isfinite(array), array, None).tolist())  # type: ignore[call-overload]


def _placed(axis: Axis, values: Any) -> Any:
    return values if axis.scale in ("linear", "log") else axis.fraction(values)


def _in_layout(axis: Axis, values: Any) -> Any:
    """plotly takes ranges and annotations on a logarithmic axis as exponents."""
    values = np.asarray(_placed(axis, values), dtype=float)
    return (np.log10(np.maximum(values, 1e-300)) if axis.scale == "log" else values).tolist()


def _axis(axis: Axis) -> Json:
    settings: Json = {"title": {"text": _lines(axis.title), "standoff": 6}}
    if axis.scale == "log":
        settings["type"] = "log"
    if not np.isnan(axis.low):
        settings["range"] = _in_layout(axis, [axis.low, axis.high])
    if axis.ticks is not None:
        settings["tickvals"] = np.asarray(_placed(axis, list(axis.ticks))).tolist()
        settings["ticktext"] = [_text(text) for text in axis.ticks.values()]
    return settings | dict(axis.style)


class _Panel:
    """Draws one plot into the figure. `suffix` numbers its axes."""

    def __init__(self, figure: Json, plot: Plot, suffix: str) -> None:
        self.data, self.layout = figure["data"], figure["layout"]
        self.plot, self.suffix = plot, suffix
        self.axes = {"xref": f"x{suffix}", "yref": f"y{suffix}"}

    def draw(self, across: list[float], up: list[float]) -> None:
        plot = self.plot
        for name, other, axis, domain in (("x", "y", plot.x, across), ("y", "x", plot.y, up)):
            self.layout[f"{name}axis{self.suffix}"] = {
                "domain": domain, "anchor": other + self.suffix, "automargin": name == "y",
                "gridcolor": faded(GREY, 0.2), "zeroline": False, "exponentformat": "power",
                **_axis(axis),
            }  # fmt: skip
        alarm = plot.alarm and f"<span style='color:{RED}'>{_text(plot.alarm)}</span>"
        title = f"<b>{_text(plot.title, 120)}{alarm}</b>"
        self._annotate(_TITLE | {"text": title, "x": across[0], "y": up[1], "yshift": 4})
        knobs = Plot(plot.x, plot.y)
        for handle in plot.handles:
            knobs.dots(handle.x, handle.y, handle.colour, 8)
            knobs.label(handle.x, handle.y, handle.label, handle.colour, handle.side)
        for mark in plot.marks + knobs.marks:
            getattr(self, f"_{mark['kind']}")(mark, paint(mark))

    def _annotate(self, annotation: Json) -> None:
        self.layout["annotations"].append(annotation)

    def _at(self, mark: Json, k: int = 0) -> Json:
        x, y = _in_layout(self.plot.x, mark["x"][k]), _in_layout(self.plot.y, mark["y"][k])
        return self.axes | {"x": x, "y": y}

    def _trace(self, mark: Json, **settings: Any) -> None:
        """A name enters the legend once, however many plots use it."""
        name, hover = _text(mark.get("name", "")), mark.get("hover")
        if hover is False:
            settings["hoverinfo"] = "skip"
        elif hover is not None:
            settings["hovertext"] = [_text(words, 90) for words in hover]
        if "errors" in mark:
            bars = {"array": _numbers(mark["errors"]), "color": mark["colour"], "width": 0}
            settings["error_y"] = bars
        self.data.append({
            "type": "scatter", "name": name, "legendgroup": name,
            "showlegend": bool(name) and all(trace["name"] != name for trace in self.data),
            "x": _numbers(_placed(self.plot.x, mark["x"])),
            "y": _numbers(_placed(self.plot.y, mark["y"])),
            "xaxis": "x" + self.suffix, "yaxis": "y" + self.suffix,
            **settings,
        })  # fmt: skip

    # One method for each kind of mark

    def _line(self, mark: Json, colour: str) -> None:
        dash = {False: "solid", True: "dash"}.get(mark["dash"], mark["dash"])
        mode = "lines+markers" if mark.get("markers") else "lines"
        self._trace(mark, mode=mode, line={"color": colour, "width": mark["width"], "dash": dash})

    def _shape(self, mark: Json, colour: str) -> None:
        line = {"color": paint({"colour": mark["colour"]}), "width": 0, "dash": "solid"}
        self._trace(
            mark, mode="lines", line=line, fill="toself", fillcolor=colour, hoverinfo="skip"
        )

    def _dots(self, mark: Json, colour: str) -> None:
        symbol = mark.get("symbol", "circle-open" if mark.get("hollow") else "circle")
        edge = {"color": mark.get("edge", colour), "width": 0}
        if "open" in str(symbol) or "edge" in mark:
            edge["width"] = 2
        size = (2 * np.array(mark["radius"])).tolist()
        settings = {"marker": {"color": colour, "size": size, "symbol": symbol, "line": edge}}
        if "captions" in mark:
            words = [f"<b>{_text(caption)}</b>" for caption in mark["captions"]]
            self._trace(
                mark, mode="markers+text", text=words, textposition="bottom center", **settings
            )
        else:
            self._trace(mark, mode="markers", **settings)

    def _switches(self, mark: Json, colour: str) -> None:
        symbols = ["square" if item["filled"] else "square-open" for item in mark["items"]]
        words = [item["label"] for item in mark["items"]]
        self._dots(mark | {"radius": 7, "symbol": symbols, "hover": words}, colour)

    def _label(self, mark: Json, colour: str) -> None:
        font = {"color": colour} | ({"size": mark["size"]} if "size" in mark else {})
        words = {"text": _lines(mark["text"]), "font": font, "showarrow": False}
        self._annotate(self._at(mark) | words | _ANCHORS[mark["side"]])

    def _rule(self, mark: Json, colour: str) -> None:
        axis, other = "yx" if np.isnan(mark["x"][0]) else "xy"
        value = float(mark[axis][0])
        self.layout["shapes"].append({
            "type": "line", "line": {"color": colour, "dash": "dot", "width": 2},
            f"{axis}ref": axis + self.suffix, f"{axis}0": value, f"{axis}1": value,
            f"{other}ref": f"{other}{self.suffix} domain", f"{other}0": 0, f"{other}1": 1,
        })  # fmt: skip

    def _contour(self, mark: Json, colour: str) -> None:
        level = float(mark["level"])
        self._trace(
            mark, type="contour", z=_numbers(mark["z"]),
            contours={"coloring": "none", "start": level, "end": level, "size": 1},
            line={"color": colour, "width": mark["width"], "dash": "solid", "smoothing": 1},
            autocontour=False, showscale=False, hoverinfo="skip",
        )  # fmt: skip

    def _arrow(self, mark: Json, colour: str) -> None:
        tail = {f"a{key}": value for key, value in self._at(mark).items()}
        self._annotate(self._at(mark, 1) | tail | {
            "text": "", "arrowhead": 2, "arrowwidth": 2, "arrowcolor": colour,
            "standoff": 18, "startstandoff": 18,
        })  # fmt: skip

    def _node(self, mark: Json, colour: str) -> None:
        before, is_small = ": " if mark["inline"] else "<br>", mark["small"]
        notes = "".join(f"{before}<i>{_text(line)}</i>" for line in mark["notes"])
        self._annotate(self._at(mark) | {
            "text": f"<b>{_text(mark['name'], 36)}</b>{_text(mark['after'])}{notes}",
            "font": {"color": "#1a1a1a", "size": 12 if is_small else 14}, "showarrow": False,
            "bgcolor": "#E7F2F9", "bordercolor": faded(colour, 0.8), "borderwidth": 2,
            "borderpad": 3 if is_small else 5,
        })  # fmt: skip


def of_an_explorer(picture: Picture, title: str) -> Any:
    """With the ticks that its page has, and its title over the first plot."""
    rows = [
        replace(row, plots=[replace(p, x=_ticked(p.x), y=_ticked(p.y)) for p in row.plots])
        for row in picture.rows
    ]
    rows[0].plots[0].title = title
    return as_figure(replace(picture, rows=rows, gap=70, legend=None))


def _ticked(axis: Axis) -> Axis:
    style = {} if axis.scale == "log" else {"type": "linear"}
    return replace(axis, ticks=axis.labels(), style=style)
