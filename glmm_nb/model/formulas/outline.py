"""A formula as something to edit: terms go in and out, and the rest stays as it was written.

>>> old = Outline.read("y ~ a * b + offset(log(t)) + (1 | g)")
>>> str(old.updated(". ~ . - a:b + x"))
'y ~ a + b + x + offset(log(t)) + (1 | g)'
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import formulaic

from ...errors import GlmmError, doubt, listing
from .formula import read_bar, read_groupings
from .syntax import (
    NUMBER,
    Tokens,
    column_of,
    count_columns,
    inside,
    is_word,
    operands,
    parts,
    quote,
    show,
    split,
    tokenise,
    unwrapped,
)
from .values import MAX_COLUMNS

Term = tuple[str, ...]  # the text of each variable in a product; none for the intercept
_SIGNS = {sign: sign for sign in "+-*/:()"} | {"^": "**", "**": "**", "%in%": ":"}


def spelt(tokens: Tokens) -> str:
    """Tokens as text that can stand in a formula."""
    return show(tokens, quote, tight=("^", "/"))


def one_sided(text: str | None) -> str:
    """A formula for `zeros` or `dispersion`, with the ~ that it may be given without."""
    text = text or "~ 1"
    return text if "~" in tokenise(text) else f"~ {text}"


def column_named(variable: str) -> str | None:
    """The column, if the text is nothing more than its name."""
    (first, *rest) = tokenise(variable) or ("",)
    return None if rest or not first else first if is_word(first) else column_of(first)


def expand(text: str) -> list[Term]:
    """The terms that `a * b - 1` and the like stand for, the simplest first."""
    skeleton, keys = ["1"], dict[str, str]()
    for k, piece in enumerate(operands(tokenise(text))):
        skeleton += ["+"] if k == 0 and piece[0] not in "+-" else []
        if piece[0] in _SIGNS or NUMBER.fullmatch(piece[0]):
            skeleton.append(_SIGNS.get(piece[0], piece[0]))
        else:
            skeleton.append(keys.setdefault(spelt(piece), f"v{len(keys)}"))
    names = {key: variable for variable, key in keys.items()}
    if count_columns(tuple(skeleton), lambda _: 1) <= MAX_COLUMNS:
        try:
            terms: list[formulaic.parser.types.Term] = list(formulaic.Formula(" ".join(skeleton)))
            return [tuple(names[f.expr] for f in t.factors if f.expr != "1") for t in terms]
        except Exception:
            pass
    raise GlmmError(
        f"The terms {text[:200]!r} are not a valid formula. Join columns with +, : or *, and put "
        "arithmetic in I(...)."
    )


def _joined(terms: list[Term], *, bare: bool = False) -> str:
    """The inverse of `expand`. An intercept is written only if it is alone, or `bare` is False."""
    words = [":".join(term) for term in terms if term]
    lead = ["0"] if () not in terms else [] if words and bare else ["1"]
    return " + ".join(lead + words)


def _find(term: Term, terms: list[Term]) -> bool:
    return set(term) in map(set, terms)


class Random(NamedTuple):
    """`(effects | groups)`, for one grouping."""

    effects: tuple[Term, ...]
    bar: str
    groups: Term

    def __str__(self) -> str:
        return f"({_joined(list(self.effects))} {self.bar} {':'.join(self.groups)})"

    def is_in(self, bars: list["Random"]) -> bool:
        """Whether it is among them, with its grouping's factors in any order."""
        return any(self[:2] == bar[:2] and set(self.groups) == set(bar.groups) for bar in bars)


def read_random(text: str) -> list[Random]:
    """One for each grouping of a plain random term. Empty for `ar1(...)` and the like."""
    try:
        kind, effects, groups = read_bar(tokenise(text)) or ("", (), ())
    except GlmmError:
        return []
    if kind not in ("|", "||"):
        return []
    terms = tuple(expand(spelt(effects)))
    return [Random(terms, kind, tuple(map(spelt, factors))) for factors in read_groupings(groups)]


def _is_random(term: Tokens) -> bool:
    """One with a misplaced bar is too: it stays as it was written, and fitting refuses it."""
    try:
        return read_bar(term) is not None
    except GlmmError:
        return len(split(unwrapped(term), "|", "||")) > 1


@dataclass(frozen=True)
class Outline:
    """The parts of a formula, as text. Unlike `Formula`, it needs no table."""

    response: str = ""
    fixed: str = ""
    offsets: tuple[str, ...] = ()  # what stands inside offset(...)
    random: tuple[str, ...] = ()

    @classmethod
    def read(cls, text: str) -> "Outline":
        """Either side of the ~ may be empty."""
        response, signed = _sides(text)
        fixed, offsets, random = list[str](), [], []
        for sign, term in signed:
            if offset := inside(term, "offset"):
                offsets.append(spelt(offset))
            elif _is_random(term):
                random.append(spelt(term))
            else:
                fixed += [sign, *term]
        return cls(spelt(response), _unsigned(spelt(tuple(fixed))), tuple(offsets), tuple(random))

    def __str__(self) -> str:
        others = [*(f"offset({offset})" for offset in self.offsets), *self.random]
        return f"{self.response} ~ {' + '.join(filter(None, [self.fixed, *others])) or 1}"

    @cached_property
    def terms(self) -> list[Term]:
        """The fixed ones, with the intercept."""
        return expand(self.fixed)

    @property
    def bars(self) -> list[Random]:
        """The plain random terms."""
        return [bar for text in self.random for bar in read_random(text)]

    def has(self, term: Term) -> bool:
        """Whether it is among the fixed terms, with its variables in any order."""
        return _find(term, self.terms)

    def plus(self, term: Term) -> "Outline":
        """With one more fixed term."""
        if self.has(term):
            return self
        before = "" if self.fixed == "1" else self.fixed
        return replace(self, fixed=_unsigned(f"{before} + {':'.join(term)}"))

    def minus(self, term: Term) -> "Outline":
        """With one fewer. A product such as `a * b` is spelt out only if the term is part of it."""
        wanted = [other for other in self.terms if set(other) != set(term)]
        pieces = split(tokenise(self.fixed), "+", "-")
        left = [
            t for sign, piece in pieces if spelt(piece) != ":".join(term) for t in (sign, *piece)
        ]
        trimmed = _unsigned(spelt(tuple(filter(None, left))))
        fixed = trimmed if expand(trimmed) == wanted else _joined(wanted, bare=True)
        return replace(self, fixed=fixed)

    def with_bars(self, bars: list[Random]) -> "Outline":
        """With these for its plain random terms. One that is unchanged keeps its spelling."""
        kept = [text for text in self.random if all(bar in bars for bar in read_random(text))]
        had = [bar for text in kept for bar in read_random(text)]
        new = [str(bar) for bar in dict.fromkeys(bars) if bar not in had]
        return replace(self, random=(*kept, *new))

    def updated(self, text: str) -> "Outline":
        """As R's `update`: a dot stands for this formula's own side of the ~."""
        left, signed = _sides(text)
        whole = self.response if left == (".",) or not left else _filled(left, self.response)
        is_kept = any("." in term for _, term in signed)
        new = replace(self, response=whole) if is_kept else Outline(whole)
        fixed, current = "", _joined(self.terms)
        inner = " + ".join(":".join(term) for term in self.terms if term) or "1"
        for sign, term in signed:
            if offset := inside(term, "offset"):
                new = new.with_offset(sign, spelt(offset))
            elif _is_random(term):
                new = new.with_random(sign, spelt(term))
            else:
                read_bar(term)  # refuses a misplaced bar, with its cure
                piece, before = current if term == (".",) else _filled(term, inner), expand(fixed)
                fixed = _unsigned(f"{fixed} {sign} {piece}")
                if sign == "-" and expand(fixed) == before:
                    _not_there(piece, [":".join(term) for term in before if term])
        terms = expand(fixed)
        return replace(new, fixed=self.fixed if terms == self.terms else _joined(terms, bare=True))

    def with_offset(self, sign: str, offset: str) -> "Outline":
        """With an offset added (`sign` is "+") or removed ("-")."""
        others = tuple(other for other in self.offsets if other != offset)
        if sign == "-" and others == self.offsets:
            _not_there(f"offset({offset})", [f"offset({other})" for other in others])
        return replace(self, offsets=others + ((offset,) if sign == "+" else ()))

    def with_random(self, sign: str, text: str) -> "Outline":
        """Likewise, a random term."""
        bars = read_random(text)
        is_there = text in self.random or bool(bars) and all(bar.is_in(self.bars) for bar in bars)
        if sign == "+":
            return self if is_there else replace(self, random=(*self.random, text))
        if not is_there:
            present = [*map(str, self.bars), *(t for t in self.random if not read_random(t))]
            _not_there(text, present, " To drop part of a term, remove it and add what is to stay.")
        rest = replace(self, random=tuple(other for other in self.random if other != text))
        return rest.with_bars([bar for bar in self.bars if not bar.is_in(bars)])


def _sides(text: str) -> tuple[Tokens, list[tuple[str, Tokens]]]:
    """The response; and each term on the right, after its sign."""
    sides = parts(tokenise(text), "~") if text != "" else [(), ()]
    if len(sides) != 2:
        raise GlmmError(
            'A formula needs one ~, as in "y ~ x + (1 | g)", or ". ~ . - x" to change another.'
        )
    return sides[0], [(sign or "+", term) for sign, term in split(sides[1], "+", "-") if term]


def _unsigned(text: str) -> str:
    return text.strip().removeprefix("+").strip()


def _filled(tokens: Tokens, meaning: str) -> str:
    """With what the dot stands for, in brackets unless it is alone in some."""
    inner, filled = tokenise(meaning), list[str]()
    for before, token, after in zip(("", *tokens), tokens, (*tokens[1:], ""), strict=False):
        is_safe = len(inner) == 1 or (before, after) == ("(", ")")
        filled += [token] if token != "." else inner if is_safe else ("(", *inner, ")")
    return spelt(tuple(filled))


def _not_there(term: str, present: list[str], advice: str = "") -> None:
    doubt(
        f"The model has no term {term[:100]!r}, so removing it changed nothing. Write it as the "
        f"formula does{f': {listing(present)}' if present else ''}.{advice}"
    )
