"""A plotly figure as plain dicts, and the printed size of its pixels."""

from base64 import b64decode
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....errors import GlmmError, listing

Settings = dict[str, Any]

MM = 72 / 25.4  # points
COLUMN = 85 * MM
PIXEL = 0.42  # points, for lines, markers and offsets
TRACE_TYPES = ("scatter", "scattergl", "bar", "histogram", "contour", "heatmap")
#: Settings that would change what a reader takes from the figure, and that are not drawn.
_UNDRAWN = {
    "trace": ("stackgroup", "fillpattern.shape", "marker.pattern.shape", "fillgradient.type"),
    "axis": ("rangebreaks", "tickformatstops"),
    "layout": ("images", "barnorm", "grid.rows", "grid.columns"),
}


@dataclass(frozen=True)
class Spec:
    """The visible traces, each with its `number` among all of them, and the layout."""

    traces: list[Settings]
    layout: Settings

    def styled(self, path: str, default: Any = None) -> Any:
        """A setting of the layout, or else of its template."""
        return get(self.layout, path, get(self.layout, f"template.layout.{path}", default))

    def visible(self, name: str) -> list[Settings]:
        """The "shapes" or the "annotations"."""
        return [item for item in self.layout.get(name, []) if item.get("visible", True) is True]


def get(settings: Any, path: str, default: Any = None) -> Any:
    """A nested setting, such as "line.color"."""
    for key in path.split("."):
        settings = settings.get(key) if isinstance(settings, dict) else None
    return default if settings is None else settings


def is_array(value: Any) -> bool:
    """Whether a setting has a value for each point."""
    return isinstance(value, list | tuple | np.ndarray)


def each(value: Any, count: int, default: Any = None) -> list[Any]:
    """A setting's value at each point."""
    values = (
        [*value[:count], *[None] * (count - len(value))] if is_array(value) else [value] * count
    )
    return [default if one is None else one for one in values]


def cannot_draw(what: str, cure: str = "Remove it from the figure") -> GlmmError:
    """The error for a part of plotly that has no printed form here."""
    return GlmmError(
        f"gn.plots.save cannot draw {what}. {cure}, or use plotly's own `figure.write_image`."
    )


def read(figure: Any) -> Spec:
    """A copy of what the figure shows. Anything that cannot be drawn is refused."""
    from plotly.basedatatypes import BaseFigure

    if not isinstance(figure, BaseFigure):
        cure = "Give one from gn.plots first and the path second, as in "
        cure += 'gn.plots.save(gn.plots.coefficients(fit), "figure.pdf").'
        if isinstance(getattr(type(figure), "figure", None), property) and hasattr(
            figure, "caption"
        ):
            cure = "Give the explorer's `.figure`."
        raise GlmmError(f"`figure` must be a plotly figure, not a {type(figure).__name__}. {cure}")
    traces = [
        _decoded(trace.to_plotly_json()) | {"number": number}
        for number, trace in enumerate(figure.data)
        if trace.visible in (None, True)
    ]
    layout = _decoded(figure.layout.to_plotly_json())
    if others := sorted({trace["type"] for trace in traces} - set(TRACE_TYPES)):
        raise cannot_draw(
            f"a trace of type {listing(others)}", f"Keep to the types {listing(TRACE_TYPES)}"
        )
    axes = [settings for name, settings in layout.items() if name[1:5] == "axis"]
    for what, holders in (("trace", traces), ("axis", axes), ("layout", [layout])):
        for path in _UNDRAWN[what]:
            if any(np.any(get(holder, path)) for holder in holders):
                raise cannot_draw(f"the {what} setting `{path}`")
    return Spec(traces, layout)


def _decoded(value: Any) -> Any:
    """plotly 6 may hold an array as base 64."""
    if not isinstance(value, dict):
        return value
    if "bdata" in value:
        array = np.frombuffer(b64decode(value["bdata"]), value["dtype"])
        return array.reshape([int(n) for n in str(value.get("shape", -1)).split(",")])
    return {key: _decoded(inner) for key, inner in value.items()}
