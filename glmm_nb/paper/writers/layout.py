"""How wide a table will be, where its decimal points go, and how to divide one that is too wide.

Widths are in ems, and are estimates: the font is not known.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace

from ..content import Cell, Content, Row

GAP, TIGHT_GAP, INDENT = 1.0, 0.3, 0.8  # between columns; within an interval; under a section
_LINE = 46.0  # the labels of rows take what the numbers leave of this, and beyond that wrap
_LABELS = 13.0, 26.0  # but they get at least, and at most
_WORDS = 12.0  # the most for a column of words among the numbers
_WHOLE_PART = re.compile(r"[^.\]]*?(?=\.|\]|,?$)")

Measure = Callable[[str], float]


def ems(text: str) -> float:
    """A little more than most fonts need."""
    return sum(map(_em, text))


def _em(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    if letter in " .,:;[]()|'iljtfr⁻⁰¹²³⁴⁵⁶⁷⁸⁹":
        return 0.36
    if letter in "∞mwMW%@" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.78 if letter.isupper() or letter in "−<>×+=&#" else 0.52


def halves(number: str) -> tuple[str, str]:
    """Before the decimal point, and from it on."""
    match = _WHOLE_PART.match(number)
    return number[: match.end() if match else 0], number[match.end() if match else 0 :]


def sides(content: Content, measure: Measure = ems) -> list[tuple[float, float]]:
    """For each column, the room that its numbers need on each side of the decimal point."""
    found = []
    for column in range(content.size):
        numbers = [halves(cell.text) for cell in content.column(column) if cell.kind == "number"]
        left, right = (max((measure(n[k]) for n in numbers), default=0) for k in (0, 1))
        found.append((left, right))
    return found


def widths(content: Content, line: float = _LINE) -> list[float]:
    """Of each column, without the gaps. Long labels wrap, and in a crowded table headings do."""
    found, is_crowded = [], len(content.blocks) > 2
    for column, (left, right) in enumerate(sides(content)):
        texts = [cell.text for cell in content.column(column) if cell.kind != "number"]
        if column < content.stubs:
            found.append(max(map(ems, texts)) + (INDENT if content.has_sections else 0) + 0.3)
        else:
            texts = " ".join(texts).split() if is_crowded else texts
            found.append(max(left + right, min(max(map(ems, texts), default=0), _WORDS)))
    for column, cell in content.head[-1].placed():  # an interval's heading may need more
        if cell.span == 2:
            found[column] = max(found[column], ems(cell.text) - found[column + 1])
    labels, numbers = found[: content.stubs], found[content.stubs :]
    room = min(max(line - sum(numbers) - sum(gaps(content)), _LABELS[0]), _LABELS[1])
    for k, column in enumerate(sorted(range(content.stubs), key=labels.__getitem__)):
        labels[column] = min(labels[column], max(room / (content.stubs - k), _WORDS / 2))
        room -= labels[column]
    return labels + numbers


def gaps(content: Content) -> list[float]:
    """The space before each column."""
    tight = content.upper_limits
    return [0.0] + [TIGHT_GAP if k in tight else GAP for k in range(1, content.size)]


def total_width(content: Content) -> float:
    """Of the whole table."""
    return sum(widths(content)) + sum(gaps(content))


def panels(
    content: Content, room: float, width: Callable[[Content], float] = total_width
) -> list[Content]:
    """The table; or if it is wider than `room`, a few models at a time, to go one under another."""
    count = len(content.blocks)
    if count == 1 or width(content) <= room:
        return [content]
    for pieces in range(2, count + 1):
        size = -(-count // pieces)
        found = [_with_blocks(content, k, k + size) for k in range(0, count, size)]
        if all(width(panel) <= room for panel in found):
            break
    return found


def _with_blocks(content: Content, first: int, last: int) -> Content:
    """Without the rows and sections that are then empty."""
    start, stop = (content.stubs + sum(content.blocks[:k]) for k in (first, last))

    def cut(row: Row) -> Row:
        cells = [c for at, c in row.placed() if at < content.stubs or start <= at < stop]
        return replace(row, cells=cells)

    rows = [cut(row) for row in content.body]
    rows = [r for r in rows if r.kind == "section" or set(r.cells[content.stubs :]) != {Cell()}]
    following = [row.kind for row in rows[1:]] + ["section"]
    body = [r for r, kind in zip(rows, following, strict=True) if "body" in (r.kind, kind)]
    head = [cut(row) for row in content.head]
    return replace(content, head=head, body=body, blocks=content.blocks[first:last])
