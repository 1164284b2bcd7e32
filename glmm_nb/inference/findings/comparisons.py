"""Which cells are compared with which: the weights of each contrast, and its name."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, pairwise
from math import gcd, lcm
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array, Sparse
from ...errors import GlmmError, doubt, listing, unknown
from ...fitting.arguments import as_list, choice
from ...model.formulas.matching import locate
from ...model.table import as_text

_NAMED = ("poly", "consecutive", "interaction")
_DEGREES = ("linear", "quadratic", "cubic", "quartic", "degree 5", "degree 6")
_MOST_PAIRED, _MOST_CONTRASTS = 60, 5_000  # levels; and differences of differences
_MOST_SAID = 60  # weights in a caption


class Contrast(NamedTuple):
    """A weighted sum of some cells."""

    name: str
    cells: Any
    weights: Any = (1, -1)


class Family(NamedTuple):
    """The contrasts that are adjusted together: as a rule, those within one level of `by`."""

    contrasts: list[Contrast]
    means: int


@dataclass(frozen=True)
class Comparisons:
    """`labels` and `C` have a row for each contrast of each family."""

    families: list[Family]
    labels: pd.DataFrame
    C: Sparse  # (contrasts, cells)
    about: str = ""  # for the caption


def read_coefs(coefs: Any, against: Any) -> Any:
    """None, a name, or a dict of weights."""
    if coefs is not None and not isinstance(coefs, Mapping):
        if not isinstance(coefs, str):
            raise _not_weights(coefs)
        coefs = choice(coefs, "kind of contrasts", _NAMED)
    if against is not None and coefs not in (None, "interaction"):
        raise GlmmError("`against` and `coefs` both choose the contrasts. Give only one.")
    return coefs


def comparisons(
    outer: pd.DataFrame, compared: pd.DataFrame, against: Any, coefs: Any, sign: str
) -> Comparisons:
    """Of the cells' levels of `compared`, within each of `outer`. `sign` joins the names of two."""
    runs, names, about = _runs(outer, compared), _names(compared), ""
    if coefs in (None, "interaction", "consecutive"):
        pairs = (
            [[(j, i) for i, j in pairwise(run)] for run in runs]
            if coefs == "consecutive"
            else _pairs(outer, compared, runs, against)
        )
        found = [[Contrast(f"{names[i]} {sign} {names[j]}", (i, j)) for i, j in p] for p in pairs]
    elif coefs == "poly":
        found, about = _polynomial_contrasts(compared, runs)
    else:
        found, about = _weighted(compared, runs, coefs, sign)
    if coefs == "interaction":
        return _interactions(outer, found, sign)
    every = [contrast for family in found for contrast in family]
    labels = outer.iloc[[contrast.cells[0] for contrast in every]].reset_index(drop=True)
    labels.insert(0, "contrast", [contrast.name for contrast in every], allow_duplicates=True)
    families = [Family(family, len(run)) for family, run in zip(found, runs, strict=True)]
    return Comparisons(families, labels, _matrix(every, len(compared)), about)


def _matrix(contrasts: list[Contrast], cells: int) -> Sparse:
    _, columns, weights = zip(*contrasts, strict=True)
    rows = np.repeat(np.arange(len(contrasts)), [*map(len, columns)])
    entries = np.concatenate(weights).astype(float), (rows, np.concatenate(columns))
    C = sparse.csr_array(entries, shape=(len(contrasts), cells))
    C.eliminate_zeros()
    return C


def _names(levels: pd.DataFrame) -> list[str]:
    """Each in brackets if it could be mistaken for part of the contrast."""
    found = []
    for row in levels.astype(object).itertuples(index=False):
        text = ", ".join(f"{v:.6g}" if isinstance(v, float) else as_text(v) for v in row)
        found.append(f"({text})" if len(row) > 1 or " - " in text or " / " in text else text)
    return found


def _runs(outer: pd.DataFrame, compared: pd.DataFrame) -> list[Array]:
    """The cells of each level of `by`. With nested factors, each has levels of its own."""
    starts = np.flatnonzero(~outer.duplicated()).tolist() if len(outer.columns) else [0]
    runs = np.split(np.arange(len(compared)), starts[1:])
    if max(map(len, runs)) < 2:
        within = f" within each level of {listing(outer.columns)}" if len(runs) > 1 else ""
        raise GlmmError(
            f"There is nothing to compare: {listing(compared.columns) or 'the grid'} stands at one "
            f"value{within}. Name a factor; or give a covariate two or more values, as in "
            "at={'x': [0, 1]}."
        )
    return runs


# Pairs


def _pairs(
    outer: pd.DataFrame, compared: pd.DataFrame, runs: list[Array], against: Any
) -> list[list[tuple[int, int]]]:
    if against is None:
        if (most := max(map(len, runs))) > _MOST_PAIRED:
            raise GlmmError(
                f"{listing(compared.columns)} has {most:,} levels, too many for all pairs. Compare "
                "each `against` one, or choose some with `at`."
            )
        return [list(combinations(run, 2)) for run in runs]
    is_base = _is_level(compared, against, "`against`")
    if lacking := sum(not is_base[run].any() for run in runs):
        doubt(
            f"{lacking} of the {len(runs)} levels of {listing(outer.columns)} have no "
            f"{against!r:.60} to compare with, and are left out. For all pairs leave `against` out."
        )
    pairs = [[(k, base) for base in run[is_base[run]] for k in run[~is_base[run]]] for run in runs]
    if not any(pairs):
        raise GlmmError(f"No other level occurs beside {against!r:.60}. Leave `against` out.")
    return pairs


def _is_level(levels: pd.DataFrame, level: Any, what: str) -> Array:
    if len(wanted := as_list(level)) != levels.shape[1]:
        raise GlmmError(
            f"{what} must be one level of {listing(levels.columns)}, not {level!r:.60}."
        )
    found = np.ones(len(levels), dtype=bool)
    for (column, values), value in zip(levels.items(), wanted, strict=True):
        if (k := locate([value], distinct := values.unique().tolist())[0]) < 0:
            raise unknown(f"level of {column!r} named", value, distinct)
        found &= (values == distinct[k]).to_numpy()
    return found


def _interactions(outer: pd.DataFrame, within: list[list[Contrast]], sign: str) -> Comparisons:
    """Each contrast at one level of `by`, less the same one at another. They are one family."""
    if len(within) < 2:
        raise GlmmError(
            'coefs="interaction" compares the contrasts between the levels of another factor. '
            "Name one that has two or more with `by`."
        )
    if (count := len(within) * (len(within) - 1) // 2 * max(map(len, within))) > _MOST_CONTRASTS:
        raise GlmmError(
            f"That would be {count:,} differences of differences. Choose some levels with `at`."
        )
    names, every, across = _names(outer), [], []
    for first, second in combinations(within, 2):
        others = {contrast.name: contrast.cells for contrast in second}
        for name, cells, _ in first:
            if name in others:
                every.append(Contrast(name, (*cells, *others[name]), (1, -1, -1, 1)))
                across.append(f"{names[cells[0]]} {sign} {names[others[name][0]]}")
    if not every:
        raise GlmmError(
            f"No two levels occur together in more than one level of {listing(outer.columns)}, so "
            "there is no interaction. Leave `coefs` out."
        )
    column = ", ".join(outer.columns)
    labels = pd.DataFrame(zip((c.name for c in every), across, strict=True))
    how = "divided by" if sign == "/" else "less"
    return Comparisons(
        [Family(every, len(outer))],
        labels.set_axis(["contrast", column], axis=1),
        _matrix(every, len(outer)),
        f"Each is the contrast at the first level of {column}, {how} that at the second.",
    )


# Weights


def polynomials(count: int) -> list[list[int]]:
    """Orthogonal polynomials on evenly spaced points, each in its smallest whole numbers."""
    found = [[1] * count]
    for _ in _DEGREES[: count - 1]:
        raised = [Fraction(k * value) for k, value in enumerate(found[-1])]
        for lower in found:
            share = sum(map(mul, raised, lower), Fraction()) / sum(map(mul, lower, lower))
            raised = [value - share * other for value, other in zip(raised, lower, strict=True)]
        common = lcm(*(value.denominator for value in raised))
        whole = [int(value * common) for value in raised]
        found.append([value // gcd(*whole) for value in whole])
    return found[1:]


def _polynomial_contrasts(
    compared: pd.DataFrame, runs: list[Array]
) -> tuple[list[list[Contrast]], str]:
    if compared.shape[1] > 1:
        raise GlmmError('coefs="poly" needs one factor in order. Name the others with `by`.')
    name, names = compared.columns[0], np.array(_names(compared))
    values = pd.to_numeric(pd.Series(names), errors="coerce").to_numpy()
    for steps in (np.diff(values[run]) for run in runs if len(run) > 2):
        if np.ptp(steps) > 1e-4 * np.abs(steps).max():
            doubt(
                f"The levels of {name!r} are not evenly spaced numbers in order, but polynomial "
                "contrasts take them to be. For a trend in their values, give `coefs` your own "
                "weights, or fit them as a covariate and use fit.slopes."
            )
    found = [
        [Contrast(*c) for c in zip(_DEGREES, [run] * 6, polynomials(len(run)), strict=False)]
        for run in runs
    ]
    return found, f"Levels are taken as evenly spaced. {_said_weights(compared, found)}".strip()


def _weighted(
    compared: pd.DataFrame, runs: list[Array], coefs: Mapping[Any, Any], sign: str
) -> tuple[list[list[Contrast]], str]:
    if not coefs:
        raise _not_weights(coefs)
    found, uneven = [list[Contrast]() for _ in runs], []
    for name, given in coefs.items():
        each = _weights(compared, runs, str(name), given)
        if not each:
            raise GlmmError(
                f"No level of `by` has all the levels that {name!r:.60} weighs. Leave `by` out."
            )
        if len(each) < len(runs):
            doubt(f"{name!r:.60} is left out wherever a level that it weighs does not occur.")
        for k, weights in each.items():
            found[k].append(Contrast(str(name), runs[k], weights))
        if not np.abs(weights).sum():
            raise GlmmError(f"Every weight of {name!r:.60} is zero. Give some levels a weight.")
        if abs(weights.sum()) > 1e-8 * np.abs(weights).sum():
            uneven.append(name)
    if uneven and sign == "/":
        raise GlmmError(
            f"The weights of {listing(uneven)} do not add up to zero, so they give no ratio. "
            "Write thirds as 1 / 3, or use a scale of differences."
        )
    about = _said_weights(compared, found)
    if uneven:
        about += f" Those of {listing(uneven)} do not add up to zero, so that is no contrast."
    return found, about


def _said_weights(compared: pd.DataFrame, found: list[list[Contrast]]) -> str:
    """A reader cannot tell the size of a contrast without them."""
    names, first = np.array(_names(compared)), max(found, key=len)
    if len(first) * len(first[0].cells) > _MOST_SAID:
        return ""
    each = (
        f"for {name!r} ({', '.join(f'{w:.3g}' for w in weights)})" for name, _, weights in first
    )
    return f"The weights on {listing(names[first[0].cells], _MOST_SAID)} are, {'; '.join(each)}."


def _weights(compared: pd.DataFrame, runs: list[Array], name: str, given: Any) -> dict[int, Array]:
    """For each run that has the levels which it needs."""
    is_named = isinstance(given, Mapping | pd.Series)
    try:
        numbers = np.array([*dict(given).values()] if is_named else given, dtype=float)
    except (TypeError, ValueError):
        raise _not_weights(given) from None
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise _not_weights(given)
    if is_named:
        what = f"Each key of {name!r:.60}"
        is_level = np.array([_is_level(compared, level, what) for level in dict(given)])
        has_all = [is_level[numbers != 0][:, run].any(1).all() for run in runs]
        return {k: numbers @ is_level[:, run] for k, run in enumerate(runs) if has_all[k]}
    names = np.array(_names(compared))
    if len({tuple(names[run]) for run in runs}) > 1:
        raise GlmmError(
            f"The levels of {listing(compared.columns)} differ between those of `by`, so give "
            f"the weights of {name!r:.60} by level, as in {{{str(names[0])!r}: 1, ...}}."
        )
    if len(numbers) != len(runs[0]):
        raise GlmmError(
            f"{name!r:.60} has {len(numbers)} weights, and needs one for each of the "
            f"{len(runs[0])} levels {listing(names[runs[0]], 12)}, in that order."
        )
    return dict.fromkeys(range(len(runs)), numbers)


def _not_weights(given: Any) -> GlmmError:
    return GlmmError(
        f"`coefs` must be {listing(_NAMED)}, or a dict of named weights, as in "
        '{"b - a": [-1, 1, 0]} or {"b - a": {"a": -1, "b": 1}}. '
        f"It cannot take {given!r:.60}."
    )
