"""An explorer's picture as a plain plotly figure, to keep or to restyle."""

from typing import Any

import numpy as np

from .picture import INK, Axis, Picture
from .sheet import GREY, Panel, Sheet, faded, plain

_ANCHORS = {
    "above": {"yanchor": "bottom", "yshift": 4},
    "below": {"yanchor": "top", "yshift": -4},
    "left": {"xanchor": "right", "xshift": -6},
    "right": {"xanchor": "left", "xshift": 6},
    "on": {},
}


def as_figure(picture: Picture, title: str) -> Any:
    """Linear and logarithmic axes hold the real values; any other holds fractions."""
    rows = [tuple(plot.share for plot in row.plots) for row in picture.rows]
    heights = [round(16 * row.height if row.height else 300 * row.share) for row in picture.rows]
    sheet = Sheet(*rows, row_height=heights, gap=70)
    sheet.layout["showlegend"] = False
    for k, plot in enumerate(picture.plots):
        panel = sheet.panel(plain(title, 120) if k == 0 else "", _axis(plot.x), _axis(plot.y))
        knobs = [
            {"kind": kind, "x": np.array([h.x]), "y": np.array([h.y]), "colour": h.colour, **more}
            for h in plot.handles
            for kind, more in (
                ("dots", {"radius": 8}),
                ("label", {"text": h.label, "side": h.side}),
            )
        ]
        for mark in plot.marks + knobs:
            _draw(
                panel, mark, _placed(plot.x, mark["x"]), _placed(plot.y, mark["y"]), plot.x, plot.y
            )
    return sheet.figure()


def _placed(axis: Axis, values: Any) -> Any:
    return values if axis.scale in ("linear", "log") else axis.fraction(values)


def _in_layout(axis: Axis, values: Any) -> Any:
    """plotly takes ranges and annotations on a logarithmic axis as exponents."""
    return np.log10(np.maximum(values, 1e-300)) if axis.scale == "log" else np.asarray(values)


def _axis(axis: Axis) -> dict[str, Any]:
    ticks = axis.labels()
    return {
        "title": plain(axis.title, 90),
        "type": "log" if axis.scale == "log" else "linear",
        "range": _in_layout(axis, _placed(axis, [axis.low, axis.high])).tolist(),
        "tickvals": np.asarray(_placed(axis, list(ticks))).tolist(),
        "ticktext": [plain(text) for text in ticks.values()],
    }


def _draw(panel: Panel, mark: dict[str, Any], x: Any, y: Any, across: Axis, up: Axis) -> None:
    solid = GREY if mark["colour"] == INK else mark["colour"]
    colour, name = faded(solid, mark.get("opacity", 1)), plain(mark.get("name", ""))
    match mark["kind"]:
        case "line":
            panel.line(x, y, name, colour, mark["width"], "dash" if mark["dash"] else "solid")
        case "shape":
            panel.line(x, y, name, colour, 0, fill="toself", fillcolor=colour, hoverinfo="skip")
        case "dots":
            symbol = "circle-open" if mark.get("hollow") else "circle"
            panel.points(x, y, name, colour, (2 * np.array(mark["radius"])).tolist(), symbol)
        case "switches":
            symbols = ["square" if item["filled"] else "square-open" for item in mark["items"]]
            words = [plain(item["label"], 90) for item in mark["items"]]
            panel.points(x, y, name, colour, 14, symbols, hovertext=words)
        case "label":
            panel.sheet.layout["annotations"].append({
                "text": plain(mark["text"], 90), "font": {"color": solid}, "showarrow": False,
                "x": float(_in_layout(across, x[0])), "y": float(_in_layout(up, y[0])),
                "xref": "x" + panel.suffix, "yref": "y" + panel.suffix, **_ANCHORS[mark["side"]],
            })  # fmt: skip
