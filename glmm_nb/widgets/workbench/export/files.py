"""A report as files: one page of HTML, a Word document, figures for print, and a table."""

import re
import zipfile
from collections.abc import Sequence
from html import escape
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ....errors import collecting
from ....fit import Fit
from ....paper.content import printable
from ....paper.table import Table, content_of
from ....paper.writers import word
from ....plots.paper.saving import save
from ....plots.plotly_figure import as_figure
from ....plots.svg import as_svg
from ....progress import tick
from ...job import notice
from .report import TITLE, Block, Doubt, Figure, Report

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{subject}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 54em; margin: 2em auto; padding: 0 1em; }}
h2 {{ margin-top: 1.6em; border-bottom: 1px solid #8884; }}
section > div {{ margin-bottom: 1.2em !important; }}
section > [role=alert] {{ margin-bottom: .4em !important; }}
svg, table {{ break-inside: avoid; }}
</style>
<h1>{title}</h1>
<p>{subject}</p>
{body}
</html>
"""


def as_html(report: Report) -> str:
    """With no script, and nothing to fetch."""
    sections = (
        f"<section><h2>{escape(title)}</h2>{''.join(map(_html, blocks))}</section>"
        for title, blocks in report.sections.items()
    )
    return _PAGE.format(title=TITLE, subject=escape(report.subject), body="\n".join(sections))


def _html(block: Block) -> str:
    match block:
        case Doubt():
            return notice(block.words)
        case Figure():
            return as_svg(block.picture, block.description)
        case Table():
            return block.to_html()
    return f"<p>{escape(block)}</p>"


def as_word(report: Report) -> bytes:
    """Its tables can be edited. This needs python-docx and matplotlib."""
    document = word.new_document(TITLE)
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Mm, Pt

    def paragraph(words: str, is_bold: bool = False) -> None:
        made = document.add_paragraph()
        made.add_run(printable(words)).bold = is_bold or None
        made.paragraph_format.space_after = Pt(6)

    document.add_heading(TITLE, 1)
    paragraph(report.subject)
    for title, blocks in report.sections.items():
        document.add_heading(printable(title), 2)
        for block in blocks:
            tick("the Word document")
            if isinstance(block, Figure):
                document.add_picture(BytesIO(_printed(block, "png")[0]), Mm(block.width))
            elif isinstance(block, Table):  # each has a size of type, and so a style, of its own
                name = f"Table {len(document.tables) + 1}"
                style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
                style.base_style = document.styles["Normal"]
                word.add_table(document, content_of(block), name)
                paragraph("")
            else:
                paragraph(
                    block.words if isinstance(block, Doubt) else block, isinstance(block, Doubt)
                )
    document.save(made := BytesIO())
    return made.getvalue()


def for_print(report: Report) -> bytes:
    """A zip of each figure as PDF and PNG, the tables as LaTeX, and the doubts."""
    doubts = [
        block.words for block in report.sections.get("Doubts", ()) if isinstance(block, Doubt)
    ]
    with zipfile.ZipFile(made := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for k, figure in enumerate((b for b in report.blocks if isinstance(b, Figure)), 1):
            name = re.sub(r"\W+", "-", f"figure {k} {figure.name}")[:60].strip("-")
            for ending in ("pdf", "png"):
                tick("figures for print")
                content, more = _printed(figure, ending)
                archive.writestr(f"{name}.{ending}", content)
                doubts += [f"Figure {k}: {text}" for text in more]
        with collecting() as more:
            tables = [block.to_latex() for block in report.blocks if isinstance(block, Table)]
        archive.writestr("tables.tex", "\n\n".join(tables))
        archive.writestr("about.txt", "\n\n".join([report.subject, *dict.fromkeys(doubts + more)]))
    return made.getvalue()


def _printed(figure: Figure, ending: str) -> tuple[bytes, list[str]]:
    with TemporaryDirectory() as folder, collecting() as doubts:
        save(
            as_figure(figure.picture), path := Path(folder, f"figure.{ending}"), width=figure.width
        )
        return path.read_bytes(), doubts


def results_csv(fit: Fit, table: pd.DataFrame | None = None, doubts: Sequence[str] = ()) -> bytes:
    """`tidy()` as CSV. A label that a spreadsheet would run as a formula gets an apostrophe."""
    table = fit.tidy() if table is None else table
    labels = [
        f"'{name}" if name.lstrip()[:1] in tuple("=+-@") or name[:1] in "\t\r" else name
        for name in table.index
    ]
    table = table.set_axis(pd.Index(labels, name="parameter"))
    table = table.assign(doubts=" ".join(doubts)) if doubts else table
    # Quoted, so that a spreadsheet that splits at semicolons cannot start a cell inside a label.
    return str(table.to_csv(quoting=2)).encode("utf-8-sig")
