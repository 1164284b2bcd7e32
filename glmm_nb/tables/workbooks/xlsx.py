"""The sheets of an xlsx file, by openpyxl's parser of cells.

Its `load_workbook` is not used. That refuses a file for one odd font, chart or property, finds the
styles under only one name, and cannot tell a formula that has no value from an empty cell.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring, iterparse

from ...progress import tick
from ..cells import Failed
from .sheets import Place, Sheet, Tab, cell_text, check_cells

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_STRICT = "http://purl.oclc.org/ooxml/spreadsheetml/main"  # the same elements, by another name
_ROW, _MERGE, _FORMULA, _VALUE, _INLINE, _TEXT, _RUN = (
    f"{{{_MAIN}}}{tag}" for tag in ("row", "mergeCell", "f", "v", "is", "t", "r")
)
_EAST_ASIAN_DATES = dict.fromkeys([*range(27, 37), *range(50, 59)], "yyyy-mm-dd")
_LEAP_DAY_OF_1900 = 60  # which Excel counts, though there was none


def tabs(content: bytes, codes: Collection[float]) -> list[Tab]:
    """The tabs in their order. `codes` are the numbers that mean missing."""
    book = _Book(zipfile.ZipFile(io.BytesIO(content)), codes)
    found = []
    for entry in book.root.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in entry.items() if key.endswith("}id")), "")
        kind, path = book.links.get(link, ("", ""))
        if path.lower() in book.paths:
            read = partial(book.sheet, path) if kind == "worksheet" else None
            found.append(Tab(_unescaped(entry.get("name", "")), read))
    return found


class _Book:
    """What the sheets share: text, number formats and the day from which dates are counted."""

    def __init__(self, archive: zipfile.ZipFile, codes: Collection[float]) -> None:
        from openpyxl.styles.numbers import is_date_format
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

        self.archive, self.codes = archive, codes
        self.paths = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        self.root, self.links = fromstring(self._part(main)), self._links(main)
        options = self.root.find("{*}workbookPr")
        is_1904 = options is not None and options.get("date1904") in ("1", "true")
        self.epoch = MAC_EPOCH if is_1904 else WINDOWS_EPOCH
        calculation = self.root.find("{*}calcPr")
        self.stale = calculation is not None and calculation.get("fullCalcOnLoad") in ("1", "true")
        self.strings = list(self._strings())
        self.formats = self._formats()
        self.dates = {k for k, code in self.formats.items() if is_date_format(code)}

    def _part(self, path: str) -> bytes:
        content = self.archive.read(self.paths[path.lower()])
        return content.replace(_STRICT.encode(), _MAIN.encode())

    def _optional(self, path: str) -> bytes:
        return self._part(path) if path.lower() in self.paths else b"<none/>"

    def _links(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that one refers to."""
        folder, name = posixpath.split(path)
        links = {}
        for link in fromstring(self._optional(posixpath.join(folder, "_rels", f"{name}.rels"))):
            target = posixpath.join(folder, unquote(link.attrib["Target"]).replace("\\", "/"))
            kind = posixpath.basename(link.attrib["Type"])
            links[link.attrib["Id"]] = (kind, posixpath.normpath(target).lstrip("/"))
        return links

    def _shared(self, kind: str) -> bytes:
        """The one part of a kind, which a workbook need not have."""
        return self._optional(dict(self.links.values()).get(kind, f"xl/{kind}.xml"))

    def _strings(self) -> Iterator[str]:
        for _, element in iterparse(io.BytesIO(self._shared("sharedStrings"))):
            if element.tag == f"{{{_MAIN}}}si":
                yield _text(element)
                element.clear()

    def _formats(self) -> dict[int, str]:
        """The number format of each style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        styles = fromstring(self._shared("styles"))
        codes = _EAST_ASIAN_DATES | BUILTIN_FORMATS
        for entry in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(entry.attrib["numFmtId"])] = entry.get("formatCode", "")
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return {k: codes.get(int(style.get("numFmtId", 0)), "") for k, style in enumerate(used)}

    def sheet(self, path: str) -> Sheet:
        """Read one."""
        from openpyxl.utils import range_boundaries
        from openpyxl.worksheet._reader import WorkSheetParser

        parser = WorkSheetParser(None, self.strings, data_only=True)
        sheet, results, width = Sheet(), dict[Place, Any](), 0
        for _, element in iterparse(io.BytesIO(self._part(path))):
            if element.tag == _MERGE:
                left, top, right, low = range_boundaries(element.attrib["ref"])
                sheet.merged.append(((top - 1, left - 1), (low - 1, right - 1)))
            elif element.tag == _ROW:
                tick()
                kinds = list(map(_simplified, element))
                for node, kind, cell in zip(
                    element, kinds, parser.parse_row(element)[1], strict=True
                ):
                    place, value = (cell["row"] - 1, cell["column"] - 1), cell["value"]
                    if node.find(_FORMULA) is not None:
                        results[place] = value
                        # A formula that gives "" has a value, though an empty one.
                        if value is None and (kind != "str" or node.find(_VALUE) is None):
                            sheet.uncalculated.append(place)
                    if value is not None:
                        width = max(width, cell["column"])
                        check_cells(width * max(cell["row"], len(sheet.rows)))
                        text = self._cell(value, kind, cell["style_id"] or 0)
                        if text is None:
                            sheet.impossible[place], text = cell_text(value), Failed("#VALUE!")
                        sheet.put(place, text)
                element.clear()
        # XlsxWriter, which pandas uses, gives every formula the value 0 and asks for a calculation.
        if self.stale and all(type(value) is int and value == 0 for value in results.values()):
            sheet.uncalculated = list(results)
            for place in results:
                sheet.put(place, "")
        return sheet

    def _cell(self, value: Any, kind: str, style: int) -> str | None:
        """None is an impossible date."""
        from openpyxl.styles.numbers import is_timedelta_format
        from openpyxl.utils.datetime import WINDOWS_EPOCH, from_excel, from_ISO8601

        shown = self.formats.get(style, "")
        if kind == "e":
            return Failed(value)
        if kind != "d" and not (kind == "n" and style in self.dates):
            return cell_text(_unescaped(value) if isinstance(value, str) else value, shown)
        try:
            if kind == "d":
                return cell_text(from_ISO8601(value))
            if value < 0 and value in self.codes:  # such as -99, typed into a column of dates
                return cell_text(value)
            # Under h:mm, 26 hours are no day in 1900.
            is_span = is_timedelta_format(shown) or (1 <= value < 366 and _shows_no_day(shown))
            time = from_excel(value, self.epoch, timedelta=is_span)
        except (OverflowError, ValueError):
            return None
        is_leap_day = self.epoch == WINDOWS_EPOCH and value // 1 == _LEAP_DAY_OF_1900
        return None if is_leap_day and isinstance(time, datetime) else cell_text(time)


def _shows_no_day(number_format: str) -> bool:
    code = re.sub(r"\[.*?\]", "", number_format).lower()  # without its colour and locale
    return ":" in code and "d" not in code and "y" not in code


def _simplified(node: Element) -> str:
    """A cell's type. Inline text and dates become plain text, on which the parser cannot fail."""
    kind = node.get("t", "n")
    if kind == "inlineStr" and (inline := node.find(_INLINE)) is not None:
        value = Element(_VALUE)
        value.text = _text(inline)
        node.insert(0, value)
    if kind in ("inlineStr", "d"):
        node.set("t", "str")
    return kind


def _text(element: Element) -> str:
    """Of a string that may be in several runs, without its phonetic guide."""
    return "".join(part.findtext(_TEXT, "") for part in (element, *element.findall(_RUN)))


def _unescaped(text: str) -> str:
    """_x000D_ is the format's spelling of a return, and _x005F_ that of an underscore."""
    if "_x" not in text:
        return text
    from openpyxl.utils.escape import unescape

    # A character beyond the first 65,536 is escaped as two.
    return str(unescape(text)).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
