"""Slide metadata for a notebook that has none.

Pictures, questions, formulas, tables, definitions and a section's first paragraph go on slides. The
rest of the prose is what a lecturer would say, so it becomes notes. A cell of text is split where
that changes, since the metadata is a cell's.
"""

import ast
import re
from copy import deepcopy
from math import ceil
from typing import Any

from ..running import ANSWER, FORMULA, FUNCTION
from ..student import SOLUTION, holds_an_answer, is_folded

_LINES, _UNDER_A_FIGURE, _WIDTH = 12, 4, 80  # of text on a slide
_BLOCK = re.compile(
    r"(?:<details>.*?</details>|```.*?```|\$\$.*?\$\$|[^\n]|\n(?!\s*\n))+", re.DOTALL
)
_ACTION = re.compile(
    r"(^|\*\*)(drag|press|open|click|tick|flip|set|change|try|test it)\b", re.IGNORECASE
)
_EXHIBITS = ("$$", "|", "```", "- ", "1. ")


def slide_type(cell: Any) -> str:
    """As Jupyter names it: "slide", "subslide", "fragment", "notes", "skip", or "-" to go on."""
    return str(cell.metadata.get("slideshow", {}).get("slide_type") or "-")


def is_answer_cell(cell: Any) -> bool:
    """Whether it is where a student answers an exercise."""
    source = cell.source
    return bool(ANSWER.fullmatch(source) or FORMULA.fullmatch(source) or FUNCTION.search(source))


def outline(notebook: Any) -> None:
    """Give each cell a slide type, in place."""
    marker, cells = _Marker(), []
    for cell, after in zip(notebook.cells, [*notebook.cells[1:], None], strict=True):
        if cell.cell_type == "markdown":
            cells += _split(cell, marker.text(cell.source, _result_of(after)))
        else:
            cell.metadata["slideshow"] = {"slide_type": marker.code(cell)}
            cells.append(cell)
    notebook.cells = cells


class _Marker:
    """It reads the cells in order, and keeps count of the room on the present slide."""

    def __init__(self) -> None:
        self.room, self.is_bare, self.in_exercise = 0.0, False, False

    def code(self, cell: Any) -> str:
        if is_answer_cell(cell):
            self.in_exercise = False
            return "slide" if FUNCTION.search(cell.source) else "-"
        if not (result := _result_of(cell)):
            return "skip"
        is_short = len(cell.source.splitlines()) <= 8
        stays = self.is_bare or (result == "numbers" and is_short and self.room >= 7)
        self.room, self.is_bare = (_UNDER_A_FIGURE if result == "figure" else 0), False
        return "-" if stays else "slide"

    def text(self, source: str, result: str) -> list[tuple[str, str]]:
        """Each block of the text, with its type. `result` is that of the cell after it."""
        blocks, marked = [block.strip() for block in _BLOCK.findall(source) if block.strip()], []
        is_title = source.startswith("# ")
        for k, block in enumerate(blocks):
            is_title &= not block.startswith(("**Objectives", "## "))
            before, after = blocks[k - 1] if k else "", "".join(blocks[k + 1 : k + 2])
            if is_title:
                kind, self.room = "-" if k else "slide", 0
            elif block.startswith("#"):
                kind, self.room, self.is_bare = "slide", _LINES, True
                self.in_exercise = "Exercise" in block
            elif SOLUTION.match(block):
                kind, self.room = "fragment", 0
            elif self._is_shown(block, before, after, result):
                kind = self._place(block, after if _leads_in(block, after) else "", before)
            else:
                kind = "notes"
            marked.append((kind, block))
        return marked

    def _is_shown(self, block: str, before: str, after: str, result: str) -> bool:
        if self.in_exercise:
            return True
        is_steps = block.startswith("1. ") and result == "explorer"
        if is_steps or _ACTION.search(block) or block.startswith("Next"):
            return False
        follows_formula = before.startswith("$$") and block[0].islower()
        leads_in = _leads_in(block, after) and not _ACTION.search(after)
        leads_in |= not after and result == "numbers"
        is_key = block.startswith(_EXHIBITS) or "**" in block
        return self.is_bare or is_key or follows_formula or leads_in

    def _place(self, block: str, with_it: str, before: str) -> str:
        """A formula stays with the words that lead to it, and with a "where" that follows."""
        is_tied = _leads_in(before, block) or before.endswith(",$$") or block[0].islower()
        is_tied |= self.in_exercise
        fits = self.is_bare or _lines(block) + _lines(with_it) <= self.room
        stays = fits or (is_tied and _lines(block) <= self.room + 4)
        self.room, self.is_bare = (self.room if stays else _LINES) - _lines(block), False
        return "-" if stays else "slide"


def _leads_in(block: str, after: str) -> bool:
    if not block or not after or block.startswith((*_EXHIBITS, "#")):
        return False
    return after.startswith(("$$", "```")) or (
        after.startswith(_EXHIBITS) and block[-1] not in ".?"
    )


def _lines(block: str) -> float:
    if not block:
        return 0
    if block.startswith("$$"):
        return 2.5 + 1.5 * block.count("\\\\")
    parts = block.splitlines() if block[0] in "|`" else re.split(r"\n(?=- |\d\. )", block)
    return 0.6 + sum(ceil(len(re.sub(r"\]\(.*?\)|\\[a-z]+", "", part)) / _WIDTH) for part in parts)


def _result_of(cell: Any) -> str:
    """What kind of thing a cell will show, as far as its code tells; "" for nothing of note."""
    if cell is None or cell.cell_type != "code" or is_answer_cell(cell):
        return ""
    if holds_an_answer(cell):
        return "question" if "Question(" in cell.source else ""
    try:
        body = ast.parse(cell.source).body
    except SyntaxError:  # IPython's own syntax
        return "numbers"
    if body and (isinstance(body[-1], ast.Expr) or "print(" in cell.source):
        signs = {"Explorer(": "explorer", "gn.plots.": "figure", "gn.glmm(": "fit", "": "numbers"}
        return next(kind for sign, kind in signs.items() if sign in cell.source)
    is_short = len(cell.source.splitlines()) <= 18 and not is_folded(cell)
    return "definition" if is_short and cell.source.startswith("def ") else ""


def _split(cell: Any, marked: list[tuple[str, str]]) -> list[Any]:
    """A cell for each run of blocks. The first keeps the cell's id."""
    runs: list[list[str]] = []
    for kind, block in marked:
        last = runs[-1][0] if runs else ""
        if (kind == "-" and last in ("slide", "-")) or kind == last == "notes":
            runs[-1].append(block)
        else:
            runs.append([kind, block])
    cells = []
    for k, (kind, *blocks) in enumerate(runs):
        part = deepcopy(cell)
        part.id, part.source = f"{cell.id[:60]}-{k + 1}" if k else cell.id, "\n\n".join(blocks)
        part.metadata["slideshow"] = {"slide_type": kind}
        cells.append(part)
    return cells
