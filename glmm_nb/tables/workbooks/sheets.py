"""A sheet, in the same form whichever kind of workbook held it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Any, NamedTuple

import pandas as pd

from ..cells import Number, Time
from ..layout import Rows
from ..sources import too_large

MAX_CELLS = 20_000_000
_MAX_MERGED = 1_000_000

Place = tuple[int, int]  # a row and a column, from 0


@dataclass
class Sheet:
    """Rows of cells, and the places of those whose value cannot be had."""

    rows: Rows = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # first and last corners
    uncalculated: list[Place] = field(default_factory=list)  # formulas
    impossible: dict[Place, str] = field(default_factory=dict)  # dates, as they are stored

    def put(self, place: Place, cell: str) -> None:
        """Set a cell, making room for it."""
        row, column = place
        self.rows.extend([] for _ in range(row + 1 - len(self.rows)))
        self.rows[row].extend([""] * (column + 1 - len(self.rows[row])))
        self.rows[row][column] = cell

    def filled(self) -> Rows:
        """Rows of one length. A label that is merged down belongs to each of its rows."""
        width = max(map(len, self.rows), default=0)
        rows = [cells + [""] * (width - len(cells)) for cells in self.rows]
        area = sum(
            (low - top + 1) * (right - left + 1) for (top, left), (low, right) in self.merged
        )
        if area > _MAX_MERGED:
            raise too_large(f"the limit of {_MAX_MERGED:,} cells, merged")
        for (top, left), (low, right) in self.merged:
            for cells in rows[top : low + 1] if left < width else ():
                covered = len(cells[left + 1 : right + 1])
                cells[left : right + 1] = [rows[top][left]] + [""] * covered
        return rows


class Tab(NamedTuple):
    """A sheet before it is read. That of a chart has nothing to read."""

    name: str
    read: Callable[[], Sheet] | None


def check_cells(count: int) -> None:
    """A few bytes can describe a vast sheet, so cells are counted before they are made."""
    if count > MAX_CELLS:
        raise too_large(f"the limit of {MAX_CELLS:,} cells")


def cell_text(value: Any, number_format: str = "") -> str:
    """A value as a cell of a text table, but one that remembers being a number or a time."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A whole number with more digits than a spreadsheet keeps is an id, put there by a script.
        is_id = isinstance(value, int) and len(str(abs(value)).rstrip("0")) > 15
        if is_id or (value % 1 == 0 and abs(value) <= 2**53):
            zeros = len(number_format) if set(number_format) == {"0"} else 0
            return str(int(value)).zfill(zeros)  # a format of 000 shows 7 as 007
        return Number(float(value))
    if isinstance(value, date | time | timedelta):
        cell = Time(str(value).removesuffix(" 00:00:00"))
        if isinstance(value, date):
            cell.value = pd.Timestamp(value)
        else:
            cell.value = value if isinstance(value, time) else pd.Timedelta(value)
        return cell
    return "" if value is None else str(value).replace("\r\n", "\n").replace("\r", "\n").strip()
