"""What calamine does not report of an ods file: merged cells, errors, formulas and odd times."""

import io
import re
import zipfile
from datetime import datetime, timedelta
from itertools import product
from xml.etree.ElementTree import Element, iterparse

from ..cells import Failed
from .sheets import Place, Sheet, cell_text, check_cells

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SPAN = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")

Survey = tuple[Sheet, dict[Place, str]]  # a sheet without its rows, and cells to put in them


def survey(content: bytes) -> dict[str, Survey]:
    """Of each sheet. This also counts the cells, as a few bytes can repeat one a billion times."""
    surveys, sheet, corrections = {}, Sheet(), dict[Place, str]()
    row, column, width, filled = 0, 0, 0, list[tuple[Element, range]]()
    xml = zipfile.ZipFile(io.BytesIO(content)).read("content.xml")
    for _, element in iterparse(io.BytesIO(xml)):
        tag, get = element.tag.removeprefix(_TABLE), element.get
        if tag in ("table-cell", "covered-table-cell"):
            if (span := int(get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                sheet.merged.append(((row, column), (row + span - 1, column)))
            first, column = column, column + int(get(f"{_TABLE}number-columns-repeated", 1))
            if len(element) or any("value" in key or "formula" in key for key in element.attrib):
                width = max(width, column)
                filled.append((element, range(first, column)))
        elif tag == "table-row":
            first, row = row, row + int(get(f"{_TABLE}number-rows-repeated", 1))
            if filled:
                check_cells(row * width)
            for cell, columns in filled:
                for place in product(range(first, row), columns):
                    if (text := _corrected(cell, place, sheet)) is not None:
                        corrections[place] = text
            column, filled = 0, []
            element.clear()
        elif tag == "table":
            surveys[get(f"{_TABLE}name", "")] = (sheet, corrections)
            sheet, corrections, row, width = Sheet(), {}, 0, 0
    return surveys


def _corrected(cell: Element, place: Place, sheet: Sheet) -> str | None:
    """The cell, where calamine would give another. What cannot be had is noted in the sheet."""
    if cell.get(f"{_CALC}value-type") == "error":
        return Failed("#VALUE!")
    if day := cell.get(f"{_OFFICE}date-value"):
        try:
            datetime.fromisoformat(day)
        except ValueError:
            sheet.impossible[place] = day
            return Failed("#VALUE!")
    if span := _SPAN.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
        days, hours, minutes, seconds = (float(part or 0) for part in span.groups()[1:])
        length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        if span[1] or length.days:  # calamine reads only those that could be a time of day
            return cell_text(-length if span[1] else length)
    has_value = len(cell) or any(key.endswith("value") for key in cell.attrib)
    if f"{_TABLE}formula" in cell.attrib and not has_value:
        sheet.uncalculated.append(place)
    return None
