"""A Word document, by python-docx, which is imported only when one is saved."""

import os
import re
import secrets
import shutil
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

from ...errors import GlmmError
from ..content import Cell, Content, Row
from ..formats import SUPERSCRIPTS
from .layout import GAP, INDENT, gaps, panels, sides, total_width, widths

# In points. The text fits on both A4 and US Letter, upright or on its side.
_PAGE, _MARGIN, _UPRIGHT, _SIDEWAYS = (595, 842), 64, 467, 664
_LARGEST, _SMALLEST = 10.0, 8.0
_POWER = re.compile(f"([{''.join(SUPERSCRIPTS.values())}]+)")
_LOWERED = str.maketrans({raised: c.replace("-", "−") for c, raised in SUPERSCRIPTS.items()})


def save(content: Content, path: Any) -> None:
    """The whole document is made before the disk is touched."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or not name.lower().endswith(".docx"):
        raise GlmmError(
            f'The file\'s name must end in .docx, as in "table.docx", and {path!r:.200} does not.'
        )
    widest = max(map(total_width, panels(content, _SIDEWAYS / _SMALLEST))) + GAP
    document = new_document(content.title, is_sideways=widest > _UPRIGHT / _SMALLEST)
    add_table(document, content, "Normal")
    document.save(made := BytesIO())
    _replace(name, made.getvalue())


def _replace(name: str, data: bytes) -> None:
    """Write beside the file and then rename, so that a failure leaves the old one whole."""
    draft = None
    try:
        target = Path(name).expanduser().resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "It is read-only")
        draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
        draft.write_bytes(data)
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except (OSError, ValueError, RuntimeError) as error:
        raise GlmmError(
            f"The file cannot be written to {name!r}: {getattr(error, 'strerror', error)}. Name a "
            "file in a folder that exists, and close it if it is open in Word."
        ) from None
    finally:
        with suppress(OSError):
            if draft:
                draft.unlink()


def new_document(title: str, is_sideways: bool = False) -> Any:
    """An empty one."""
    try:
        import docx
    except ImportError:
        raise GlmmError(
            'A Word table needs python-docx. Run: pip install "python-docx>=1.1"'
        ) from None
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    document = docx.Document()
    page = document.sections[0]
    page.orientation = WD_ORIENT.LANDSCAPE if is_sideways else WD_ORIENT.PORTRAIT
    page.page_width, page.page_height = map(Pt, _PAGE[::-1] if is_sideways else _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Pt(_MARGIN)
    style = document.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(_LARGEST)
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(0), 1
    about = document.core_properties
    about.author, about.comments, about.title = "", "", title[:255]
    return document


def add_table(document: Any, content: Content, style: str) -> None:
    """A wide table gets smaller type, and then several panels. This sets the size of `style`."""
    from docx.shared import Pt

    page = document.sections[0]
    room = _SIDEWAYS if page.page_width > page.page_height else _UPRIGHT
    parts = panels(content, room / _SMALLEST)
    widest = max(map(total_width, parts)) + GAP
    size = max(min(_LARGEST, int(2 * room / widest) / 2), 4)  # Word counts half points
    document.styles[style].font.size = Pt(size)
    if content.title:
        title = document.add_paragraph(style=style)
        title.add_run(content.title).bold = True
        title.paragraph_format.space_after, title.paragraph_format.keep_with_next = Pt(6), True
    for k, part in enumerate(parts):
        if k:
            document.add_paragraph()
        _table(document, part, size, room, style)
    for note in content.notes or [""]:
        paragraph = document.add_paragraph(style=style)
        paragraph.add_run(note).font.size = Pt(max(size - 1, _SMALLEST))
        paragraph.paragraph_format.space_before = Pt(3)


def _element(parent: Any, tag: str, **attributes: Any) -> Any:
    """For what python-docx has no property for."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    parent.append(element := OxmlElement(f"w:{tag}"))
    for key, value in attributes.items():
        element.set(qn(f"w:{key}"), str(value))
    return element


def _table(document: Any, content: Content, size: float, room: float, style: str) -> None:
    from docx.shared import Pt

    before, numbers = [GAP, *gaps(content)[1:], GAP], sides(content)
    inner = widths(content, room / size - GAP)
    margins = [(size * before[k] / 2, size * before[k + 1] / 2) for k in range(content.size)]
    outer = [size * width + sum(margin) for width, margin in zip(inner, margins, strict=True)]
    stops = [size * (w + left - right) / 2 for w, (left, right) in zip(inner, numbers, strict=True)]
    table = document.add_table(0, content.size)
    table.autofit = False
    for column, width in zip(table.columns, outer, strict=True):
        column.width = Pt(width)
    rows, is_short = content.rows, len(content.body) <= 25
    for k, row in enumerate(rows):
        made = table.add_row()
        boxes, properties = made.cells, made._tr.get_or_add_trPr()  # noqa: SLF001
        _element(properties, "cantSplit")
        if k < len(content.head):
            _element(properties, "tblHeader")  # so it is repeated on each page
        for at, cell in row.placed():
            box = boxes[at].merge(boxes[at + cell.span - 1]) if cell.span > 1 else boxes[at]
            is_underlined = row.kind == "headings"
            rules = {
                "top": 8 if k == 0 else 0,
                "bottom": 8 if k == len(rows) - 1 else (4 if is_underlined else 0),
            }
            _frame(
                box, rules, margins[at][0], margins[at + cell.span - 1][1], k < len(content.head)
            )
            paragraph = box.paragraphs[0]
            if style != "Normal":
                paragraph.style = style
            if row.kind == "names" and cell.text:  # the paragraph's rule leaves a gap at each end
                borders = _element(paragraph._p.get_or_add_pPr(), "pBdr")  # noqa: SLF001
                _element(borders, "bottom", val="single", sz=4, space=2, color="auto")
            _write(paragraph, cell, row, at < content.stubs, stops[at])
            form = paragraph.paragraph_format
            form.space_before = Pt(size / 2 if row.kind == "section" else size / 6)
            form.space_after = Pt(size / 6)
            form.keep_with_next = is_short or row.kind != "body"
            if at == 0 and row.kind == "body":
                form.left_indent = Pt(size * INDENT * (1 + content.has_sections))
                form.first_line_indent = Pt(-size * INDENT)


def _frame(box: Any, rules: dict[str, int], left: float, right: float, is_head: bool) -> None:
    """Rules are in eighths of a point, and margins in points. Word needs these in this order."""
    properties = box._tc.get_or_add_tcPr()  # noqa: SLF001
    borders = _element(properties, "tcBorders")
    for side, weight in rules.items():
        if weight:
            _element(borders, side, val="single", sz=weight, space=0, color="auto")
    margins = _element(properties, "tcMar")
    for side, width in (("left", left), ("right", right)):
        _element(margins, side, w=round(20 * width), type="dxa")
    if is_head:
        _element(properties, "vAlign", val="bottom")


def _write(paragraph: Any, cell: Cell, row: Row, is_stub: bool, stop: float) -> None:
    """In a table, a number goes to a decimal tab stop without any tab before it."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
    from docx.shared import Pt

    if cell.kind == "number":
        paragraph.paragraph_format.tab_stops.add_tab_stop(Pt(stop), WD_TAB_ALIGNMENT.DECIMAL)
        for k, piece in enumerate(_POWER.split(cell.text.replace(" ", "\u00a0"))):
            if piece:
                run = paragraph.add_run(piece.translate(_LOWERED))
                run.font.superscript = True if k % 2 else None
        return
    if not is_stub:
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    if cell.text:
        is_italic = cell.kind == "symbol" or (row.kind == "section" and is_stub)
        paragraph.add_run(cell.text).italic = is_italic or None
