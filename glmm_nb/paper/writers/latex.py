"""LaTeX, with booktabs's rules and dcolumn's alignment.

A table that is somewhat too wide is scaled to the line. One that is much too wide, or too long, is
divided among several floats, which unlike a longtable also work in a journal's two columns.
"""

import math
from dataclasses import replace

from ..content import Cell, Content, Row
from . import tex_text
from .layout import GAP, INDENT, TIGHT_GAP, ems, panels, sides, widths
from .tex_text import escaped

PACKAGES = r"\usepackage[T1]{fontenc} \usepackage{lmodern,booktabs,dcolumn,graphicx}"
_ROOM = 66  # in ems. A page of an article has about 50, at this size
_LINES = 44  # that fit on a page, with the head, title and notes
_NOTE_LINE = 34  # the ems in a line of the notes, at the least
_FLOATS = 10  # that may wait for a page at once


def unsupported(content: Content) -> list[str]:
    """The characters that pdflatex cannot set."""
    texts = [content.title, *content.notes, *(c.text for row in content.rows for c in row.cells)]
    return list(dict.fromkeys(letter for text in texts for letter in tex_text.lacking(text)))


def write(content: Content) -> str:
    """The notes go under the last part, or after it if they would not fit."""
    parts = [part for panel in panels(content, _ROOM) for part in _pages(panel)]
    has_room = _height(parts[-1], parts[-1].rows) + _words_height(content) <= _LINES
    lines = [f"% Needs: {PACKAGES}"]
    for k, part in enumerate(parts):
        lines += [r"\begin{table}[htbp]", r"\centering", *_caption(content, k), r"\footnotesize"]
        lines += [
            r"\sbox0{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *_tabular(part),
            r"}}\usebox0",
        ]
        if k == len(parts) - 1 and has_room and content.notes:
            width = r"\ifdim\wd0<.75\linewidth .75\linewidth\else\wd0\fi"
            lines += [rf"\par\smallskip\parbox{{{width}}}{{\raggedright", *_notes(content), "}"]
        lines += [r"\end{table}"] + [r"\clearpage"] * (k % _FLOATS == _FLOATS - 1)
    if not has_room and content.notes:
        lines += [r"\clearpage", r"{\footnotesize\raggedright", *_notes(content), "}"]
    return "\n".join(lines) + "\n"


def _notes(content: Content) -> list[str]:
    return [rf"{escaped(note)}\par" for note in content.notes]


def _caption(content: Content, part: int) -> list[str]:
    if part:
        name = r"\tablename~\thetable{} (continued)" if content.title else "(continued)"
        return [rf"{name}\par\smallskip"]
    return [rf"\caption{{{escaped(content.title)}}}\smallskip"] if content.title else []


def _words_height(content: Content) -> float:
    """Of the title and the notes, in lines."""
    return sum(math.ceil(ems(text) / _NOTE_LINE) for text in (content.title, *content.notes))


def _heights(content: Content, rows: list[Row]) -> list[float]:
    """In lines. A label that wraps leaves part of each line empty."""
    room = widths(content)[: content.stubs]

    def lines(cell: Cell, width: float) -> int:
        return 1 if ems(cell.text) <= width else math.ceil(ems(cell.text) / (0.8 * width))

    return [
        max(map(lines, row.cells, room), default=1) + 0.5 * (row.kind != "body") for row in rows
    ]


def _height(content: Content, rows: list[Row]) -> float:
    return sum(_heights(content, rows))


def _pages(content: Content) -> list[Content]:
    """Parts of about equal length. A section that runs on has its heading again."""
    room = max(_LINES - _height(content, content.head) - ems(content.title) / _NOTE_LINE - 1, 10)
    heights, words = _heights(content, content.body), _words_height(content)
    total = sum(heights) + (words if words < _LINES / 2 else 0)
    count = math.ceil(total / room)
    most = room if count == 1 else min(total / count + 2, room)
    pages, used, section = [list[Row]()], 0.0, list[Row]()
    for row, height in zip(content.body, heights, strict=True):
        if row.kind == "section":
            section = [row]
        if used + height + (row.kind == "section") > most and pages[-1][-1:] not in ([], section):
            pages.append([] if row.kind == "section" else [*section])
            used = 1.5 * len(pages[-1])
        pages[-1].append(row)
        used += height
    return [replace(content, body=page) for page in pages]


def _tabular(content: Content) -> list[str]:
    room, tight, columns = widths(content), content.upper_limits, []
    for k, (left, right) in enumerate(sides(content)):
        if k < content.stubs:
            longest = max(ems(cell.text) for cell in content.column(k))
            wraps = longest + INDENT * content.has_sections > room[k]
            hanging = rf">{{\raggedright\arraybackslash\hangindent={2 * INDENT}em}}"
            columns.append(f"{hanging}p{{{room[k]:.1f}em}}" if wraps else "l")
        elif left:  # dcolumn counts digits, which are half an em wide
            digits = math.ceil(2 * left), math.ceil(2 * max(right - 0.36, 0) - 0.2)
            columns.append(f"D{{.}}{{.}}{{{digits[0]}.{digits[1]}}}")
        else:
            columns.append("c")
        columns[-1] += f"@{{\\hspace{{{TIGHT_GAP / 2}em}}}}" * (k + 1 in tight)
    lines = [rf"\setlength{{\tabcolsep}}{{{0.4 * GAP}em}}%"]
    lines += [rf"\begin{{tabular}}{{{' '.join(columns)}}}", r"\toprule"]
    for k, row in enumerate(content.rows):
        if row.kind == "section" and k > len(content.head):
            lines.append(r"\addlinespace")
        cells = [_cell(content, row, at, cell, room) for at, cell in row.placed()]
        lines.append(" & ".join(cells) + r" \\")
        if row.kind == "names":
            spans = [(at + 1, at + cell.span) for at, cell in row.placed() if cell.text]
            lines.append(" ".join(rf"\cmidrule(lr){{{first}-{last}}}" for first, last in spans))
        elif row.kind == "headings":
            lines.append(r"\midrule")
    return [*lines, r"\bottomrule", r"\end{tabular}%"]


def _cell(content: Content, row: Row, at: int, cell: Cell, room: list[float]) -> str:
    if cell.kind == "number":
        return tex_text.number(cell.text)
    text = f"${cell.text}$" if cell.kind == "symbol" else escaped(cell.text)
    if at < content.stubs:
        if row.kind == "section":
            return rf"\textit{{{text}}}"
        is_indented = at == 0 and row.kind == "body" and content.has_sections
        start = rf"\hspace*{{{INDENT}em}}" if is_indented else "{}" * text.startswith("(")
        return start + text  # the braces keep a rule above from reading "(" as its trim
    if not text and cell.span == 1:
        return ""
    if row.kind == "names" and ems(cell.text) > (width := sum(room[at : at + cell.span]) + GAP):
        text = rf"\parbox[b]{{{width:.1f}em}}{{\centering {text}}}"
    return rf"\multicolumn{{{cell.span}}}{{c}}{{{text}}}"
