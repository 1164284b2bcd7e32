"""`read_table`: a table from a file as people save it. The content decides how, not the name."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from ..errors import collecting, warn
from .bulk import read_text
from .columns import from_lines
from .decoding import as_utf8
from .labelled_files import format_of, read_labelled
from .r_files import is_r_file, read_r_table
from .settings import Settings, words
from .sources import content_of, path_of, too_large, unpacked
from .stored.columns import as_table
from .text_files import Text
from .workbooks.reader import is_workbook, read_sheet


def read_table(
    path_or_buffer: Any,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    header: bool | None = None,
    na_values: Collection[str] | None = None,
    text: Collection[str] = (),
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a text table, a workbook, or a data file of R, SPSS, Stata or SAS.

    Everything is detected. Where a file is ambiguous, the error names the argument that settles it.
    Whole numbers with leading zeros stay text, so `007` and `7` remain different labels.

    Parameters
    ----------
    path_or_buffer : a path, bytes, or an open file
    sep : the separator; `" "` for any run of spaces
    decimal : `"."` or `","`
    encoding : such as `"cp1250"`
    skip : the number of lines above the header
    header : False if the first line is data
    na_values : the spellings of a missing value, in place of the usual ones
    text : columns to keep as labels, though they look like numbers; for coded columns, the codes
    sheet : the sheet of a workbook, or the object in an `.rda` file, by name or position

    Examples
    --------
    >>> read_table(b"Trial 3\\n\\nid;dose\\n007;1,5\\n7;NA\\n").to_dict("list")
    {'id': ['007', '7'], 'dose': [1.5, nan]}
    """
    missing = None if na_values is None else words(na_values)
    header = None if header is None else bool(header)
    settings = Settings(sep, decimal, encoding, skip, header, missing, words(text), sheet)
    try:
        with collecting() as doubts:
            table = _read(path_or_buffer, settings)
    except MemoryError:
        table = None  # raising here would keep all that was read, through the traceback
    if table is None:
        raise too_large("fits in this machine's memory")
    warn(doubts)
    return table


def _read(source: Any, settings: Settings) -> pd.DataFrame:
    content, encoding = content_of(source), settings.encoding
    if isinstance(content, str):
        content, encoding = content.encode("utf-8", "replace"), "utf-8"
    content = unpacked(content)
    if is_r_file(content):
        return as_table(read_r_table(content, settings), settings)
    if format_of(content):
        return as_table(read_labelled(content, path_of(source), settings), settings)
    if is_workbook(content):
        return from_lines(read_sheet(content, settings), "\t", settings)
    content = as_utf8(content, encoding)
    return read_text(Text.of(content, settings.sep, settings.skip), settings)
