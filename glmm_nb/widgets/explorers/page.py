"""A view as one HTML file, which needs no kernel and no network."""

import json
from html import escape
from typing import Any

from ..stage import source

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark; --page-ink: #1a1a1a; --page-paper: #fff; }}
@media (prefers-color-scheme: dark) {{ :root {{ --page-ink: #f2f2f2; --page-paper: #111; }} }}
body {{ max-width: 1000px; margin: 8px auto; padding: 0 12px; background: var(--page-paper); }}
{css}
</style>
<main><noscript>{caption}</noscript></main>
<script type="application/json" id="frames">{frames}</script>
<script type="module">
{script}
</script>
</html>
"""


def page(frames: list[dict[str, Any]], start: int, **grid: Any) -> str:
    """`frames` cover a grid of the controls' values, the last fastest; `start` is on show."""
    pieces: dict[str, int] = {}  # most marks are the same in every frame, and are stored once
    for plot in (plot for frame in frames for row in frame["rows"] for plot in row["plots"]):
        plot["marks"] = [pieces.setdefault(json.dumps(m), len(pieces)) for m in plot["marks"]]
    stored = {"frames": frames, "start": start, "pieces": list(map(json.loads, pieces)), **grid}
    return _PAGE.format(
        title=escape(frames[start]["title"]),
        caption=escape(frames[start]["caption"]),
        css=source("stage.css"),
        frames=json.dumps(stored, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=source("page.js", "draw.js", "stage.js", "stored.js"),
    )
