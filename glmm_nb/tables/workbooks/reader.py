"""Choosing a workbook's sheet, and saying which of its cells could not be read."""

import io
import re
import zipfile
from numbers import Integral

from ...errors import GlmmError, doubt, listing, unknown
from ..cells import Failed, codes_in
from ..settings import Settings
from ..text_files import Line
from . import others, xlsx
from .sheets import Place, Sheet, Tab

_RECALCULATE = "Open the file in a spreadsheet program, recalculate it and save it."


def is_workbook(content: bytes) -> bool:
    """Whether the file is in one of the two containers that workbooks use."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(content: bytes, settings: Settings) -> list[Line]:
    """The lines of the chosen sheet that are not empty."""
    try:
        name, sheet = _chosen(_tabs(content, settings), settings)
        rows = sheet.filled()
    except (GlmmError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException:  # a panic in calamine's Rust is no Exception
        raise GlmmError(
            "The file is not a readable workbook: it is damaged, has a password, or is an archive "
            "of something else. Save it as .xlsx or CSV."
        ) from None
    _report(name, sheet, settings)
    return [
        Line(number, row, quoted=isinstance(row[0], Failed))  # #SPILL! starts no comment
        for number, row in enumerate(rows, 1)
        if number > (settings.skip or 0) and any(row)
    ]


def _tabs(content: bytes, settings: Settings) -> list[Tab]:
    names = zipfile.ZipFile(io.BytesIO(content)).namelist() if content[0] == ord("P") else []
    if any(re.search(r"workbook\d*\.xml$", name, re.IGNORECASE) for name in names):
        return xlsx.tabs(content, codes_in(settings.missing or ()))
    return others.tabs(content, is_ods="content.xml" in names)


def _chosen(tabs: list[Tab], settings: Settings) -> tuple[str, Sheet]:
    """As in pandas, a position counts empty and hidden sheets, but not charts."""
    readers = {tab.name: tab.read for tab in tabs if tab.read}
    wanted, names = settings.sheet, [tab.name for tab in tabs]
    if wanted is None:
        sheets = {name: read() for name, read in readers.items()}
        full = [name for name, sheet in sheets.items() if _has_cells(sheet)]
        full = full or [name for name, sheet in sheets.items() if sheet.uncalculated]
        return (name := settings.choose(full, "sheet")), sheets[name]
    if isinstance(wanted, Integral) and 0 <= int(wanted) < len(readers):
        name = list(readers)[int(wanted)]
        if names.index(name) != wanted:
            doubt(
                f"Charts are not counted as sheets, so sheet={wanted} is {name!r}. To be sure of "
                "a sheet, give its name."
            )
        return name, readers[name]()
    if str(wanted) in readers:
        return str(wanted), readers[str(wanted)]()
    if wanted in names:
        raise GlmmError(
            f"The sheet {wanted!r} is a chart, and has no cells. Choose from {listing(readers)}."
        )
    raise unknown("sheet", wanted, readers)


def _has_cells(sheet: Sheet) -> bool:
    return any(map(any, sheet.rows))


def _report(name: str, sheet: Sheet, settings: Settings) -> None:
    def where(places: list[Place]) -> str:
        from openpyxl.utils import get_column_letter

        return listing((f"{get_column_letter(column + 1)}{row + 1}" for row, column in places), 4)

    if not _has_cells(sheet):
        raise GlmmError(
            f"The sheet {name!r} holds only formulas that were never calculated. {_RECALCULATE}"
            if sheet.uncalculated
            else f"The sheet {name!r} is empty. Choose another with sheet=, by its name."
        )
    skip, missing = settings.skip or 0, settings.missing or ()
    if formulas := [place for place in sheet.uncalculated if place[0] >= skip]:
        doubt(
            f"The formulas in {where(formulas)} were never calculated, so those cells were read as "
            f"missing. {_RECALCULATE}"
        )
    dates = {
        p: text for p, text in sheet.impossible.items() if p[0] >= skip and text not in missing
    }
    if dates:
        doubt(
            f"The dates in {where(list(dates))} are impossible "
            f"({listing(dict.fromkeys(dates.values()), 3)}), and were read as missing. Correct "
            "them, or confirm with na_values=[...]."
        )
