"""A view as one HTML file, which needs no kernel and no network."""

import json
from html import escape
from typing import Any

from . import source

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


def page(saved: dict[str, Any]) -> str:
    """Of what `saved_views` gives."""
    pieces: dict[str, int] = {}  # most parts are the same in many frames, and are stored once

    def stored(part: Any) -> int:
        return pieces.setdefault(json.dumps(part), len(pieces))

    for frame in (frame for view in saved["views"] for frame in view["frames"]):
        for plot in (plot for row in frame["rows"] for plot in row["plots"]):
            plot |= {
                "marks": [*map(stored, plot["marks"])],
                "x": stored(plot["x"]),
                "y": stored(plot["y"]),
            }
    first = next(f for f in saved["views"][saved["start"]]["frames"] if f.get("home") == 2)
    whole = saved | {"pieces": list(map(json.loads, pieces))}
    return _PAGE.format(
        title=escape(first["title"]),
        caption=escape(first["caption"]),
        css=source("stage.css"),
        frames=json.dumps(whole, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=source("page.js", "draw.js", "stage.js", "stored.js"),
    )
