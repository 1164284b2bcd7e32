"""The page's side of an explorer: the widget that shows frames, and its files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import traitlets


def source(*names: str) -> str:
    """Some of the files in this folder, as one text."""
    return "\n".join((Path(__file__).parent / name).read_text(encoding="utf-8") for name in names)


class Stage(anywidget.AnyWidget):
    """Shows `frame` and `status`, and passes each thing that the user does to `respond`.

    The page sends its next request only once the last is answered. The menus' options are kept
    apart from the frame, since they are long and seldom change.
    """

    _esm = source("draw.js", "stage.js", "live.js")
    _css = source("stage.css")
    frame = traitlets.Dict().tag(sync=True)
    menus = traitlets.Dict().tag(sync=True)
    status = traitlets.Dict({"kind": ""}).tag(sync=True)

    def __init__(self, respond: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self._respond = respond
        self.on_msg(self._hear)

    def _hear(self, _widget: Any, request: dict[str, Any], _buffers: Any) -> None:
        try:
            self._respond(request)
        finally:
            self.send({"answered": request.get("id")})
