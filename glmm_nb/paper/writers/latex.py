"""LaTeX, with booktabs's rules and dcolumn's alignment.

A table that is somewhat too wide is scaled to the line. One that is much too wide, or too long, is
divided among several floats, which unlike a longtable also work in a journal's two columns.
"""

import math

from ..content import Cell, Content, Row
from . import tex_text
from .layout import GAP, INDENT, TIGHT_GAP, ems, panels, sides, total_width, widths
from .tex_text import escaped

PACKAGES = r"\usepackage[T1]{fontenc} \usepackage{lmodern,booktabs,dcolumn,graphicx}"
_ROOM = 64  # in ems: the widest table that can still be read once it is scaled to the line
_LINE, _LINES = 47, 44  # the ems in a wide line, and the lines on a short page, in 12-point type
_NOTE_LINE = 32  # the ems in a narrow line of the notes
_FLOATS = 10  # that may wait for a page at once


def unsupported(content: Content) -> list[str]:
    """The characters that pdflatex cannot set."""
    texts = [content.title, *content.notes, *(c.text for row in content.rows for c in row.cells)]
    return list(dict.fromkeys(letter for text in texts for letter in tex_text.lacking(text)))


def write(content: Content) -> str:
    """The notes go under the last part; or if they would fill half a page, after it as text."""
    parts = [(panel, page) for panel in panels(content, _ROOM) for page in _pages(panel)]
    last, notes = parts[-1][0], [rf"{escaped(note)}\par" for note in content.notes]
    size = r"\scriptsize" if total_width(last) > _LINE else r"\footnotesize"
    lines = [f"% Needs: {PACKAGES}"]
    for k, (panel, page) in enumerate(parts):
        lines += [r"\begin{table}[htbp]", r"\centering", *_caption(content, k), r"\footnotesize"]
        lines += [
            r"\sbox0{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *_tabular(panel, page),
            r"}}\usebox0",
        ]
        if k == len(parts) - 1 and _notes_height(last):
            width = r"\ifdim\wd0<.8\linewidth .8\linewidth\else\wd0\fi"
            lines += [rf"\par\smallskip\parbox{{{width}}}{{{size}\raggedright", *notes, "}"]
        lines += [r"\end{table}"] + ([r"\clearpage"] if k % _FLOATS == _FLOATS - 1 else [])
    if notes and not _notes_height(last):
        lines += [r"\clearpage", rf"{{{size}\raggedright", *notes, "}"]
    return "\n".join(lines) + "\n"


def _caption(content: Content, part: int) -> list[str]:
    if part:
        name = r"\tablename~\thetable{} (continued)" if content.title else "(continued)"
        return [rf"{name}\par\smallskip"]
    return [rf"\caption{{{escaped(content.title)}}}\smallskip"] if content.title else []


def _notes_height(content: Content) -> float:
    """In lines; or 0 if they are too long to go in a float. A wide table's are in smaller type."""
    line, height = (1.4 * _NOTE_LINE, 0.85) if total_width(content) > _LINE else (_NOTE_LINE, 1)
    found = height * sum(math.ceil(ems(note) / line) for note in content.notes)
    return found if found < 0.6 * _LINES else 0


def _heights(content: Content, rows: list[Row]) -> list[float]:
    """In lines, once the table is scaled. A label that wraps leaves part of each line empty."""
    room, scale = widths(content)[: content.stubs], min(_LINE / total_width(content), 1)

    def lines(cell: Cell, width: float) -> int:
        return 1 if ems(cell.text) <= width else math.ceil(ems(cell.text) / (0.8 * width))

    return [
        scale * (max(map(lines, row.cells, room), default=1) + (row.kind != "body") / 2)
        for row in rows
    ]


def _pages(content: Content) -> list[list[Row]]:
    """The body, in parts that each fit on a page. A section that runs on has its heading again."""
    above = sum(_heights(content, content.head)) + 1.5 * math.ceil(ems(content.title) / _NOTE_LINE)
    room, heights = max(_LINES - above - 1, 10), _heights(content, content.body)
    heights[-1] += _notes_height(content)
    total = sum(heights)
    most = room if total <= room else min(total / math.ceil(total / room) + 3, room)
    pages, used, section = [list[Row]()], 0.0, list[Row]()
    for k, (row, height) in enumerate(zip(content.body, heights, strict=True)):
        if row.kind == "section":  # it goes to the next page unless its first row fits too
            section, needed = [row], height + heights[k + 1]
        else:
            needed = height
        if used + needed > most and any(earlier.kind == "body" for earlier in pages[-1][-1:]):
            pages.append([] if row.kind == "section" else [*section])
            used = 1.5 * len(pages[-1])
        pages[-1].append(row)
        used += height
    return pages


def _tabular(content: Content, body: list[Row]) -> list[str]:
    room, tight, columns = widths(content), content.upper_limits, []
    for k, (left, right) in enumerate(sides(content)):
        if k < content.stubs:
            longest = max(ems(cell.text) for cell in content.column(k))
            wraps = longest + (INDENT if content.has_sections else 0) > room[k]
            hanging = rf">{{\raggedright\arraybackslash\hangindent={2 * INDENT}em}}"
            columns.append(f"{hanging}p{{{room[k]:.1f}em}}" if wraps else "l")
        elif left:  # dcolumn counts digits, which are half an em wide
            digits = math.ceil(2 * left), math.ceil(2 * max(right - 0.36, 0) - 0.2)
            columns.append(f"D{{.}}{{.}}{{{digits[0]}.{digits[1]}}}")
        else:
            columns.append("c")
        columns[-1] += f"@{{\\hspace{{{TIGHT_GAP / 2}em}}}}" if k + 1 in tight else ""
    lines = [rf"\setlength{{\tabcolsep}}{{{0.4 * GAP}em}}%"]
    lines += [rf"\begin{{tabular}}{{{' '.join(columns)}}}", r"\toprule"]
    for k, row in enumerate(content.head + body):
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
        start = (
            rf"\hspace*{{{INDENT}em}}" if is_indented else ("{}" if text.startswith("(") else "")
        )
        return start + text  # the braces keep a rule above from reading "(" as its trim
    if not text and cell.span == 1:
        return ""
    width = sum(room[at : at + cell.span]) + (GAP if cell.span > 1 else 0)
    if ems(cell.text) > width + 0.01:
        text = rf"\parbox[b]{{{width:.1f}em}}{{\centering {text}}}"
    return rf"\multicolumn{{{cell.span}}}{{c}}{{{text}}}"
