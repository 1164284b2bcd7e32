"""Warnings about input that can be used, but is probably not what was meant."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..core.problem import Problem
from ..errors import listing
from .formulas.encoding import Encoding, Variable
from .formulas.syntax import quote
from .random.terms import Grouped, Located, group_rows
from .table import is_labels, is_whole

_STANDARD_ERROR = re.compile(
    r"(?<![a-z])(se[im]?|sete|sdi?|(std|standard)[ ._]?(err(or)?|dev(iation)?))(?![a-z])", re.I
)
_INVISIBLE = re.compile("[\\s\u00ad\u200b-\u200f\u2060\ufeff]")
_LOOKALIKES = str.maketrans("‐‑‒–—−‘’`´“”。、", "------''''\"\".,")
_MARKS = r""".,;:!?'"*_()\[\]{}\\|…"""
# A sign can be the meaning, as in A-, .5 or 1-11, so near digits and short codes it is kept.
_STRAY = re.compile(
    rf"^(?:(?!\.\d)[{_MARKS}])+|[{_MARKS}]+$|(?<=[^\W\d_]{{2}})[-/]+$|^[-/]+(?=[^\W\d_]{{2}})"
    rf"|(?<=[^\W\d_])[-/{_MARKS}]+(?=\w)|(?<=\d)[-/{_MARKS}]+(?=[^\W\d_])"
)
_DATES = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{4}|\d\d?/\d\d?/\d\d$"
_NUMERIC = re.compile(r"\d|inf|^$", re.IGNORECASE)  # as every date, time and number is
_DURATIONS = r"-?\d+ days?\b|\d+:\d\d(?::\d\d)?$"


def _gist(label: str) -> str:
    """A label without its case, spaces, character width and stray punctuation."""
    if not (label.isascii() and label.isalnum()):
        label = _INVISIBLE.sub("", unicodedata.normalize("NFKC", label.translate(_LOOKALIKES)))
        label = _STRAY.sub("", label) or label
    return label.casefold()


def label_notes(rows: pd.DataFrame) -> list[str]:
    """Warnings about labels that are probably typing errors."""
    notes = []
    for name in filter(lambda name: is_labels(rows[name]), rows):
        seen: dict[str, str] = {}
        for level in rows[name].dtype.categories.tolist():
            if isinstance(level, str) and (twin := seen.setdefault(_gist(level), level)) != level:
                how, cure = "punctuation or character width", f".replace({level!r}, {twin!r})"
                if "".join(twin.split()).casefold() == "".join(level.split()).casefold():
                    how, cure = "case or spaces", ".str.strip().str.lower()"
                notes.append(
                    f"In the column {name!r}, the labels {twin!r} and {level!r} differ only in "
                    f"{how}, and were kept apart. If they mean the same, clean the column with "
                    f"{cure}."
                )
                break
    return notes


def row_notes(table: pd.DataFrame, informative: int, complete: int) -> list[str]:
    """A warning if most of the table plays no part in the fit."""
    if 2 * informative >= len(table):
        return []
    gaps = table.isna().sum().sort_values(ascending=False, kind="stable")
    cause = f"have missing values, most often in {gaps.index[0]!r}. Check how it was read"
    if complete - informative > len(table) - complete:
        cause = "have a weight of zero or no trials. Check the weights"
    return [
        f"Only {informative:,} of the table's {len(table):,} rows are used. Most of the others "
        f"{cause}, or drop those rows first to confirm."
    ]


def weight_notes(problem: Problem, name: str | None, has_variances: bool) -> list[str]:
    """A weight counts its row so many times. Fractions were probably meant in another way."""
    weights, family = problem.weights[problem.weights > 0], problem.family
    if has_variances and (weights != 1).any():
        return [
            "`variances` already weights each study by its precision. `weights` repeats the rows "
            f"as well, so these {len(weights):,} count as {weights.sum():.4g} studies. Leave "
            "`weights` out."
        ]
    if name is None or is_whole(weights):
        return []
    counted = (
        f"The weights multiply the rows' log likelihoods, so these {len(weights):,} rows count as "
        f"{weights.sum():.4g}, in the variances and the standard errors too."
    )
    if family.continuous and (dispersion := family.parameter("dispersion")):
        sign = "-" if dispersion.sign > 0 else ""
        return [
            f"{counted} They are not lmer's or glm's precision weights. For those, have them in a "
            f'column, and write dispersion="~ offset({sign}log({quote(name)}))" in place of '
            "`weights`."
        ]
    if 0.5 < weights.mean() < 2:
        return []
    return [f"{counted} If only their proportions are meant, divide them by their mean."]


def rounding_notes(problem: Problem) -> list[str]:
    """Measurements that miss an end of their range by rounding error, far from all the others."""
    y, notes = problem.y[problem.weights > 0], []
    if not (problem.family.continuous and len(y)):
        return []
    for end in filter(np.isfinite, problem.family.support):
        gaps = np.abs(y - end)[y != end]
        if (near := gaps[gaps < 1e-6 * y.max()]).size and near.max() < 1e-13 * y.max():
            notes.append(
                f"In {len(near):,} of {len(y):,} rows the response is within {near.max():.0e} of "
                f"{end:g}, but is not exactly {end:g}. Such values count as extreme, and sway the "
                "whole fit. If they are rounding errors, round the response to 10 decimals."
            )
    return notes


def known_variance_notes(name: str | None) -> list[str]:
    """A column whose name says that it holds standard errors."""
    if name is None or not _STANDARD_ERROR.search(name) or re.search(r"var|sq|2|²", name, re.I):
        return []
    return [
        f"`variances` names the column {name!r}, which sounds like standard errors or deviations. "
        "It needs the square of each standard error. If these are squares already, rename it."
    ]


def factor_notes(encodings: Iterable[Encoding], rows: pd.DataFrame, dropped: int) -> list[str]:
    """Factors with one level, and those that look like times or like numbers with a stray word."""
    notes = []
    for variable in {v.name: v for e in encodings for v in e.variables.values()}.values():
        name, is_factor = variable.name, variable.levels is not None or variable.is_flag
        if variable.is_constant and (is_factor or dropped):
            since = f", once the {dropped:,} with missing values are dropped" if dropped else ""
            notes.append(
                f"{name!r} has only one {'level' if is_factor else 'value'} in the rows that are "
                f"used{since}, so its effect cannot be estimated. Check the column, or remove it."
            )
        elif name in rows and is_labels(rows[name]):
            notes += _mistaken(rows[name])
    return notes


def _mistaken(column: pd.Series) -> list[str]:
    name, levels = column.name, column.dtype.categories
    if not any(_NUMERIC.search(str(level)) for level in levels):
        return []
    text = levels.astype(str)
    for pattern, what, cure in ((_DATES, "dates", "datetime"), (_DURATIONS, "times", "timedelta")):
        if text.str.match(pattern).all() and not column.cat.ordered:
            return [
                f"The {what} in {name!r} were taken as {len(levels)} labels. For a trend, convert "
                f"the column with pd.to_{cure}; to confirm, write C({name})."
            ]
    words = levels[pd.to_numeric(text, errors="coerce").isna()]
    rare = len(levels) >= 8 or column.isin(words).sum() <= max(2, len(column) / 50)
    if not (rare and 0 < len(words) <= len(levels) / 4):
        return []
    return [
        f"The column {name!r} was taken as {len(levels)} labels because it holds "
        f"{listing(words, 3)} among its numbers. If it is numeric, correct those cells."
    ]


def flag_notes(encodings: Iterable[Encoding]) -> list[str]:
    """Booleans that R would have coded as two columns."""
    return [
        f"{flag!r} is true or false and was taken as 1 or 0, so in one term its false rows have no "
        f"effect of their own. For an effect at each value, as in R, write C({flag}); to confirm, "
        f"I(1 * {flag})."
        for flag in dict.fromkeys(v.name for encoding in encodings for v in _lone_flags(encoding))
    ]


def _lone_flags(encoding: Encoding) -> list[Variable]:
    """A boolean is one 0/1 column. R would make two where the term without it is absent."""
    terms = [{variable.name for variable in term} for term in encoding.terms]
    terms += [set()] if any(v.levels is not None for v in encoding.variables.values()) else []
    return [
        variable
        for term in encoding.terms
        for variable in term
        if variable.is_flag and {v.name for v in term} - {variable.name} not in terms
    ]


def group_notes(terms: Sequence[Grouped | Located], rows: pd.DataFrame) -> list[str]:
    """For prediction: new groups that were probably meant to be fitted ones."""
    notes = []
    for groups, known in {term.groups: term.known_levels for term in terms if term.groups}.items():
        given, name = group_rows(rows, groups)[1], ":".join(groups)
        new = sorted(set(given) - set(known))
        gists = {tuple(map(_gist, level)): level for level in known} if new else {}
        twins = [(level, gists[g]) for level in new if (g := tuple(map(_gist, level))) in gists]
        if len(new) == len(given):
            notes.append(
                f"No group of {name!r} in the new data ({listing(map(':'.join, new), 3)}) is among "
                f"those fitted ({listing(map(':'.join, known), 3)}), so each was given an effect "
                'of 0. Check the labels. If the groups are new, kind="marginal" averages over '
                'their effects, and kind="zero" sets them to 0.'
            )
        elif twins:
            label, twin = map(":".join, twins[0])
            notes.append(
                f"The group {label!r} of {name!r} was taken as new and given an effect of 0, but "
                f"the fit has {twin!r}. If they are the same, spell them alike."
            )
    return notes
