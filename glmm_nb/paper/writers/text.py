"""Plain text, for a terminal."""

import textwrap
import unicodedata

from ..content import Content, Row
from .layout import halves, panels, sides

_ROOM = 66  # in ems: about 130 characters
_LINE = 100


def write(content: Content) -> str:
    """The title, the table and its notes."""
    notes = [textwrap.fill(note, _LINE, break_on_hyphens=False) for note in content.notes]
    tables = "\n\n".join(_panel(panel) for panel in panels(content, _ROOM))
    return "\n".join(filter(None, [content.title, tables, *notes]))


def length(text: str) -> int:
    """In a fixed-width font, where a Chinese character takes two places and an accent none."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _panel(content: Content) -> str:
    room, tight, indent = sides(content, length), content.upper_limits, "  " * content.has_sections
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
