"""A formula, taken apart: the response, the fixed terms, offsets and random terms."""

from collections.abc import Collection
from dataclasses import dataclass

from ..errors import GlmmError
from .syntax import Names, Tokens, inside, parts, split, tokenise

FACTOR_CALLS = ("C", "factor", "as.factor")
MAX_RANDOM_TERMS = 100


@dataclass(frozen=True)
class Bar:
    """`(effects | groups)`, `(effects || groups)`, `ar1(effects | groups)` or `spatial(...)`."""

    kind: str  # "|", "||", "ar1" or "spatial"
    effects: Tokens
    groups: tuple[str, ...]  # columns


@dataclass(frozen=True)
class Formula:
    """The parts, with aliases in place of column names."""

    names: Names
    response: Tokens
    fixed: Tokens
    offsets: list[Tokens]
    bars: list[Bar]
    listed: list[list[Tokens]]  # for each formula of `random=`, its terms
    predictors: list[str]  # the columns that prediction needs


def parse(text: str, random: Collection[str], columns: Collection[str]) -> Formula:
    """Take a model apart, checking that each column exists."""
    sides = parts(tokenise(text), "~")
    if len(sides) != 2 or not all(sides):
        raise GlmmError(
            'A formula needs a response, one ~ and some terms, as in "y ~ x + (1 | g)". For an '
            'intercept alone write "y ~ 1".'
        )
    names, fixed, offsets, bars = Names(columns), list[str](), [], []
    for i, (sign, term) in enumerate(split(names.hide(sides[1]), "+", "-")):
        offset, found = inside(term, "offset"), _bars(term, names)
        if not term and (i or sides[1][0] not in "+-"):
            raise GlmmError("The formula has a + or - with no term beside it. Remove it.")
        if sign == "-" and (found or offset):
            raise GlmmError(
                f"{names.show(term)} cannot be subtracted. Add it with +, or remove it."
            )
        if offset:
            offsets.append(offset)
        elif found:
            bars += [bar for bar in found if bar not in bars]
        elif term:
            fixed += [sign or "+", *term]
    listed = [_listed_terms(formula, names) for formula in random]
    if len(bars) + sum(map(len, listed)) > MAX_RANDOM_TERMS:
        raise GlmmError(f"The model has more than the limit of {MAX_RANDOM_TERMS} random terms.")
    predictors = list(names.used)
    return Formula(names, names.hide(sides[0]), ("1", *fixed), offsets, bars, listed, predictors)


def _bars(term: Tokens, names: Names) -> list[Bar]:
    for head in ((), ("ar1",), ("spatial",)):
        inner = inside(term, *head)
        sides = split(inner or (), "|", "||")
        if inner and (head or len(sides) > 1):
            if len(sides) > 2 or not all(side for _, side in sides):
                break
            groupings = _groupings(sides[1][1], names) if len(sides) > 1 else [()]
            return [Bar(head[0] if head else sides[1][0], sides[0][1], g) for g in groupings]
    if ("|" in term or "||" in term) and inside(term, "I") is None:
        raise GlmmError(
            f"The term {names.show(term)!r} has a misplaced bar. Give each random term its own "
            "brackets and add it with +, as in y ~ x + (1 | g)."
        )
    return []


def _groupings(tokens: Tokens, names: Names) -> list[tuple[str, ...]]:
    """`a/b` is `a` and `a:b`."""
    groupings: list[tuple[str, ...]] = [()]
    for level in parts(tokens, "/"):
        columns = [grouping_column(factor, names) for factor in parts(level, ":")]
        if None in columns:
            raise GlmmError(
                f"{names.show(tokens)!r} cannot follow a bar. Write a column, a:b for their "
                "combinations, or a/b for b within a; for crossed groups, (1 | a) + (1 | b)."
            )
        groupings.append(groupings[-1] + tuple(map(str, columns)))
    return groupings[1:]


def grouping_column(factor: Tokens, names: Names) -> str | None:
    """The column in `g`, `C(g)` or `factor(g)`."""
    bare = next((inner for call in FACTOR_CALLS if (inner := inside(factor, call))), factor)
    return names.column(bare[0]) if len(bare) == 1 else None


def _listed_terms(text: str, names: Names) -> list[Tokens]:
    tokens = tokenise(text)
    tokens = names.hide(tokens[1:] if tokens[:1] == ("~",) else tokens)
    terms = [(s, term) for s, term in split(tokens, "+", "-") if term not in ((), ("0",), ("1",))]
    odd = any(s == "-" or len(parts(term, "*", "/", "~")) > 1 for s, term in terms)
    if not terms or odd or "|" in tokens or "||" in tokens:
        raise GlmmError(
            f'Each entry of `random` must look like "0 + g" or "0 + x:g", not {text!r}. Terms with '
            "a bar, such as (1 | g), belong in the main formula."
        )
    return [term for _, term in terms]
