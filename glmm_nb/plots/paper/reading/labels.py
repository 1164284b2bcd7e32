"""Text in plotly's small subset of HTML, as measured lines of styled runs.

Only plotly's own tags and entities mean anything. `$`, `_`, `^` and `\\` are ordinary characters.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property
from html import unescape
from itertools import groupby
from math import cos, inf, radians, sin
from typing import Any

from .colours import colour
from .fonts import Font, width_of

Run = tuple[str, Font]
_TAG = re.compile(r"<(/?)(br|b|strong|i|em|sup|sub|span|a|u|s)(\s[^<>]*|/)?>", re.IGNORECASE)
_ENTITY = re.compile(r"&(#\d+|#x[\da-f]+|\w+);", re.IGNORECASE)
_LEADING = 1.18  # a line's height, in font sizes
_BASELINE = 0.9  # and how far down it the baseline is


@dataclass(frozen=True)
class Label:
    """Lines of text. With none, it is false and takes no room."""

    lines: tuple[tuple[Run, ...], ...] = ()
    size: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.lines)

    @cached_property
    def widths(self) -> list[float]:
        """Of each line."""
        return [sum(width_of(*run) for run in line) for line in self.lines]

    @property
    def width(self) -> float:
        """Of the widest line."""
        return max(self.widths, default=0.0)

    @property
    def height(self) -> float:
        """Of all the lines."""
        return _LEADING * self.size * len(self.lines)

    @property
    def text(self) -> str:
        """Without its styles."""
        return " ".join("".join(text for text, _ in line) for line in self.lines)

    def baseline(self, line: int) -> float:
        """Its distance from the top."""
        return self.size * (_LEADING * line + _BASELINE)

    def extent(self, angle: float = 0) -> tuple[float, float]:
        """The width and height of the upright box around it, once it is turned."""
        c, s = abs(cos(radians(angle))), abs(sin(radians(angle)))
        return c * self.width + s * self.height, s * self.width + c * self.height

    def wrapped(self, room: float, *, split_words: bool = True) -> "Label":
        """In lines of about equal length, broken after spaces or punctuation if that is enough."""
        if self.width <= room:
            return self
        lines = []
        for line in self.lines:
            pieces = _pieces(line, room if split_words else inf)
            best = _filled(pieces, room)
            for share in (0.9, 0.8, 0.7, 0.6):
                if len(narrower := _filled(pieces, share * room)) == len(best):
                    best = narrower
            lines += best
        return Label(tuple(lines), self.size)


def label(markup: Any, font: Font) -> Label:
    """Read a plotly string."""
    text = "" if markup is None else str(markup)
    lines: list[list[Run]] = [[]]
    fonts, start = [font], 0
    for tag in [*_TAG.finditer(text), None]:
        lines[-1].append((_characters(text[start : tag.start() if tag else None]), fonts[-1]))
        if tag is None:
            break
        start, name = tag.end(), tag[2].lower()
        if name == "br":
            lines.append([])
        elif not tag[1]:
            fonts.append(_inside(name, tag[3] or "", fonts[-1]))
        elif len(fonts) > 1:
            fonts.pop()
    joined = tuple(map(_joined, lines))
    if not any(joined):
        return Label()
    return Label(joined, max(style.size for line in joined for _, style in line))


def _characters(text: str) -> str:
    text = unicodedata.normalize("NFC", _ENTITY.sub(lambda found: unescape(found[0]), text))
    # A control character has no shape, and would spoil an SVG.
    return re.sub(r"[\x00-\x20\x7f-\x9f\ud800-\udfff\ufffe\uffff]+", " ", text)


def _inside(tag: str, attributes: str, font: Font) -> Font:
    if tag in ("sup", "sub"):
        rise = font.rise + (0.36 if tag == "sup" else -0.2) * font.size
        font = replace(font.smaller(0.75), rise=rise)
    style = dict(re.findall(r"([\w-]+)\s*:\s*([^;'\"]+)", attributes))
    if "color" in style:
        font = replace(font, colour=colour(style["color"]))
    if pixels := re.fullmatch(r"(\d+\.?\d*)px", style.get("font-size", "").strip()):
        font = font.styled({"size": float(pixels[1])})
    return replace(
        font,
        bold=font.bold or tag in ("b", "strong") or "bold" in style.get("font-weight", ""),
        italic=font.italic or tag in ("i", "em") or "italic" in style.get("font-style", ""),
    )


def _joined(runs: list[Run]) -> tuple[Run, ...]:
    """A line, with a run for each change of style and no space at its ends."""
    filled = [run for run in runs if run[0]]
    line = [("".join(t for t, _ in same), font) for font, same in groupby(filled, lambda r: r[1])]
    if line:
        line[0] = (line[0][0].lstrip(" "), line[0][1])
        line[-1] = (line[-1][0].rstrip(" "), line[-1][1])
    return tuple(run for run in line if run[0])


def _pieces(line: tuple[Run, ...], room: float) -> list[list[Run]]:
    """The parts that stay together: words, or the parts of one that is wider than `room`."""
    words: list[list[Run]] = [[]]
    for text, font in line:
        for part in re.findall(r"[^ ]+ *| +", text):
            words[-1].append((part, font))
            if part.endswith(" "):
                words.append([])
    for pattern in (r"[^_:/.,\[-]*[_:/.,\[-]+ *|.+", r". *"):
        words = [
            piece
            for word in words
            for piece in (
                [word]
                if _width(word) <= room
                else [[(part, font)] for text, font in word for part in re.findall(pattern, text)]
            )
        ]
    return [word for word in words if word]


def _filled(pieces: list[list[Run]], room: float) -> list[tuple[Run, ...]]:
    lines: list[list[Run]] = [[]]
    for piece in pieces:
        if lines[-1] and _width(lines[-1] + piece) > room:
            lines.append([])
        lines[-1] += piece
    return [_joined(line) for line in lines]


def _width(runs: list[Run]) -> float:
    return sum(width_of(*run) for run in _joined(runs))
