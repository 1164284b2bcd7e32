"""A plotly figure as a widget.

plotly's own FigureWidget sends 5 MB of JavaScript with every figure, keeps a fixed width, and
forgets updates when the page is reloaded. This one holds the whole figure as its state, follows its
container and the theme, and asks for plotly.js once a page.
"""

from pathlib import Path
from typing import Any

import anywidget
import traitlets

from ....plots.picture import Picture
from ....plots.plotly_figure import as_json

_HERE = Path(__file__).parent


class Canvas(anywidget.AnyWidget):
    """Shows `spec`, a figure as plotly's JSON. `description` is read out by screen readers."""

    _esm = (_HERE / "canvas.js").read_text(encoding="utf-8")
    spec = traitlets.Dict().tag(sync=True)
    description = traitlets.Unicode().tag(sync=True)

    def __init__(self) -> None:
        super().__init__()
        self.add_class("glmm-nb-canvas")
        self.on_msg(self._answer)

    def draw(self, picture: Picture | None, description: str = "") -> None:
        """Show a figure, set closer than it is in a notebook; or nothing."""
        self.layout.display = None if picture else "none"
        if picture:
            spec = as_json(picture)
            layout = spec["layout"]
            saved = min(35, layout["margin"]["b"] // 3)
            layout["font"]["size"] = 13
            layout["legend"]["font"] = {"size": 12}
            for axis in (settings for name, settings in layout.items() if "axis" in name):
                axis["title"]["font"] = {"size": 13}
            layout["margin"]["b"] -= saved
            layout["height"] -= saved
            layout["legend"]["y"] *= 0.8
            self.spec, self.description = spec, description

    def _answer(self, _widget: Any, content: dict[str, Any], _buffers: Any) -> None:
        if content.get("want") == "plotly":
            from plotly.offline import get_plotlyjs

            self.send({"have": "plotly"}, [get_plotlyjs().encode()])
