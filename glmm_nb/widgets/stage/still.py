"""What a saved notebook keeps of a widget, whose own output is only the address of a model.

JupyterLab prefers that address to any other form, even when the kernel that held the model has
gone. So the still is an output of its own, which shows only when the widget above it cannot.
"""

import json
from functools import cache
from html import escape
from typing import Any
from zlib import crc32

from . import source


@cache
def _element() -> tuple[str, str]:
    """Its tag and its script. Each version has its own tag, since a page defines a tag once."""
    style = json.dumps(source("stage.css"))
    script = f"const STYLE = {style};\n" + source(
        "page.js", "draw.js", "stage.js", "question.js", "still.js"
    )
    tag = f"glmm-still-{crc32(script.encode()):x}"
    return tag, f'<script>(() => {{\nconst TAG = "{tag}";\n{script}}})()</script>'


def still(content: dict[str, Any]) -> dict[str, str]:
    """The output. `content` has a `frame` and its `menus`, a `question`, or only `words`."""
    (tag, script), data = _element(), json.dumps(content, separators=(",", ":"))
    data = escape(data, quote=False).replace("'", "&#39;")
    return {"text/html": f"<{tag} data-content='{data}'></{tag}>{script}", "text/plain": ""}
