"""Plain text, for a terminal."""

import textwrap
import unicodedata
from dataclasses import replace
from itertools import zip_longest

from ..content import Cell, Content, Row
from .layout import halves, panels, sides

_ROOM, _LABEL, _LINE = 150, 50, 100  # characters: of a table, of a label, and of the notes


def write(content: Content) -> str:
    """The title, the table and its notes."""
    notes = [textwrap.fill(note, _LINE, break_on_hyphens=False) for note in content.notes]
    tables = "\n\n".join(_panel(panel) for panel in panels(content, _ROOM, _width))
    return "\n".join(filter(None, [content.title, tables, *notes]))


def length(text: str) -> int:
    """In a fixed-width font, where a Chinese character takes two places and an accent none."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _width(content: Content) -> int:
    return _panel(content).index("\n")


def _wrapped(content: Content, row: Row) -> list[Row]:
    """A long label runs on in rows that have no numbers."""
    stubs = [textwrap.wrap(cell.text, _LABEL) for cell in row.cells[: content.stubs]]
    first, *rest = [[*map(Cell, line)] for line in zip_longest(*stubs, fillvalue="")] or [[]]
    if not rest:
        return [row]
    return [Row(first + row.cells[content.stubs :], row.kind), *(Row(c, row.kind) for c in rest)]


def _panel(content: Content) -> str:
    content = replace(content, body=[r for row in content.body for r in _wrapped(content, row)])
    room, tight, indent = (
        sides(content, length),
        content.upper_limits,
        "  " if content.has_sections else "",
    )
    gaps = [0] + [1 if column in tight else 2 for column in range(1, content.size)]

    def texts(row: Row) -> list[tuple[int, int, str]]:
        found = []
        for at, cell in row.placed():
            text = (indent if at == 0 and row.kind == "body" else "") + cell.text
            if cell.kind == "number":
                whole, rest = halves(text)
                text = whole.rjust(int(room[at][0])) + rest.ljust(int(room[at][1]))
            found.append((at, cell.span, text))
        return found

    widths, cells = [0] * content.size, [cell for row in content.rows for cell in texts(row)]

    def across(at: int, span: int) -> int:
        return sum(widths[at : at + span]) + sum(gaps[at + 1 : at + span])

    for at, span, text in sorted(cells, key=lambda cell: cell[1]):
        widths[at] += max(length(text) - across(at, span), 0)

    def line(row: Row) -> str:
        pieces = []
        for at, span, text in texts(row):
            spare = across(at, span) - length(text)
            before = (
                0 if at < content.stubs else spare if at + 1 in tight and span == 1 else spare // 2
            )
            pieces.append(" " * (gaps[at] + before) + text + " " * (spare - before))
        return "".join(pieces).rstrip()

    rule = "─" * across(0, content.size)
    return "\n".join([rule, *map(line, content.head), rule, *map(line, content.body), rule])
