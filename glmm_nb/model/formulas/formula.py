"""A formula, taken apart: the response, the fixed terms, offsets and random terms."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from ...core.covariance import PATTERNS, STATIONARY, Leroux
from ...errors import GlmmError
from .cures import STRUCTURES, check_response, structure_cure
from .syntax import (
    Names,
    Tokens,
    column_of,
    columns_in,
    inside,
    operands,
    parts,
    show,
    split,
    tokenise,
    unwrapped,
)

FACTOR_CALLS = ("C", "factor", "as.factor")
MAX_RANDOM_TERMS = 100
_BARS = {"us": "|", "diag": "||"}  # glmmTMB's spellings
AREAS = Leroux.spelling


@dataclass(frozen=True)
class Bar:
    """`(effects | groups)`, `(effects || groups)`, `ar1(effects | groups)` or `spatial(...)`."""

    kind: str  # "|", "||", or the spelling of a structure
    effects: Tokens
    groups: tuple[str, ...]  # columns


@dataclass(frozen=True)
class Side:
    """A formula with fixed terms only, and no response."""

    fixed: Tokens
    offsets: list[Tokens]


@dataclass(frozen=True)
class Formula:
    """The parts, with every column's name in backticks."""

    names: Names
    response: Tokens
    fixed: Tokens
    offsets: list[Tokens]
    bars: list[Bar]
    listed: list[list[Tokens]]  # for each formula of `random=`, its terms
    predictors: list[str]  # the columns that prediction needs
    sides: dict[str, Side]  # the formulas for `dispersion` and `zeros`, where given

    @cached_property
    def in_random_terms(self) -> set[str]:
        """The columns that label groups, or have random slopes, or are times or places."""
        terms = [bar.effects for bar in self.bars] + [t for terms in self.listed for t in terms]
        return {*columns_in(sum(terms, ())), *(name for bar in self.bars for name in bar.groups)}


def parse(
    text: str,
    random: Collection[str],
    columns: Collection[str],
    others: Mapping[str, str | None] | None = None,
) -> Formula:
    """Take a model apart, checking that each column exists. `others` are further formulas."""
    sides = parts(tokenise(text), "~")
    if len(sides) != 2 or not all(sides):
        raise GlmmError(
            'A formula needs a response, one ~ and some terms, as in "y ~ x + (1 | g)". For an '
            'intercept alone write "y ~ 1".'
        )
    check_response(sides[0])
    names = Names(columns)
    main, bars = _terms(sides[1], names)
    listed = [_listed_terms(formula, names) for formula in random]
    if len(bars) + sum(map(len, listed)) > MAX_RANDOM_TERMS:
        raise GlmmError(f"The model has more than the limit of {MAX_RANDOM_TERMS} random terms.")
    further = {
        key: _side(key, given, names) for key, given in (others or {}).items() if given is not None
    }
    predictors = list(names.used)
    return Formula(
        names, names.resolve(sides[0]), main.fixed, main.offsets, bars, listed, predictors, further
    )


def _terms(tokens: Tokens, names: Names) -> tuple[Side, list[Bar]]:
    fixed, offsets, bars = list[str](), [], []
    for i, (sign, term) in enumerate(split(names.resolve(tokens), "+", "-")):
        offset, found = inside(term, "offset"), _bars(term)
        if not term and (i or tokens[0] not in "+-"):
            raise GlmmError("The formula has a + or - with no term beside it. Remove it.")
        if sign == "-" and (found or offset):
            raise GlmmError(f"{show(term)} cannot be subtracted. Add it with +, or remove it.")
        if offset:
            offsets.append(offset)
        elif found:
            bars += [bar for bar in found if bar not in bars]
        elif term:
            fixed += [sign or "+", *term]
    return Side(("1", *fixed), offsets), bars


def _side(argument: str, text: str, names: Names) -> Side:
    sides = parts(tokenise(text), "~") if isinstance(text, str) else []
    if not (len(sides) in (1, 2) and sides[-1] and not any(sides[:-1])):
        raise GlmmError(
            f'`{argument}` must be a formula with nothing before the ~, such as "~ x", or "~ 1" '
            f"for the same value in every row. It is {text!r:.100}."
        )
    side, bars = _terms(sides[-1], names)
    if bars:
        raise GlmmError(
            f"The formula for `{argument}` takes fixed effects only. Remove the term with a bar, "
            "or write its grouping as a factor."
        )
    return side


def read_bar(term: Tokens) -> tuple[str, Tokens, Tokens] | None:
    """The `Bar.kind`, effects and grouping of a random term; None for a term of another kind.

    It needs no table, so it serves for editing a formula as well as for fitting it.
    """
    bare = unwrapped(term)
    head = (
        bare[0] if bare and bare[0] in {*_BARS, *STATIONARY, *PATTERNS, AREAS, *STRUCTURES} else ""
    )
    if (inner := inside(bare, head)) is None:
        head, inner = "", bare if bare != term else ()
    sides = split(inner, "|", "||")
    if head == AREAS and inner and len(sides) == 1:
        return head, ("1",), inner
    if head in PATTERNS and len(sides) == 1:
        raise GlmmError(
            f"{head}() needs its effects and groups, as in {head}(0 + visit | subject)."
        )
    if all(side for _, side in sides) and len(sides) in ((1, 2) if head in STATIONARY else (2,)):
        bar, groups = sides[1] if len(sides) == 2 else ("", ())
        return _BARS.get(head) or head or bar, sides[0][1], groups
    if _has_bar(term) or (head and len(sides) > 1):
        raise GlmmError(
            f"The term {show(term)!r} has a misplaced bar. Give each random term its own "
            "brackets and add it with +, as in y ~ x + (1 | g)."
        )
    return None


def _bars(term: Tokens) -> list[Bar]:
    if (found := read_bar(term)) is None:
        return []
    kind, effects, groups = found
    if kind not in ("|", "||", *STATIONARY, *PATTERNS, AREAS):
        raise structure_cure(kind, effects, groups)
    groupings = [[*map(grouping_column, g)] for g in (read_groupings(groups) if groups else [()])]
    if any(None in columns for columns in groupings):
        raise GlmmError(
            f"{show(groups)!r} cannot follow a bar. Write a column, a:b for their "
            "combinations, or a/b for b within a. For crossed groups write (1 | a) + (1 | b), "
            "and for a * b add (1 | a:b). Compute any other grouping as a new column."
        )
    return [Bar(kind, effects, tuple(map(str, columns))) for columns in groupings]


def _has_bar(tokens: Tokens) -> bool:
    """Inside a function, | means "or"."""
    return any(piece in (("|",), ("||",)) for piece in operands(tokens))


def read_groupings(tokens: Tokens) -> list[tuple[Tokens, ...]]:
    """The factors of each grouping that follows a bar: `a/b` is `a` and `a:b`."""
    groupings: list[tuple[Tokens, ...]] = [()]
    for level in map(unwrapped, parts(unwrapped(tokens), "/")):
        if len(parts(level, "/")) > 1:
            groupings += [groupings[-1] + inner for inner in read_groupings(level)]
        else:
            factors = parts(inside(level, "interaction") or level, ":", ",", "%in%")
            groupings.append(groupings[-1] + tuple(map(unwrapped, factors)))
    return groupings[1:]


def grouping_column(factor: Tokens) -> str | None:
    """The column in `g`, `C(g)` or `factor(g)`."""
    bare = next((inner for call in FACTOR_CALLS if (inner := inside(factor, call))), factor)
    return column_of(bare[0]) if len(bare) == 1 else None


def _listed_terms(text: str, names: Names) -> list[Tokens]:
    tokens = tokenise(text)
    tokens = names.resolve(tokens[1:] if tokens[:1] == ("~",) else tokens)
    terms = [(s, term) for s, term in split(tokens, "+", "-") if term not in ((), ("0",), ("1",))]
    odd = any(s == "-" or len(parts(term, "*", "/", "~")) > 1 for s, term in terms)
    if not terms or odd or _has_bar(tokens):
        raise GlmmError(
            f'Each entry of `random` must look like "0 + g" or "0 + x:g", not {text!r}. Terms with '
            "a bar, such as (1 | g), belong in the main formula."
        )
    return [term for _, term in terms]
