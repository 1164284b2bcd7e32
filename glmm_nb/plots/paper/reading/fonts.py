"""Which fonts draw a piece of text, and how wide it is in them."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.textpath import text_to_path

from ....errors import doubt
from ...palette import GREY
from .colours import INK, Colour, colour
from .spec import Settings

SMALLEST = 6.0  # points
#: Journals ask for Arial, whose widths Liberation Sans shares. matplotlib carries DejaVu Sans.
SANS = ("Arial", "Liberation Sans", "DejaVu Sans")
SERIF = ("Times New Roman", "Liberation Serif", "DejaVu Serif")
_ALIKE = {"helvetica": "sans-serif", "times": "serif", "courier new": "monospace"}
_ALIKE |= {name.casefold(): "sans-serif" for name in SANS[:2]}
_ALIKE |= {name.casefold(): "serif" for name in SERIF[:2]}
_ALIKE |= {name: name for name in ("sans-serif", "serif", "monospace")}
# These have boxes, pictures or TeX's symbols in the places of characters.
_NO_FALLBACK = ("last resort", "lastresort", "color emoji", "cm", "stixnonunicode", "stixsize")


@dataclass(frozen=True)
class Font:
    """A style of text. `rise` is the height of its baseline above the line's."""

    size: float = 7.5
    colour: Colour = INK
    family: str = "sans-serif"
    bold: bool = False
    italic: bool = False
    rise: float = 0.0

    def styled(self, settings: Settings | None) -> "Font":
        """With a plotly font's settings. The screen's grey, or a white, is printed as ink."""
        settings, font = settings or {}, self
        if "size" in settings:
            font = replace(font, size=max(float(settings["size"]) / 2, SMALLEST))
        if "color" in settings:
            font = replace(
                font, colour=INK if settings["color"] == GREY else colour(settings["color"])
            )
        if "family" in settings:
            font = replace(font, family=_installed(settings["family"]))
        if "weight" in settings:
            weight = settings["weight"]
            font = replace(
                font, bold=weight == "bold" if isinstance(weight, str) else weight >= 600
            )
        return replace(font, italic=settings["style"] == "italic") if "style" in settings else font

    def smaller(self, factor: float) -> "Font":
        """But never too small to print."""
        return replace(self, size=max(self.size * factor, SMALLEST))

    def properties(self, text: str) -> Any:
        """For matplotlib, with any further families that the text needs.

        Text is set plain if one of its characters has no bold or italic form.
        """
        needed = {letter: family for letter in text if (family := _fallback(letter))}
        is_styled = all(
            letter.isascii() or _has(_file(family, self.bold, self.italic), letter)
            for letter, family in needed.items()
        )
        return FontProperties(
            family=[self.family, SANS[-1], *sorted({*needed.values()} - {SANS[-1]})],
            size=self.size,
            weight="bold" if self.bold and is_styled else "normal",
            style="italic" if self.italic and is_styled else "normal",
        )


def width_of(text: str, font: Font) -> float:
    """How far the text advances. A character that no font has is given a square."""
    if not text:
        return 0.0
    return font.size / 10 * _width(text, Font(10, INK, font.family, font.bold, font.italic))


@lru_cache(maxsize=20_000)
def _width(text: str, font: Font) -> float:
    known = "".join(character for character in text if _fallback(character))
    # matplotlib measures the ink, so the spaces at the ends count only between two strokes.
    return (
        _ink_width(f"|{known}|", font)
        - _ink_width("||", font)
        + 1.15 * font.size * (len(text) - len(known))
    )


@lru_cache(maxsize=64)
def _ink_width(text: str, font: Font) -> float:
    return float(text_to_path.get_text_width_height_descent(text, font.properties(text), False)[0])


def lacking(text: str) -> list[str]:
    """The characters that no installed font has."""
    return [character for character in dict.fromkeys(text) if not _fallback(character)]


def _installed(families: str) -> str:
    """The first that can be used, of a list in CSS's form."""
    known = _ALIKE | {entry.name.casefold(): entry.name for entry in fontManager.ttflist}
    for name in families.split(","):
        if found := known.get(name.strip(" '\"").casefold()):
            return found
    doubt(f"The font {families!r} is not installed, so the figure has the usual one.")
    return "sans-serif"


@cache
def _fallback(character: str) -> str | None:
    """A family that has the character. TrueType comes first, since it embeds best."""
    if character.isascii() or _has(_file(SANS[-1]), character):
        return SANS[-1]
    entries = [
        entry
        for entry in fontManager.ttflist
        if entry.style == "normal"
        and not entry.name.casefold().startswith(_NO_FALLBACK)
        and not entry.name.casefold().endswith(_NO_FALLBACK)
    ]
    entries.sort(key=lambda e: (not e.fname.endswith(".ttf"), "Sans" not in e.name, e.name))
    families = (entry.name for entry in entries if _has(entry.fname, character))
    return next((family for family in families if _has(_file(family), character)), None)


@cache
def _file(family: str, bold: bool = False, italic: bool = False) -> str:
    """The one that matplotlib draws with."""
    weight = "bold" if bold else "normal"
    return findfont(
        FontProperties(family=[family], weight=weight, style="italic" if italic else "normal")
    )


def _has(path: str, character: str) -> bool:
    try:
        return bool(get_font(path).get_char_index(ord(character)))
    except (OSError, RuntimeError):  # matplotlib's list may name a font that has been removed
        return False
