"""From an xlsx workbook to rows of cells, by openpyxl."""

import io
import re
import warnings
import zipfile
from typing import Any

from .text_files import Rows

MAX_CELLS = 20_000_000
_MAX_MERGED = 1_000_000


def read_sheets(content: bytes, most_bytes: int) -> dict[str, Rows]:
    """Each sheet that holds anything. Raises MemoryError, before allocating, if it is too large."""
    import openpyxl
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise MemoryError
        pages = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        merged = [ref for page in pages for ref in re.findall(rb'mergeCell ref="([^"]+)"', page)]
    boxes = [range_boundaries(ref.decode()) for ref in merged]
    if sum((right - left + 1) * (low - top + 1) for left, top, right, low in boxes) > _MAX_MERGED:
        raise MemoryError
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
        # Only the slower mode knows of merged cells.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=not merged, data_only=True)
        sheets = {page.title: _rows(page) for page in book.worksheets}
    return {name: rows for name, rows in sheets.items() if any(map(any, rows))}


def _rows(page: Any) -> Rows:
    if hasattr(page, "reset_dimensions"):
        page.reset_dimensions()  # some programs record them wrongly
    rows: Rows = []
    width = 0
    for row in page.iter_rows():
        width = max(width, len(row))
        if width * (len(rows) + 1) > MAX_CELLS:
            raise MemoryError
        rows.append([_cell_text(cell) for cell in row])
    for box in getattr(page, "merged_cells", ()):  # a label merged down belongs to each of its rows
        for cells in rows[box.min_row : box.max_row]:
            cells[box.min_col - 1] = rows[box.min_row - 1][box.min_col - 1]
    return [cells + [""] * (width - len(cells)) for cells in rows]


def _cell_text(cell: Any) -> str:
    """Numbers are written so that no guess about decimal marks can change them."""
    value = cell.value
    if isinstance(value, float) and value % 1:
        return f"{value:.17e}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        zeros = cell.number_format if set(cell.number_format or "x") == {"0"} else ""
        return str(int(value)).zfill(len(zeros))  # a format of 000 shows 7 as 007
    return "" if value is None else str(value).removesuffix(" 00:00:00")
