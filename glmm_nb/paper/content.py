"""A table as plain text in rows and columns, before it is set in any format."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

# Control characters, halves of surrogate pairs, and marks that would reverse the text after them.
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069\ufeff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """On one line, with a space for anything that cannot be printed."""
    return unicodedata.normalize("NFC", " ".join(_UNPRINTABLE.sub(" ", text).split()))


@dataclass(frozen=True)
class Cell:
    """Numbers are aligned on their decimal points, and a symbol, such as p, is in italics."""

    text: str = ""
    kind: Literal["words", "number", "symbol"] = "words"
    span: int = 1  # columns

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", printable(self.text))


@dataclass(frozen=True)
class Row:
    """`"names"` and `"headings"` make up the head. A `"section"` heads the rows under it."""

    cells: list[Cell]
    kind: Literal["names", "headings", "section", "body"] = "body"

    def placed(self) -> Iterator[tuple[int, Cell]]:
        """Each cell, with the column that it starts in."""
        column = 0
        for cell in self.cells:
            yield column, cell
            column += cell.span


@dataclass(frozen=True)
class Content:
    """The first `stubs` columns label the rows. The rest come in blocks, one for each model."""

    head: list[Row]
    body: list[Row]
    stubs: int
    blocks: list[int]  # the number of columns in each
    notes: list[str]
    title: str = ""

    @property
    def size(self) -> int:
        """The number of columns."""
        return self.stubs + sum(self.blocks)

    @property
    def rows(self) -> list[Row]:
        """The head, then the body."""
        return self.head + self.body

    @property
    def upper_limits(self) -> set[int]:
        """The columns that end an interval. Each is set close to the one before."""
        return {column + 1 for column, cell in self.head[-1].placed() if cell.span == 2}

    @property
    def has_sections(self) -> bool:
        """If so, the rows in them are indented."""
        return any(row.kind == "section" for row in self.body)

    def column(self, column: int) -> list[Cell]:
        """The cells that lie in this column alone."""
        return [c for row in self.rows for at, c in row.placed() if at == column and c.span == 1]
