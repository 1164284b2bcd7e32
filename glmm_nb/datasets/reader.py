"""`read_table`: a table from a file as people save it. The content decides how, not the name."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import GlmmError, listing, unknown
from .layout import to_table
from .r_files import read_r_objects
from .text_files import Rows, decode, split_cells
from .workbooks import read_sheets

MAX_BYTES = 200_000_000  # of a file, and of what it unpacks to
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\x00": lzma}
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00", b"A\n2\n1", b"A\n3\n2")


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
    """Read a CSV, TSV or whitespace table, an xlsx workbook, or R's `.rda` or `.rds`.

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
    text : columns to keep as labels, though they look like numbers
    sheet : the sheet of a workbook, or the object in an `.rda` file, by name or position

    Examples
    --------
    >>> read_table(b"Trial 3\\n\\nid;dose\\n007;1,5\\n7;NA\\n").to_dict("list")
    {'id': ['007', '7'], 'dose': [1.5, nan]}
    """
    if decimal not in (None, ".", ","):
        raise GlmmError(f'`decimal` must be "." or ",", not {decimal!r}.')
    if skip is not None and not (isinstance(skip, int) and skip >= 0):
        raise GlmmError(f"`skip` must be a number of lines, not {skip!r}.")
    content = _content(path_or_buffer)
    if isinstance(content, str):
        content, encoding = content.encode("utf-8", "replace"), "utf-8"
    content = _unpacked(content)
    if content.startswith(_R_MARKS):
        return _from_r(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise GlmmError("This is an old or protected Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        rows, sep = _from_workbook(content, sheet)[skip:], "\t"
    else:
        rows, sep = split_cells(decode(content, encoding), sep, skip)
    missing = None if na_values is None else [str(v) for v in pd.Series(na_values).tolist()]
    return to_table(
        rows,
        sep,
        decimal,
        header,
        skip is not None,
        missing,
        [text] if isinstance(text, str) else text,
    )


def _too_large() -> GlmmError:
    return GlmmError(
        f"The file holds more than the limit of {MAX_BYTES // 10**6} MB. Read the columns that you "
        "need with pandas or polars, and pass that table to gn.glmm."
    )


def _content(source: Any) -> bytes | str:
    if isinstance(source, str | os.PathLike):
        try:
            path = Path(source).expanduser()
            if path.stat().st_size > MAX_BYTES:
                raise _too_large()
            with path.open("rb") as file:
                return _content(file)
        except GlmmError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise GlmmError(
                f"The file {str(source)[:200]!r} cannot be opened: "
                f"{getattr(error, 'strerror', error)}. Check its name; relative paths start from "
                f"{Path.cwd()}."
            ) from None
    try:
        content = source.read(MAX_BYTES + 1) if hasattr(source, "read") else source
    except UnicodeError:
        raise GlmmError(
            'The file was opened with the wrong encoding. Pass its path, or open it with "rb".'
        ) from None
    if not isinstance(content, str | bytes | bytearray | memoryview):
        raise GlmmError(
            f"read_table needs a path, bytes or an open file, not a {type(source).__name__}."
        )
    if len(content) > MAX_BYTES:
        raise _too_large()
    return content if isinstance(content, str) else bytes(content)


def _unpacked(content: bytes) -> bytes:
    for mark, packer in _PACKERS.items():
        if content.startswith(mark) or (packer is bz2 and content[:3] + content[4:7] == b"BZh1AY"):
            try:
                with packer.open(io.BytesIO(content)) as file:
                    content = file.read(MAX_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error):
                raise GlmmError(
                    "The compressed file is damaged or cut short. Copy it again."
                ) from None
            if len(content) > MAX_BYTES:
                raise _too_large()
            break
    return content


def _choose(tables: dict[str, Any], sheet: str | int | None, what: str) -> Any:
    if not tables:
        raise GlmmError(f"The file holds no {what} with a table in it. Save the table as CSV.")
    if sheet is None and len(tables) > 1:
        raise GlmmError(
            f"The file holds several tables: {listing(tables)}. Choose one with sheet=."
        )
    if sheet is None or (isinstance(sheet, int) and 0 <= sheet < len(tables)):
        return list(tables.values())[sheet or 0]
    if sheet not in tables:
        raise unknown(what, sheet, tables)
    return tables[str(sheet)]


def _from_r(content: bytes, sheet: str | int | None) -> pd.DataFrame:
    try:
        objects = read_r_objects(content)
    except Exception as error:
        raise GlmmError(
            f"The R file could not be read ({type(error).__name__}). In R, save the table with "
            "write.csv."
        ) from None
    frames = {name: value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    table = _choose(frames, sheet, "data frame").reset_index(drop=True)
    table.columns = [str(name) for name in table.columns]
    for name in table.select_dtypes(["Int32", "boolean"]):  # as they would come from a CSV file
        whole, is_flag = table[name].notna().all(), table[name].dtype == "boolean"
        table[name] = table[name].astype([[float, "int64"], ["boolean", bool]][is_flag][int(whole)])
    return table


def _from_workbook(content: bytes, sheet: str | int | None) -> Rows:
    try:
        sheets = read_sheets(content, MAX_BYTES)
    except MemoryError:
        raise _too_large() from None
    except Exception:
        raise GlmmError(
            "The file is a zip archive but not a readable xlsx workbook. Save it as CSV."
        ) from None
    return _choose(sheets, sheet, "sheet")
