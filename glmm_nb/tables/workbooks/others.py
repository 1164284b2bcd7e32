"""The sheets of xls, xlsb and ods files, by calamine."""

import inspect
import io
from functools import partial

from . import ods
from .sheets import Sheet, Tab, cell_text, check_cells


def tabs(content: bytes, is_ods: bool) -> list[Tab]:
    """The tabs in their order."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    surveys = ods.survey(content) if is_ods else {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    # Later versions of calamine read merged cells only on request, and earlier ones take none.
    can_ask = "load_merged_cells" in inspect.signature(book.get_sheet_by_name).parameters
    options = {"load_merged_cells": not is_ods} if can_ask else {}

    def read(name: str) -> Sheet:
        page = book.get_sheet_by_name(name, **options)
        check_cells((page.end[0] + 1) * (page.end[1] + 1) if page.end else 0)
        sheet, corrections = surveys.get(name) or (Sheet(merged=page.merged_cell_ranges or []), {})
        sheet.rows = [list(map(cell_text, row)) for row in page.to_python(skip_empty_area=False)]
        for place, cell in corrections.items():
            sheet.put(place, cell)
        return sheet

    return [
        Tab(tab.name, partial(read, tab.name) if tab.typ == SheetTypeEnum.WorkSheet else None)
        for tab in book.sheets_metadata
    ]
