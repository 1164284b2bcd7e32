"""An analysis as Python: a few lines to copy, or a notebook that holds its data."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from ....errors import GlmmError
from ....fit import solved
from ..data.origin import comment
from ..fits.analysis import Analysis
from ..fits.comparison import Comparison, rivals_of
from ..fits.findings import Answer, Findings
from ..results.page import View
from .methods import methods_paragraphs
from .report import TITLE

_SAVING = """## For a paper

Each table has `to_docx("table.docx")` and `to_latex()`, and `gn.plots.save(figure, "figure.pdf")`
writes a figure for print."""


def _fitting(analysis: Analysis, name: str = "fit", doubts: Sequence[str] = ()) -> str:
    """From `data`, which stays as it was read, for the other fits."""
    request, table, lines = analysis.request, "data", ""
    if request.data.types or request.row:
        table = "table" + name.removeprefix("fit")
        lines = "import pandas as pd\n\n" if request.data.types else ""
        lines += request.data.code(table)
        lines += f"{table}[{request.row!r}] = range(len(data))\n" if request.row else ""
    named = ", ".join(f"{key}={value!r}" for key, value in analysis.arguments.items())
    lines += "".join(comment(f"Doubt: {text}") for text in doubts or analysis.doubts)
    return f"{lines}{name} = gn.glmm({analysis.fit.formula!r}, {table}, {named})\n"


def _reported(findings: Findings) -> str:
    lines = _fitting(findings.analysis, "fit", findings.doubts)
    if findings.name != "fit":
        lines += comment(findings.about_errors)
        lines += f"{findings.name} = fit.with_errors({solved(findings.fit).errors!r})\n"
    return f"{lines}{findings.name}\n"


def python_code(findings: Findings) -> str:
    """Code that repeats the fit."""
    data = findings.analysis.request.data.origin.code
    return f"import glmm_nb as gn\n\n{data}{_reported(findings)}"


def _cells(view: View) -> Iterator[dict[str, Any]]:
    findings, analysis = view.findings, view.analysis
    yield _words(f"# {TITLE}", f"{analysis.in_full}, fitted to {analysis.source}.")
    if findings.doubts:
        yield _words("## Doubts", *findings.doubts)
    yield _words("## Methods", *methods_paragraphs(findings, view.history))
    yield _words("## The data\n\nThe folded cell holds them, so this notebook needs no other file.")
    yield _code("import glmm_nb as gn")
    yield _code(analysis.request.data.origin.embedded, folded=True)
    yield from (_code("data.head()"), _words("## The fit"), _code(_reported(findings)))
    yield from _answered([findings.estimates])
    if analysis.checks is not None:
        yield from (_words("## Checks"), _code("fit.check()"), _code("gn.plots.check(fit)"))
    yield from (_words("## Terms"), *_answered([findings.tests]))
    if findings.explained:
        yield from (_code("fit.r2()"), _code("fit.icc()"))
    if findings.reported:
        yield _words("## Effects")
    for name in findings.reported:
        yield from _answered(findings.effect(name))
        with suppress(GlmmError):
            findings.figure(name)
            yield _code(findings.figure_code(name))
    if rivals := rivals_of(analysis, view.ticked)[0]:
        names = [f"fit_{rival.number}" for rival in rivals]
        others = "".join(map(_fitting, rivals, names))
        yield from (
            _words("## Other models"),
            _code(f"{others}gn.compare(fit, {', '.join(names)})"),
        )
        name_of = dict(zip(rivals, names, strict=True)) | {analysis: "fit"}
        for test in Comparison.of([analysis, *rivals]).tests:
            yield _code(f"gn.anova({name_of[test.small]}, {name_of[test.large]})")
    yield _words(_SAVING)


def notebook(view: View) -> str:
    """The JSON of a notebook that needs no other file."""
    return json.dumps(
        {
            "cells": [cell | {"id": f"cell-{k}"} for k, cell in enumerate(_cells(view))],
            "metadata": {
                "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}
            },
            "nbformat": 4,
            "nbformat_minor": 5,
        },
        indent=1,
    )


def _answered(answers: Sequence[Answer]) -> list[dict[str, Any]]:
    return [_code(answer.code) for answer in answers if answer.table]


def _words(markdown: str, *paragraphs: str) -> dict[str, Any]:
    """The paragraphs hold users' words, so they are set as code, where no markup is read."""
    blocks = [textwrap.indent(textwrap.fill(" ".join(p.split()), 88), "    ") for p in paragraphs]
    return {"cell_type": "markdown", "metadata": {}, "source": "\n\n".join([markdown, *blocks])}


def _code(source: object, folded: bool = False) -> dict[str, Any]:
    return {
        "cell_type": "code",
        "metadata": {"jupyter": {"source_hidden": True}} if folded else {},
        "source": str(source).rstrip("\n"),
        "execution_count": None,
        "outputs": [],
    }
