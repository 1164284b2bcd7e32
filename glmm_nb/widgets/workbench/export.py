"""Taking a result out of the workbench: a table to download, and code to copy."""

from base64 import b64encode
from html import escape
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as w
import pandas as pd
import traitlets

from ...fit import Fit, solved
from ..panel import text


def results_csv(fit: Fit) -> bytes:
    """`tidy()` as CSV. A label that a spreadsheet would run as a formula gets an apostrophe."""
    table = fit.tidy()
    labels = [
        f"'{name}" if name.lstrip()[:1] in tuple("=+-@") or name[:1] in "\t\r" else name
        for name in table.index
    ]
    # Quoted, so that a spreadsheet that splits at semicolons cannot start a cell inside a label.
    return str(table.set_axis(pd.Index(labels, name="parameter")).to_csv(quoting=2)).encode(
        "utf-8-sig"
    )


def arguments(fit: Fit) -> dict[str, Any]:
    """Those of `glmm` that the workbench sets, less any that are left at their defaults."""
    family, given = solved(fit).problem.family, solved(fit).model.description
    every = {
        "family": family.name,
        "link": family.link != family.links[0] and family.link,
        "zeros": given.zeros,
        "dispersion": given.dispersion,
        "reml": given.reml,
        "method": fit.method,
    }
    return {name: value for name, value in every.items() if value}


def python_code(fit: Fit, source: str) -> str:
    """Code that repeats a fit, given the expression that makes its table."""
    named = ", ".join(f"{name}={value!r}" for name, value in arguments(fit).items())
    call = f"gn.glmm({fit.formula!r}, data, {named})"
    return f"import glmm_nb as gn\n\ndata = {source}\nfit = {call}\nfit\n"


class CopyButton(anywidget.AnyWidget):
    """Copies `text` to the clipboard."""

    _esm = (Path(__file__).parent / "copy_button.js").read_text(encoding="utf-8")
    text = traitlets.Unicode().tag(sync=True)


class Export(w.VBox):
    """The link, the code and the button."""

    def __init__(self) -> None:
        self._link, self._code, self._copy = text(), text(), CopyButton()
        super().__init__([self._link, self._code, self._copy])

    def show(self, fit: Fit, code: str) -> None:
        """Offer this fit."""
        address = f"data:text/csv;base64,{b64encode(results_csv(fit)).decode()}"
        self._link.value = (
            f"<a download='results.csv' href='{address}' style='text-decoration:underline'>"
            "Download the results table</a>"
        )
        self._code.value, self._copy.text = (
            f"<pre style='white-space:pre-wrap'>{escape(code)}</pre>",
            code,
        )
