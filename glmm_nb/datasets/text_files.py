"""From the bytes of a text table to rows of cells: the encoding, then the separator."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ..errors import GlmmError, GlmmWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
WHITESPACE = " "

Rows = list[list[str]]


def decode(content: bytes, encoding: str | None) -> str:
    """Text, by the given encoding, a byte-order mark, UTF-8, or else Windows-1252."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4000]
    if encoding is None and head.count(0) > len(head) / 8:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise GlmmError(
                f"The file cannot be read as {encoding} ({type(error).__name__}). Name its real "
                'encoding, as in encoding="cp1252", or save it as UTF-8.'
            ) from None
        text = _decode_legacy(content)
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise GlmmError(
            "The file is not a text table, an xlsx workbook or an R data file. Save it as CSV."
        )
    return re.sub(r"\r+\n|\r", "\n", text)


def _decode_legacy(content: bytes) -> str:
    """Western text has accents here and there. A run of them means some other code page."""
    if len(re.findall(r"[^\x00-\x7f]", content.decode("utf-8", "ignore"))) > content.decode(
        "utf-8", "replace"
    ).count("\ufffd"):
        line = content.decode("utf-8", "replace").split("\ufffd")[0].count("\n") + 1
        raise GlmmError(
            f"The file is UTF-8 except for some bytes, first on line {line}. Retype that cell, or "
            'name another encoding, as in encoding="cp1252".'
        )
    word = re.search(rb"[\w\x80-\xff]*[\x80-\xff][\w\x80-\xff]*", content)
    example = word[0].decode("cp1252", "replace") if word else ""
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", content):
        raise GlmmError(
            f"The file is not UTF-8, and reads as nonsense in Windows-1252 ({example!r}). Name its "
            'code page, as in encoding="cp1251" or "shift_jis", or save it as UTF-8.'
        )
    if re.search(
        rb"[\x82-\x8c\x8e\x98-\x9c\x9e\x9f\xa5\xb3\xb9\xbe\xbf]\w|\w[\x82-\x84\x86-\x8c\x8e\x9f]|[\xc8\xec\xf2]\w",
        content,
    ):
        warnings.warn(
            "The file is not UTF-8 and was read as Windows-1252, which gives labels such as "
            f'{example!r}. If that is wrong, name its code page: encoding="cp1250", "mac_roman", '
            "...",
            GlmmWarning,
            stacklevel=5,
        )
    return content.decode("cp1252")


def split_cells(text: str, sep: str | None, skip: int | None) -> tuple[Rows, str]:
    """The cells of each line, and the separator."""
    if skip:
        text = "\n" * min(skip, len(text)) + "".join(text.split("\n", skip)[skip:])
    if declared := re.match(r'\s*"?sep=(.)"?[^\w\n]*\n', text):  # Excel's own hint
        text, sep = "\n" * declared[0].count("\n") + text[declared.end() :], sep or declared[1]
    sep = WHITESPACE if sep in (r"\s+", "whitespace") else sep or _guess_separator(text)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\n':
        raise GlmmError(f'`sep` must be one character, or " " for any run of spaces, not {sep!r}.')
    try:
        return list(_cells(text, sep)), sep
    except csv.Error as error:
        raise GlmmError(
            f"The file's quotation marks do not pair up ({error}). Correct them, or name the "
            "separator with sep=."
        ) from None


def _cells(text: str, sep: str, strict: bool = True) -> Iterator[list[str]]:
    if sep == WHITESPACE:
        lines = io.StringIO(text)
        return ([b or a.replace('""', '"') for a, b in _WORD.findall(line)] for line in lines)
    if '"' in text:  # padding after a closing quote is not an error
        text = re.sub(
            rf'(?<=[^"{re.escape(sep)}\n]") +(?={re.escape(sep)}|$)', "", text, flags=re.M
        )
    return csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=strict)


def _guess_separator(text: str) -> str:
    """The separator that gives the most lines the same number of cells.

    Ties go to the rarer character: commas also mark decimals, and spaces stand inside labels.
    """
    sample = "\n".join(islice((line for line in io.StringIO(text) if line.strip()), 300))
    best, score = ",", 0.0
    for sep in ("\t", ";", "|", ",", WHITESPACE):
        try:
            widths = [len(row) for row in _cells(sample, sep, strict=False) if row]
        except csv.Error:
            continue
        for width, count in Counter(widths).most_common(1):
            share = count / len(widths) - (0.1 if sep == WHITESPACE else 0)
            # With decimal commas and spaces between cells, only the header tells the two apart.
            share -= 0.2 * (sep == "," and widths[0] == 1 and _space_header(sample))
            if width > 1 and share > max(score + 0.05, 0.3):
                best, score = sep, share
    return best


def _space_header(sample: str) -> bool:
    widths = {len(row) for row in _cells(sample, WHITESPACE) if row}
    return len(widths) == 1 and widths != {1}
