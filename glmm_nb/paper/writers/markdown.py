"""A pipe table. It has one row of headings and no spans, so an interval is one cell."""

import re

from ..content import Cell, Content, Row
from .layout import halves
from .text import length

_SPECIAL = re.compile(r"[\\`*_{}\[\]<>|#$~^&@]")


def write(content: Content) -> str:
    """The title, the table and its notes, a paragraph each."""
    tight = content.upper_limits
    decimals = [
        max((_decimals(cell) for cell in content.column(k)), default=0) for k in range(content.size)
    ]
    rows = [_row(content, row, decimals, tight) for row in content.rows]
    widths = [max(3, *map(length, column)) for column in zip(*rows, strict=True)]
    rule = [
        f":{'-' * (width - 1)}" if k < content.stubs else f"{'-' * (width - 1)}:"
        for k, width in enumerate(widths)
    ]
    lines = []
    for row in [rows[0], rule, *rows[1:]]:
        spare = [" " * (width - length(text)) for text, width in zip(row, widths, strict=True)]
        cells = [t + spare[k] if k < content.stubs else spare[k] + t for k, t in enumerate(row)]
        lines.append(f"| {' | '.join(cells)} |")
    title = [f"**{escaped(content.title)}**"] if content.title else []
    notes = [re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", escaped(note)) for note in content.notes]
    return "\n\n".join([*title, "\n".join(lines), *notes]) + "\n"


def escaped(text: str) -> str:
    """MathJax reads the page after the escapes are gone, but finds no delimiter across a tag."""
    return _SPECIAL.sub(
        lambda match: f"<span>\\{match[0]}</span>" if match[0] in "$\\" else f"\\{match[0]}", text
    )


def _decimals(cell: Cell) -> int:
    """The point and the digits after it. A power of ten cannot be aligned by padding."""
    rest = halves(cell.text)[1].rstrip(",]")
    return len(rest) if cell.kind == "number" and "×" not in rest else 0


def _row(content: Content, row: Row, decimals: list[int], tight: set[int]) -> list[str]:
    """Columns are flush right, so numbers are padded with spaces as wide as a digit or a point."""
    found = [""] * content.size
    for at, cell in row.placed():
        text = cell.text if cell.kind == "number" else escaped(cell.text)
        if cell.kind == "number" and "×" not in text and at + 1 not in tight:
            digits = _decimals(cell)
            if decimals[at]:
                text += ("" if digits else "&puncsp;") + "&numsp;" * (decimals[at] - max(digits, 1))
        elif cell.kind == "symbol":
            text = f"*{text}*"
        is_bold = row.kind in ("section", "headings") and row is not content.head[0]
        found[at] = f"**{text}**" if text and is_bold else text
    return [
        f"{text} {found[k + 1]}".strip() if k + 1 in tight else text
        for k, text in enumerate(found)
        if k not in tight
    ]
