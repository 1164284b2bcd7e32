"""A notebook, run and made ready to be a page.

A cell's metadata may have `glmm_nb.needs_notebook`: steps that a page cannot do.
"""

import json
import re
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat

from glmm_nb.classroom.running import ANSWER, FORMULA, FUNCTION, execute
from glmm_nb.classroom.student import holds_an_answer, is_folded
from glmm_nb.plots.axis import number

_SET_UP = "import runpy; _forms = runpy.run_path({forms!r})['install']({folder!r}, {name!r})"
_MARK = ' <span class="glmm-needs">needs the notebook</span>'


def page(root: Path, path: Path, output: Path, repository: str | None) -> str:
    """The executed notebook, as text. Its explorers are saved beside its `path` in `output`."""
    notebook = nbformat.read(root / path, 4)
    forms, folder = Path(__file__).with_name("forms.py"), output / path.parent
    execute(notebook, _SET_UP.format(forms=str(forms), folder=str(folder), name=path.stem))
    result = ""
    for cell in notebook.cells:
        if is_folded(cell):
            cell.metadata.tags = ["remove-input" if holds_an_answer(cell) else "hide-input"]
        cell.metadata.pop("jupyter", None)
        if cell.cell_type == "code" and ANSWER.fullmatch(cell.source):
            cell.metadata.tags, result = ["remove-input"], _result(cell)
        elif cell.cell_type == "code" and FUNCTION.search(cell.source):
            words = '<p class="glmm-needs">Checking your function needs the notebook.</p>'
            cell.outputs = [nbformat.v4.new_output("display_data", {"text/html": words})]
        elif cell.cell_type == "code" and FORMULA.fullmatch(cell.source):
            words = (
                "Checking a formula needs the notebook. Write yours down, then open the solution."
            )
            html = {"text/html": f'<p class="glmm-needs">{words}</p>'}
            cell.metadata.tags = ["remove-input"]
            cell.outputs = [nbformat.v4.new_output("display_data", html)]
        elif result and "</details>" in cell.source:
            cell.source, result = cell.source.replace("</details>", f"{result}</details>", 1), ""
        for sentence in _own(cell).get("needs_notebook", []):
            pattern = r"\s+".join(map(re.escape, sentence.split()))
            cell.source = re.sub(pattern, lambda found: found[0] + _MARK, cell.source)
    first = notebook.cells[0]
    title, _, rest = first.source.partition("\n")
    rest = re.sub(r" ?Choose \*\*Run ▸ Run All Cells\*\*(, then read from the top)?\.", "", rest)
    first.source = f"{title}\n\n{links(path, repository)}\n{rest}"
    return str(nbformat.writes(notebook))


def _own(cell: Any) -> Any:
    return cell.metadata.get("glmm_nb", {})


def _result(cell: Any) -> str:
    """What an exercise's solution gives, from the box that was made for it."""
    (rules,) = re.findall('data-rules="(.*?)"', cell.outputs[0].data["text/html"])
    values = ", ".join(number(value, 4) for value in json.loads(unescape(rules))["answer"])
    return f"<p>That gives <output>{values}</output>.</p>\n\n"


def links(path: Path, repository: str | None) -> str:
    """To the notebook itself and, if the repository is public, to Binder."""
    parts = [f'<a href="{path.name}" download>Download the notebook</a>']
    if repository:
        address = f"https://mybinder.org/v2/git/{quote(repository, safe='')}/HEAD"
        parts.append(
            f'<a href="{escape(address)}?urlpath=lab/tree/{path.as_posix()}">Run it on Binder</a>'
        )
    return f'<p class="glmm-links">{"".join(parts)}</p>'
