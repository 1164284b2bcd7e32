"""Finding the table among a file's lines: its header, and the titles and notes around it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..errors import GlmmError, doubt, listing
from .cells import MISSING, is_absent, is_number
from .settings import Settings
from .text_files import WHITESPACE, Line

MAX_COLUMNS = 20_000
TOTAL = re.compile(r"(grand |sub-?)?totals?:?|(sum|summe|gesamt|totale|totaal):?", re.IGNORECASE)
_ENOUGH = 200  # lines to judge by

Rows = list[list[str]]


@dataclass
class Layout:
    """What the first lines show, and what follows for each line of the body."""

    names: list[str]
    header: Line | None
    width: int  # of most lines
    sep: str
    labels: set[str]  # in the first column
    hash_is_data: bool  # whether a label there may start with #
    comments: int = 0
    _said: set[bool] = field(default_factory=set)

    def rows(self, lines: Iterable[Line]) -> Iterator[list[str]]:
        """The lines that are data, each with a cell for every name."""
        size = len(self.names)
        header = self.header.cells if self.header and self.width > 1 else None
        for line in lines:
            row = line.cells
            if row == header or self._is_comment(line):
                continue
            short = len(row) < (size if self.sep == WHITESPACE else min(self.width, size))
            if short or any(row[size:]):
                raise GlmmError(
                    f"Line {line.number} has {len(row)} cells, but the header has {size}. Correct "
                    "that line (a cell that holds the separator needs quotes), or pass sep= or "
                    "skip=."
                )
            yield row if len(row) == size else (row + [""] * size)[:size]

    def _is_comment(self, line: Line) -> bool:
        """A line as wide as the table may be a row that was commented out, or a label like #7."""
        first, *rest = line.cells
        if not _is_hashed(line) or self.hash_is_data:
            return False
        if len(line.cells) != self.width or (rest and not any(rest)):
            self.comments += 1
            return True
        numbered = all(map(is_number, [first[1:], *self.labels]))
        dropped = first[1:2] in "# " or first[1:] in self.labels or numbered
        if dropped not in self._said:
            self._said.add(dropped)
            verdict = "taken for a comment and left out" if dropped else "kept as data"
            cure = "If such lines are data" if dropped else "Delete it if it is a comment; or else"
            doubt(
                f"Line {line.number} starts with {first[:40]!r} and was {verdict}, as were any "
                f"like it. {cure}, pass text=[{self.names[0] or 'column_1'!r}]."
            )
        self.comments += dropped
        return dropped


def _is_hashed(line: Line) -> bool:
    """Whether it starts with a bare #, other than that of a spreadsheet's #N/A."""
    return line.cells[0][:1] == "#" and not line.quoted and not is_absent(line.cells[0])


def find_layout(lines: list[Line], sep: str, settings: Settings) -> tuple[Layout, list[Line]]:
    """From the first lines of a file, or all of them: the layout, and the lines of the body."""
    if not lines:
        raise GlmmError("The file is empty. Check that the table was saved.")
    plain = [line for line in lines if not _is_hashed(line)][:1000]
    widths = [len(line.cells) for line in (plain if len(plain) > 1 else lines[:1000])]
    width = Counter(widths[::-1]).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise GlmmError(
            f"The table has {width:,} columns; the limit is {MAX_COLUMNS:,}. Check sep=."
        )
    if settings.skip is None:
        lines = _without_titles(lines, width, settings.header is False)
    if settings.header is False:
        header, names = None, [f"V{k + 1}" for k in range(width)]
    else:
        header = lines[0]
        if settings.header is None and all(is_number(name) or not name for name in header.cells):
            raise GlmmError(
                f"Line {header.number} holds numbers where the column names should be. Add a "
                "header row, or pass header=False (or header=True, if those are the names)."
            )
        lines = _without_units(lines[1:], header, settings.skip is not None)
        names = _names(header, [line for line in lines[:1000] if len(line.cells) == width], sep)
    sample = [line for line in lines[:1000] if len(line.cells) == width]
    hashes = sum(_is_hashed(line) and line.cells[0][1:2] not in "# " for line in sample)
    labels = {line.cells[0] for line in sample if not _is_hashed(line)}
    is_data = hashes > len(sample) / 2 or (names[0] or "column_1") in settings.text
    return Layout(names, header, width, sep, labels, is_data), lines


def _names(header: Line, body: list[Line], sep: str) -> list[str]:
    """A header with too few or too many cells would put each name over the wrong column."""
    names, width = header.cells, len(body[0].cells) if body else len(header.cells)
    if any(names[width:]) and sep != WHITESPACE:
        doubt(
            f"The header has {len(names)} names but the rows have {width} cells, so "
            f"{listing(filter(None, names[width:]))} is empty. Check that each name is over its "
            "own column: a name that holds the separator needs quotes."
        )
    if len(names) != width - 1 or sep == "," or not any(line.cells[-1] for line in body):
        return names
    first = [line.cells[0] for line in body]
    gapped = [name for name in names if re.search(r"\s\s|[\t,;|]", name)]
    if len(set(first)) < len(first) or (gapped and not header.quoted):
        cause = f" {gapped[0]!r} may be two names." if gapped else ""
        raise GlmmError(
            f"The header has {len(names)} names, but the rows have {width} cells.{cause} Correct "
            f"line {header.number}, or pass sep=."
        )
    if not header.quoted:
        doubt(
            f"The header has one name fewer than the rows have cells, so the first column was "
            f"taken for R's row names, and {names[0]!r} for the second. If a name is missing or "
            f"two have run together, correct line {header.number}."
        )
    return ["", *names]


def _without_titles(lines: list[Line], width: int, headless: bool) -> list[Line]:
    """Drop what is above the header: comments, and lines with far fewer cells than the table's."""
    comments = next((k for k, line in enumerate(lines) if not _is_remark(lines, k, width)), 0)
    lines = lines[comments:]
    rows = [line.cells for line in lines[:_ENOUGH]]
    filled = [sum(map(bool, row)) for row in rows]
    typical = sorted(filled)[(len(filled) - 1) * 3 // 4]
    for k, row in enumerate(rows):
        short = filled[k] < max(min(2, typical), typical - 1)
        # A header may leave some names blank, but then no line of names follows it.
        sparse = short and len(row) == width and filled[k] > 2 and not _holds_names(rows[k + 1 :])
        gappy = headless and len(row) == width and (filled[k] > 1 or any(map(is_number, row)))
        if not _is_remark(lines, k, width) and (not short or sparse or gappy):
            return lines[k:]
    return lines


def _is_remark(lines: list[Line], k: int, width: int) -> bool:
    """Above the table, a line that starts with # is a comment unless it is the header."""
    if not _is_hashed(lines[k]):
        return False
    below = [line.cells for line in lines[k + 1 : k + _ENOUGH]]
    return len(lines[k].cells) != width or _holds_names(below)


def _holds_names(rows: Rows) -> bool:
    """Whether the first of these lines is words, found nowhere else, above columns of numbers."""
    if len(rows) < 3 or any(map(is_number, rows[0])):
        return False
    columns = [
        (cell, [row[k] for row in rows[1:_ENOUGH] if len(row) > k])
        for k, cell in enumerate(rows[0])
    ]
    over_numbers = [
        cell for cell, below in columns if sum(map(is_number, below)) > 0.7 * len(below)
    ]
    recurs = any(cell in below for cell, below in columns if cell not in MISSING | {"-"})
    return not recurs and any(cell == "-" or not is_absent(cell) for cell in over_numbers)


def _without_units(lines: list[Line], header: Line, settled: bool) -> list[Line]:
    """Drop a line of units under the header. Plain words there could be the real header."""
    rows = [line.cells for line in lines[:_ENOUGH] if line.cells != header.cells]
    if not rows or _is_hashed(lines[0]) or rows[0] != lines[0].cells or not _holds_names(rows):
        return lines
    number, row = lines[0][:2]
    if not settled and not any(cell in ("", "-") or cell[0] in "([%" for cell in row):
        raise GlmmError(
            f"Lines {header.number} and {number} both look like column names. If the first is a "
            f"title, pass skip={number - 1}; if the second holds units, pass "
            f"skip={header.number - 1}."
        )
    doubt(f"Line {number}, {listing(row)}, was taken for units and left out.")
    return lines[1:]


def without_footer(lines: list[Line], width: int) -> list[Line]:
    """Drop a total or a note under the table, saying so. Comments there go without a word."""
    end = len(lines)
    while end > 2 and width > 1:
        line = lines[end - 1]
        if _is_hashed(line) and len(line.cells) != width:
            end -= 1
            continue
        k, first = next((k, cell) for k, cell in enumerate(line.cells) if cell)
        rest = line.cells[k + 1 :]
        earlier = [other.cells[k : k + 1] for other in lines[max(end - _ENOUGH, 0) : end - 1]]
        is_note = k == 0 and not (any(rest) or is_number(first)) and (not rest or " " in first)
        if [first] in earlier or not (TOTAL.fullmatch(first) or is_note):
            break
        doubt(f"Line {line.number}, {first[:60]!r}, was taken for a total or a note and left out.")
        end -= 1
    return lines[:end]
