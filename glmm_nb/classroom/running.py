"""Running a lesson for a page that will have no kernel, as the site and the slides do.

A cell's metadata may have `glmm_nb.saved`, the plan for its explorer: see
`widgets/explorers/saving.py`.
"""

import os
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat
from IPython.core.getipython import get_ipython
from IPython.display import display_html
from nbclient import NotebookClient
from traitlets.config import Config

from .. import progress

ANSWER = re.compile(r"answer = \.\.\.\n(\w+)\.check\(answer\)")
FORMULA = re.compile(r'answer = "\.\.\."\n\w+\.check\(answer\)')
FUNCTION = re.compile(r"return \.\.\.\n+\w+\.check\(\w+\)")


def execute(notebook: Any, set_up: str, folder: Path | None = None) -> None:
    """Fill in the outputs, with `folder` as the working directory.

    `set_up` is code that makes `_forms`, whose `cell` and `plan` are set before each explorer. A
    cell that waits for a number shows its exercise instead.
    """
    cells, sources = notebook.cells, [cell.source for cell in notebook.cells]
    new = nbformat.v4.new_code_cell
    notebook.cells = [new(set_up)]
    for cell in cells:
        if cell.cell_type == "code" and "Explorer(" in cell.source:
            plan = cell.metadata.get("glmm_nb", {}).get("saved", {})
            notebook.cells.append(new(f"_forms.cell, _forms.plan = {cell.id!r}, {plan!r}"))
        elif cell.cell_type == "code" and (found := ANSWER.fullmatch(cell.source)):
            cell.source = found[1]
        notebook.cells.append(cell)
    run(notebook, folder)
    notebook.cells = cells
    for cell, source in zip(cells, sources, strict=True):
        cell.source = source


def run(notebook: Any, folder: Path | None = None) -> None:
    """In this Python. The kernel opens no port, where the system has private sockets."""
    with tempfile.TemporaryDirectory() as sockets:
        private = {"transport": "ipc", "ip": str(Path(sockets, "kernel"))}
        config = Config({"KernelManager": private if os.name == "posix" else {}})
        NotebookClient(
            notebook,
            timeout=900,
            kernel_name="python3",
            store_widget_state=False,
            config=config,
            resources={"metadata": {"path": folder and str(folder)}},
        ).execute()


def show_as(forms: Mapping[type, Callable[[Any], str]]) -> None:
    """In the kernel: have IPython show things as this HTML, and warnings without their paths."""
    warnings.formatwarning = lambda message, category, *_: f"{category.__name__}: {message}\n"
    progress.PATIENCE = float("inf")  # or a slow machine would leave half a bar on the page
    shell: Any = get_ipython()
    for kind, form in forms.items():
        shell.display_formatter.ipython_display_formatter.for_type(
            kind, lambda thing, form=form: (html := form(thing)) and display_html(html, raw=True)
        )
