"""The page's side of explorers and questions: one anywidget each, and their files."""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

import anywidget
import traitlets


def source(*names: str) -> str:
    """Some of the files in this folder, as one text."""
    return "\n".join((Path(__file__).parent / name).read_text(encoding="utf-8") for name in names)


class Known(anywidget.AnyWidget):
    """It tells the page its own id from the start, for `keepHearing` in page.js."""

    identity = traitlets.Unicode().tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        identity = uuid4().hex
        super().__init__(model_id=identity, identity=identity, **traits)


class Stage(Known):
    """Shows `frame` and `status`, and passes each thing that the user does to `respond`.

    The page sends its next request only once the last is answered. The menus' options are kept
    apart from the frame, since they are long and seldom change. Frames are numbered, so that a
    page can ask whether it has missed one.
    """

    _esm = source("page.js", "draw.js", "stage.js", "live.js")
    _css = source("stage.css")
    frame = traitlets.Dict().tag(sync=True)
    menus = traitlets.Dict().tag(sync=True)
    status = traitlets.Dict({"kind": ""}).tag(sync=True)

    def __init__(self, respond: Callable[[dict[str, Any]], None]) -> None:
        self._numbers = count()
        self.wanted = 0  # pictures asked for. A frame says how many are `drawn`
        super().__init__()
        self._respond = respond
        self.on_msg(self._hear)

    @traitlets.validate("frame")
    def _numbered(self, proposal: Any) -> dict[str, Any]:
        return dict(proposal["value"], number=next(self._numbers))

    def _hear(self, _widget: Any, request: dict[str, Any], _buffers: Any) -> None:
        if request["do"] == "check":
            held = (self.frame.get("number"), self.status["kind"])
            if (request.get("frame"), request["status"]) != held:
                self.send_state(["frame", "menus", "status"])
            return
        try:
            self._respond(request)
        finally:
            self.send({"answered": request.get("id"), "wanted": self.wanted})


class Choices(Known):
    """Shows `content`: a `question`, its `options` and their `replies`. `index` is the choice."""

    _esm = source("page.js", "question.js", "live_question.js")
    _css = source("stage.css")
    content = traitlets.Dict().tag(sync=True)
    index = traitlets.Int(None, allow_none=True).tag(sync=True)
