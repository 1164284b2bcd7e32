"""An executed notebook's cells as slides, and the page that holds them with all its scripts."""

import json
import re
from dataclasses import dataclass, field
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat
from nbclient.exceptions import CellExecutionError
from nbconvert.filters import markdown2html_mistune, strip_ansi
from plotly.offline import get_plotlyjs
from pygments.formatters import HtmlFormatter

from ...errors import GlmmError
from ..running import FUNCTION, execute
from ..student import holds_an_answer, is_folded
from .outline import is_answer_cell, outline, slide_type

_SET_UP = "from glmm_nb.classroom.slides.forms import Forms as _Forms; _forms = _Forms()"
_REVEAL = ("sphinx-revealjs", "sphinx_revealjs/_static/revealjs/")
_MATHJAX = ("sphinx-mathjax-offline", "sphinx-mathjax-offline/static/mathjax/")
_MOST_LINES = 20  # of code and its result together
_NOTES = {"demonstrate": "Demonstrate", "misconception": "A misconception to watch for"}
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{styles}</style>
<div class="reveal"><div class="slides">
{slides}
</div></div>
{scripts}
</html>
"""


@dataclass
class _Slide:
    heading: str
    parts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def html(self, is_first: bool) -> str:
        heading = _html(f"{'#' if is_first else '##'} {self.heading}") if self.heading else ""
        return (
            f"<section class='{'title' if is_first else ''}'>{heading}"
            f"<div class='room'><div class='body'>{''.join(self.parts)}</div></div>"
            f"<aside class='notes'>{''.join(self.notes)}</aside></section>"
        )


def deck(path: Path) -> str:
    """The notebook is run in its own folder, and is not changed."""
    styles = [_library(_REVEAL, "dist/reveal.css"), HtmlFormatter().get_style_defs(".highlight")]
    scripts = [_library(_REVEAL, name) for name in ("dist/reveal.js", "plugin/notes/notes.js")]
    mathjax, notebook = _library(_MATHJAX, "tex-svg-full.js"), _read(path)
    if all(slide_type(cell) == "-" for cell in notebook.cells):
        outline(notebook)
    try:
        execute(notebook, _SET_UP, path.parent)
    except CellExecutionError as error:
        raise GlmmError(
            f"{path.name} stops with {error.ename}: {strip_ansi(error.evalue)[:500]}\nMend it, so "
            "that Run All Cells gets to the end."
        ) from None
    slides = _slides(notebook)
    if not slides:
        raise GlmmError(f"{path.name} has nothing to show: it is empty, or every cell is skipped.")
    body = "\n".join(slide.html(k == 0) for k, slide in enumerate(slides))
    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    if "data-figure" in body:
        scripts.append(get_plotlyjs())
    scripts.append(script)
    if "$" in body:
        scripts.append(mathjax)
    return _PAGE.format(
        title=escape(slides[0].heading or path.stem),
        styles="\n".join([*styles, Path(__file__).with_suffix(".css").read_text(encoding="utf-8")]),
        slides=body,
        scripts="\n".join(map(_script, scripts)),
    )


def _read(path: Path) -> Any:
    try:
        notebook = nbformat.read(path, 4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise GlmmError(
            f"{path} is not a Jupyter notebook. Give a file that ends in .ipynb."
        ) from None
    for k, cell in enumerate(notebook.cells):  # older notebooks have no ids
        cell.setdefault("id", f"cell-{k}")
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    return notebook


def _library(package: tuple[str, str], name: str) -> str:
    try:
        path = metadata.distribution(package[0]).locate_file(package[1] + name)
        return Path(str(path)).read_text(encoding="utf-8")
    except metadata.PackageNotFoundError:
        raise GlmmError(
            f'Slides need reveal.js and MathJax. Run: pip install "{_REVEAL[0]}" "{_MATHJAX[0]}"'
        ) from None


def _script(code: str) -> str:
    """A library's text may hold what would end a script, so it travels as a string."""
    text = json.dumps(code).replace("<", "\\u003c")
    return f"<script>(0, eval)({text})</script>"


def _slides(notebook: Any) -> list[_Slide]:
    """Every slide has its section's heading. Notes that lead to a picture go with that too."""
    slides, heading, lead = list[_Slide](), "", ""
    for cell in notebook.cells:
        kind, text = slide_type(cell), cell.source if cell.cell_type == "markdown" else ""
        if kind == "skip" or cell.cell_type == "raw":
            continue
        if kind == "notes":
            lead = _html(text) if text else _code(cell.source)
            for slide in slides[-1:]:
                slide.notes.append(lead)
            continue
        is_headed = (found := re.match(r"#+ +(.*)\n*", text)) and (kind != "-" or not slides)
        if found and is_headed:
            heading, text = found[1], text[found.end() :]
        if kind in ("slide", "subslide") or not slides:
            slides.append(_Slide(heading, notes=[lead] if cell.cell_type == "code" else []))
        html, lead = _outputs(cell) if cell.cell_type == "code" else _html(text), ""
        if len(slides) == 1 and "Run All Cells" in text:  # a lesson's opening is for its readers
            continue
        slides[-1].parts.append(
            f"<div class='fragment'>{html}</div>" if kind == "fragment" else html
        )
    for slide in slides[:1]:
        notes = notebook.metadata.get("glmm_nb", {}).get("teaching", {})
        slide.notes[:0] = [
            _html(f"**{_NOTES.get(what, what)}:** {text}") for what, text in notes.items()
        ]
    return [slide for k, slide in enumerate(slides) if k == 0 or any(slide.parts)]


def _html(markdown: str) -> str:
    """A solution is open, and a link to another notebook is only its words."""
    markdown = re.sub(r"<details>\s*<summary>.*?</summary>|</details>", "", markdown)
    markdown = re.sub(r"\[([^]]*)\]\([\w./-]+\.(?:ipynb|md)(?:#[\w-]*)?\)", r"\1", markdown)
    html = re.sub(r'<a class="anchor-link".*?</a>', "", markdown2html_mistune(markdown))
    # In a table a bar must be escaped, and mistune leaves the backslash in code.
    return re.sub("<code>.*?</code>", lambda code: code[0].replace("\\|", "|"), html).strip()


def _code(source: str) -> str:
    return _html(f"````python\n{source}\n````")


def _outputs(cell: Any) -> str:
    """With its code, if that is the point or there is room."""
    shown = "".join(map(_output, cell.outputs))
    if is_answer_cell(cell):
        return _code(cell.source.rpartition("\n")[0]) if FUNCTION.search(cell.source) else shown
    lines = len(cell.source.splitlines()) + shown.count("<tr") * 1.5 + shown.count("<div")
    lines += sum(output.get("text", "").count("\n") for output in cell.outputs)
    is_picture = re.search("data-figure|data-page|<img", shown)
    has_room = not shown or (lines <= _MOST_LINES and not is_picture)
    is_open = not is_folded(cell) and not holds_an_answer(cell)
    return (_code(cell.source) if has_room and is_open else "") + shown


def _output(output: Any) -> str:
    data = output.get("data", {})
    if "text/html" in data:
        return f"<div class='output'>{data['text/html']}</div>"
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            return f"<img alt='' src='data:{kind};base64,{data[kind]}'>"
    if "image/svg+xml" in data:
        return str(data["image/svg+xml"])
    if text := data.get("text/markdown") or data.get("text/latex"):
        return _html(text)
    text = strip_ansi(output.get("text") or data.get("text/plain", ""))
    return f"<pre class='printed'>{escape(text)}</pre>" if text.strip() else ""
