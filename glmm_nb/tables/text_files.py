"""From UTF-8 text to lines of cells: the separator, and the quotation marks."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..errors import GlmmError

WHITESPACE = " "
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_SAMPLE_LINES, _SAMPLE_BYTES = 300, 30_000  # what the separator is guessed from


class Line(NamedTuple):
    """A row's cells without their padding, and where it lies in the file."""

    number: int
    cells: list[str]
    quoted: bool = False  # whether its first cell is
    start: int = 0  # in bytes
    end: int = 0


class Text(NamedTuple):
    """A file's content, with the separator and the first byte of the table."""

    data: bytes
    sep: str
    start: int

    @classmethod
    def of(cls, data: bytes, sep: str | None, skip: int | None) -> "Text":
        """Skip lines, and settle the separator."""
        start = 0
        for _ in range(min(skip or 0, len(data))):
            start = line_end(data, start)
        declared = re.compile(rb'\s*"?sep=([ -~\t])"?[^\w\n]*\n').match(data, start)
        if declared:  # Excel's own hint
            start, sep = declared.end(), sep or declared[1].decode()
        sep = WHITESPACE if sep in (r"\s+", "whitespace") else sep or _guess_separator(data, start)
        if not isinstance(sep, str) or len(sep) != 1 or sep in '"\n\r\0':
            raise GlmmError(
                f'`sep` must be one character, or " " for any run of spaces, not {sep!r}.'
            )
        return cls(data, sep, start)

    def lines(self, start: int, end: int | None = None, strict: bool = True) -> Iterator[Line]:
        """The lines in a range of bytes that are not empty."""
        data, sep, at, number = self.data, self.sep, start, self.data.count(b"\n", 0, start)
        padding = re.compile(rf'(?<=[^"{re.escape(sep)}\n]") +(?={re.escape(sep)}|$)')
        record: list[str] = []  # the lines of text that make the current row

        def texts() -> Iterator[str]:
            nonlocal at
            while at < (len(data) if end is None else end):
                text = data[at : (at := line_end(data, at))].decode()
                record.append(text)
                yield padding.sub("", text) if '" ' in text and sep != WHITESPACE else text

        rows: Iterator[list[str]] = csv.reader(
            texts(), delimiter=sep, skipinitialspace=sep != WHITESPACE, strict=strict
        )
        if sep == WHITESPACE:
            rows = ([b or a.replace('""', '"') for a, b in _WORD.findall(t)] for t in texts())
        try:
            for row in rows:
                if any(cells := list(map(str.strip, row))):
                    yield Line(number + 1, cells, record[0].lstrip(" ")[0] == '"', start, at)
                start, number = at, number + len(record)
                record.clear()
        except csv.Error as error:
            raise GlmmError(
                f"The file's quotation marks do not pair up from line {number + 1} on ({error}). "
                "Correct them, or name the separator with sep=."
            ) from None


def line_end(data: bytes, at: int) -> int:
    """The byte after the next line break."""
    return data.find(b"\n", at) + 1 or len(data)


def _guess_separator(data: bytes, start: int) -> str:
    """The separator that gives the most lines the same number of cells.

    Ties go to the rarer character: commas also mark decimals, and spaces stand inside labels.
    """
    sample, size = list[bytes](), 0
    while start < len(data) and len(sample) < _SAMPLE_LINES:
        if (line := data[start : (start := line_end(data, start))]).strip():
            sample.append(line)
            if (size := size + len(line)) > _SAMPLE_BYTES and len(sample) >= 10:
                break
    # Comments say nothing of the separator, however many there are.
    plain = [line for line in sample if not line.startswith(b"#")]
    text = b"".join(plain if len(plain) > 1 else sample)

    def widths(sep: str) -> list[int]:
        if sep != WHITESPACE and sep.encode() not in text:
            return []
        try:
            lines = Text(text, sep, 0).lines(0, strict=False)
            return [len(line.cells) for line in islice(lines, _SAMPLE_LINES)]
        except GlmmError:
            return []

    best, score, spaced = ",", 0.0, widths(WHITESPACE)
    for sep in ("\t", ";", "|", ",", WHITESPACE):
        found = spaced if sep == WHITESPACE else widths(sep)
        for width, count in Counter(found).most_common(1):
            share = count / len(found) - (0.1 if sep == WHITESPACE else 0)
            # With decimal commas and spaces between cells, only the header tells the two apart.
            share -= 0.2 if sep == "," and found[0] == 1 and min(spaced) == max(spaced) > 1 else 0
            if width > 1 and share > max(score + 0.05, 0.3):
                best, score = sep, share
    return best
