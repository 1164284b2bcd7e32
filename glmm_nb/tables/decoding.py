"""From the bytes of a text file, in any encoding, to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from itertools import islice

from ..errors import GlmmError, doubt

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1_000_000
_HEAD = 4_000  # bytes that show whether a file is text at all
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_OTHER_FORMATS = {
    rb"PAR1": "a Parquet file. Read it with pd.read_parquet",
    rb"ARROW1|FEA1": "a Feather file. Read it with pd.read_feather",
    rb"\x89HDF": "an HDF5 file. Read it with pd.read_hdf",
    rb"SQLite format 3": "a database. Read it with pd.read_sql",
    rb"MATLAB \d": "a MATLAB file. Read it with scipy.io.loadmat",
    rb"%PDF-|\{\\rtf": "a document, not a table. Save the table as CSV",
    rb"(?i)\s*<(!doctype html|html|table)\b": "a web page. Read it with pd.read_html, or download "
    "the raw file",
    rb"\s*<\?xml": "XML. Save the table as CSV, or read it with pd.read_xml",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Read it with pd.read_json",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with git lfs pull",
}


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """By the given encoding, a byte-order mark, UTF-8, or else Windows-1252."""
    head = content[:_HEAD]
    for mark, what in _OTHER_FORMATS.items():
        if re.match(mark, head.removeprefix(codecs.BOM_UTF8)):
            raise GlmmError(f"The file is {what}.")
    encoding = encoding or next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and _CONTROL.search(head.rstrip(b"\x00")):
        encoding = _unmarked_utf16(head)
    try:
        if encoding not in (None, "utf-8"):
            content = _transcoded(content, str(encoding))
        elif not content.isascii():
            sum(map(len, codecs.iterdecode(_chunks(content), "utf-8")))
    except (UnicodeError, LookupError, TypeError) as error:
        if encoding:
            raise GlmmError(
                f"The file cannot be read as {encoding} ({type(error).__name__}). Name its real "
                'encoding, as in encoding="cp1252", or save it as UTF-8.'
            ) from None
        content = _from_windows(content)
    if b"\xef" in content:
        content = content.replace(codecs.BOM_UTF8, b"")
    content = content.rstrip(b"\x1a\x00")
    if b"\x00" in content or _CONTROL.search(content, 0, 16 * _HEAD):
        raise _not_text()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _not_text() -> GlmmError:
    return GlmmError(
        "The file is not a text table, a workbook, or a data file of R, SPSS, Stata or SAS. Save "
        "it as CSV."
    )


def _unmarked_utf16(head: bytes) -> str:
    """Zeros in every other byte. Any other control characters mean that the file is not text."""
    encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = head.decode(encoding, "replace")
    if head.count(0) <= len(head) / 8 or _CONTROL.search(text.encode()) or "\ufffd" in text[:-1]:
        raise _not_text()
    return encoding


def _chunks(content: bytes) -> Iterator[bytes]:
    return (content[at : at + _CHUNK] for at in range(0, len(content), _CHUNK))


def _transcoded(content: bytes, encoding: str) -> bytes:
    b"a".decode(encoding, "ignore")  # refuses codecs such as "zip", which are not for text
    return b"".join(text.encode() for text in codecs.iterdecode(_chunks(content), encoding))


def _from_windows(content: bytes) -> bytes:
    """Western text has accents here and there. A run of them means some other code page."""
    lines = (line for c in _chunks(content) if not c.isascii() for line in c.split(b"\n"))
    sample = b"\n".join(islice((line[:2000] for line in lines if not line.isascii()), 500))
    valid = len(re.findall(r"[^\x00-\x7f]", sample.decode("utf-8", "ignore")))
    if valid > sample.decode("utf-8", "replace").count("\ufffd"):
        raise GlmmError(
            f"The file is UTF-8 except for some bytes, first on line {_first_fault(content)}. "
            'Retype that cell, or name another encoding, as in encoding="cp1252".'
        )
    words = re.findall(rb"[\w\x80-\xff]+", sample)
    example = next((word for word in words if not word.isascii()), b"").decode("cp1252", "replace")
    undefined = any(byte in content for byte in b"\x81\x8d\x8f\x90\x9d")
    if undefined or re.search(rb"[\x80-\xff]{4}", sample):
        raise GlmmError(
            f"The file is not UTF-8, and reads as nonsense in Windows-1252 ({example[:60]!r}). "
            'Name its code page, as in encoding="cp1251" or "shift_jis", or save it as UTF-8.'
        )
    if re.search(
        rb"[\x82-\x8c\x8e\x98-\x9c\x9e\x9f\xa5\xb3\xb9\xbe\xbf]\w"
        rb"|\w[\x82-\x84\x86-\x8c\x8e\x9f]|[\xc8\xec\xf2]\w",
        sample,
    ):
        doubt(
            "The file is not UTF-8 and was read as Windows-1252, which gives labels such as "
            f'{example[:60]!r}. If that is wrong, name its code page: encoding="cp1250", '
            '"mac_roman", ...'
        )
    return _transcoded(content, "cp1252")


def _first_fault(content: bytes) -> int:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        return content.count(b"\n", 0, error.start) + 1
    return 0
