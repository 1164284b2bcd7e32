"""The functions of a formula that make factors, and choose how their levels are coded."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import ContrastsRegistry as contr

from ...core.arrays import Array
from ...errors import doubt, listing
from ..table import as_labels, code, is_labels, levels_seen
from .matching import locate, positions
from .values import Factor, Site, check_size, numbers, plain


class Vector(list[Any]):
    """What R's `c(...)` gives. As the second argument of `factor` it lists the levels."""


@dataclass(frozen=True)
class Coding:
    """A call such as `contr.sum(3)`. It can be understood only beside the factor's levels."""

    kind: str
    arguments: tuple[Any, ...] = ()
    named: dict[str, Any] = field(default_factory=dict)


CODINGS = {
    f"contr.{kind}": kind for kind in ("treatment", "sum", "helmert", "diff", "poly", "SAS")
} | {kind.title(): kind for kind in ("treatment", "sum", "helmert", "diff", "poly")}


def _labels(site: Site, x: Any) -> pd.Series:
    if not isinstance(x := plain(x), pd.Series):
        raise site.refuse("It needs a column. A column's name takes backticks, not quotes.")
    return as_labels(x)


def _position(site: Site, label: Any, levels: pd.Index) -> int:
    if isinstance(label, list) or (at := int(locate([label], levels)[0])) < 0:
        raise site.refuse(f"There is no level {label!r:.60}. Choose from {listing(levels)}.")
    return at


def _numbered(site: Site, number: Any, levels: pd.Index) -> int:
    """R counts levels from 1."""
    if number not in range(1, len(levels) + 1):
        raise site.refuse(f"A level's number must be from 1 to {len(levels)}.")
    return int(number) - 1


def _contrasts(site: Site, coding: Any, levels: pd.Index) -> Any:
    """formulaic's contrasts. A baseline is named by its position."""
    if isinstance(coding, str) and coding in CODINGS:
        coding = Coding(CODINGS[coding])
    if isinstance(coding, list):
        return np.array(coding, dtype=float)
    if not isinstance(coding, Coding):
        raise site.refuse('Its contrasts must be such as contr.sum or contr.treatment("b").')
    given, named, size = list(coding.arguments), dict(coding.named), len(levels)
    is_count = bool(given) and type(given[0]) is int and given[0] == size  # as R writes it
    if "n" in named:
        given, is_count = [named.pop("n"), *given], True
    if coding.kind not in ("treatment", "SAS"):
        return getattr(contr, coding.kind)(*given[is_count:], **named)

    given += [named.pop(key) for key in ("base", "reference") if key in named]
    if named or len(given) > 1 + is_count:
        raise site.refuse('Name the baseline alone, as in contr.treatment("b").')
    if is_count and len(given) == 2:
        return contr.treatment(_numbered(site, given[1], levels))
    if not given or (is_count and ("n" in coding.named or locate(given, levels)[0] < 0)):
        return contr.treatment(0 if coding.kind == "treatment" else size - 1)
    base = _position(site, given[0], levels)
    if is_count and base != (usual := 0 if coding.kind == "treatment" else size - 1):
        doubt(
            f"In {site.shown!r} the level {size} is the baseline. R would read {size} as the "
            f"number of levels, and take {str(levels[usual])!r}. For R's coding leave the {size} "
            f"out; to confirm ours, write contr.treatment(base={size})."
        )
    return contr.treatment(base)


def factor(
    site: Site,
    x: Any,
    contrasts: Any = None,
    *,
    levels: Any = None,
    labels: Any = None,
    ordered: bool = False,
    base: Any = None,
    contr: Any = None,
    spans_intercept: bool = True,
) -> Factor:
    """`C` and `factor`, with formulaic's arguments and R's."""
    column, memory = _labels(site, x), site.memory
    if isinstance(contrasts, Vector):
        levels, contrasts = contrasts, None
    if not memory:
        known = levels_seen(column)
        if levels is not None:
            known = _listed(site, levels, known)
        coding = next(
            (c for c in (contrasts, contr, Coding("poly") if ordered else None) if c is not None),
            None,
        )
        if base is not None:
            coding = Coding("treatment", (len(known), base))
        names = known if labels is None else pd.Index(labels, dtype=object)
        if len(names) != len(known) or not names.is_unique:
            raise site.refuse(f"It needs a different label for each of {listing(known)}.")
        inherited = x.contrasts if isinstance(x, Factor) and levels is None else None
        made = inherited if coding is None else _contrasts(site, coding, names)
        memory |= {"levels": known, "names": names, "contrasts": made}
    codes = positions(column, memory["levels"])
    values = pd.Categorical.from_codes(codes, memory["names"], ordered or column.cat.ordered)
    return Factor(pd.Series(values, name=column.name), memory["contrasts"], bool(spans_intercept))


def _listed(site: Site, levels: Any, seen: pd.Index) -> pd.Index:
    if not isinstance(levels, list) or not (listed := pd.Index(levels, dtype=object)).is_unique:
        raise site.refuse('`levels` must list each level once, as in levels=c("b", "a").')
    if len(left_out := seen[locate(seen, listed) < 0]):
        raise site.refuse(f"`levels` leaves out {listing(left_out)}. List it, or drop its rows.")
    return listed


def ordered(site: Site, x: Any, levels: Any = None, labels: Any = None) -> Factor:
    """A factor with polynomial contrasts."""
    return factor(site, x, levels=levels, labels=labels, ordered=True)


def relevel(site: Site, x: Any, ref: Any) -> Factor:
    """A factor with `ref` as its first level. A whole number counts the levels, as in R."""
    if site.memory:
        return factor(site, x)
    levels = levels_seen(_labels(site, x))
    first = _numbered(site, ref, levels) if type(ref) is int else _position(site, ref, levels)
    if type(ref) is int and locate([ref], levels)[0] not in (-1, first):
        raise site.refuse(f'R would take the level in place {ref}. For the label, write "{ref}".')
    return factor(site, x, levels=[levels[first], *levels.delete(first)])


def interaction(site: Site, *columns: Any, drop: bool = True, sep: str = ".") -> pd.Series:
    """The combinations that occur, with the first column changing fastest."""
    coded = [code(_labels(site, column)) for column in columns]
    cells, codes = np.unique(
        np.column_stack([codes for codes, _ in coded[::-1]]), axis=0, return_inverse=True
    )
    names = [
        sep.join(text[k] for (_, text), k in zip(coded, cell[::-1], strict=True)) for cell in cells
    ]
    if len(set(names)) < len(names):
        raise site.refuse('Two combinations would share a name. Add sep="/", or write a:b.')
    return pd.Series(pd.Categorical.from_codes(codes.ravel(), names), name=site.shown)


def cut(
    site: Site,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
) -> pd.Series:
    """Intervals. A number of them divides the range of the fitted rows equally."""
    x = numbers(x)
    if not isinstance(breaks, list):
        check_size(breaks, x.size, "Cut it into fewer intervals.")
        edges = np.linspace(x.min(), x.max(), int(breaks) + 1)
        edges[[0, -1]] += np.ptp(x) * np.array([-1e-3, 1e-3])
        breaks = site.memory.setdefault("edges", edges)
    edges = np.sort(np.array(breaks, dtype=float))
    codes = pd.cut(x, edges, right, labels=False, include_lowest=include_lowest)
    if (outside := np.isnan(codes)).any():
        raise site.refuse(
            f"The value {x[outside][0]:g} is outside its breaks, {edges[0]:g} to {edges[-1]:g}. "
            "Give breaks that cover it (Inf will do), or add include.lowest=TRUE."
        )
    if labels is False:
        return pd.Series(codes + 1.0)
    digits = next((d for d in range(3, 17) if len({f"{e:.{d}g}" for e in edges}) == len(edges)), 17)
    form = "({:.{d}g},{:.{d}g}]" if right else "[{:.{d}g},{:.{d}g})"
    names = [form.format(a, b, d=digits) for a, b in zip(edges, edges[1:], strict=False)]
    return pd.Series(pd.Categorical.from_codes(codes.astype(int), labels or names), name=site.shown)


def dummy(site: Site, x: Any, level: Any = None) -> pd.Series:
    """lme4's indicator of one level; by default, the second of two."""
    column = _labels(site, x)
    levels = site.memory.setdefault("levels", levels_seen(column))
    if isinstance(level, list) or (level is None and len(levels) != 2):
        raise site.refuse(f"Add one dummy() for each level that you want, of {listing(levels)}.")
    chosen = 1 if level is None else _position(site, level, levels)
    return pd.Series(1.0 * (positions(column, levels) == chosen))


def steps(site: Site, column: pd.Series) -> Array:
    """Each row's place among the levels, from 1. A level without rows still counts."""
    return 1.0 + positions(column, site.memory.setdefault("steps", column.cat.categories))


def as_numeric(site: Site, x: Any) -> Any:
    """Numbers as they are, text that spells numbers as those, and other levels by their place."""
    column = plain(x)
    if not (isinstance(column, pd.Series) and is_labels(column)):
        return numbers(column)
    spelt = pd.to_numeric(column.cat.categories.astype(str), errors="coerce").to_numpy(float)
    is_text = not (isinstance(x, Factor) or column.cat.ordered)
    if is_text and not site.memory and 0 < (words := np.isnan(spelt)).sum() < len(spelt):
        raise site.refuse(
            f"It holds {listing(column.cat.categories[words], 3)} among its numbers. Correct those "
            "cells, or number the levels with as.numeric(factor(...))."
        )
    if site.memory.setdefault("spelt", is_text and not np.isnan(spelt).any()):
        return spelt[column.cat.codes]
    return steps(site, column)


def as_character(site: Site, x: Any) -> pd.Series:
    """Any values as text."""
    codes, text = code(column := _labels(site, x))
    return pd.Series(pd.Categorical(np.array(text, dtype=object)[codes]), name=column.name)
