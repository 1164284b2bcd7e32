"""An upload in pieces. Jupyter drops any one message of over 10 MB, and the connection with it."""

from collections.abc import Callable
from typing import Any

import traitlets

from ....tables.sources import MAX_BYTES
from ...stage import Known
from ..page.parts import script


class Upload(Known):
    """A button. `receive` gets each whole file's content and name."""

    _esm = script(__file__, "upload.js")
    limit = traitlets.Int(MAX_BYTES).tag(sync=True)

    def __init__(self, receive: Callable[[bytes, str], None]) -> None:
        super().__init__()
        self._receive, self._file, self._content = receive, None, bytearray()
        self.on_msg(self._hear)

    def _hear(self, _widget: Any, piece: dict[str, Any], buffers: Any) -> None:
        if piece["start"] == 0:
            self._file, self._content = piece["file"], bytearray()
        is_next = (piece["file"], piece["start"]) == (self._file, len(self._content))
        if is_next and buffers:
            self._content += buffers[0]
        self.send({"file": piece["file"], "taken": is_next})
        if is_next and len(self._content) == piece["size"]:
            content, self._content = bytes(self._content), bytearray()
            self._receive(content, piece["name"])
