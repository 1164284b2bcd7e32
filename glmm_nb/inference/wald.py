"""Wald tests of linear contrasts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array
from ..errors import GlmmError, listing, unknown
from ..fitting.arguments import choice
from ..fitting.solved import Solved
from .display import as_written, verbatim
from .prediction.parts import infinite_coefficients


@dataclass(frozen=True)
class WaldTest:
    """The chi-square `statistic` on `df` degrees of freedom, and a `table` of the contrasts.

    By REML or with small-sample errors, `p_value` refers `statistic / df` to an F on `df` and
    `denominator_df`. Kenward and Roger's multiplier is part of the statistic.
    """

    statistic: float
    df: int
    p_value: float
    table: pd.DataFrame
    denominator_df: float = np.inf

    def _headline(self) -> str:
        if np.isfinite(self.denominator_df):
            law = f"F({self.df}, {shown_df(self.denominator_df)})"
            return f"Wald test: {law} = {self.statistic / self.df:.4g}, p = {self.p_value:.3g}"
        return f"Wald test: chi2({self.df}) = {self.statistic:.4g}, p = {self.p_value:.3g}"

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.table}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.4g}".format)
        return verbatim(f"<b>{self._headline()}</b>{table}")


def shown_df(df: float) -> str:
    """To three figures, without an exponent."""
    return f"{df:.3g}" if df < 999 else f"{df:.0f}"


def wald_test(fit: Solved, contrast: Any, value: Any) -> WaldTest:
    """See `Fit.wald_test`."""
    names = fit.names
    if isinstance(contrast, pd.DataFrame):
        contrast = [row for _, row in contrast.iterrows()]
    several = isinstance(contrast, list | tuple | np.ndarray) and not all(
        isinstance(entry, int | float | np.number) for entry in contrast
    )
    rows = np.array(
        [_row(entry, names, fit.problem.p) for entry in (contrast if several else [contrast])]
    )
    try:
        C, target = rows[:, :-1], np.broadcast_to(np.asarray(value, float), len(rows)) - rows[:, -1]
    except (TypeError, ValueError):
        raise GlmmError("`value` must be a number, or one number for each contrast.") from None
    test = joint_test(fit, C, target)
    se, used = np.linalg.norm(test.loadings, axis=1), C.any(0)
    weights, z = C[:, used], (test.values - target) / se
    mcvcov = weights @ fit.estimate.mcvcov[np.ix_(used, used)] @ weights.T
    columns = {"estimate": test.values, "null": target, "se": se}
    columns |= {"mcse": np.sqrt(np.abs(np.diag(mcvcov))), "z": z}
    if np.isfinite(test.denominator_df):
        columns["df"] = fit.uncertainty.df(test.loadings)
        columns["p_value"] = 2 * special.stdtr(columns["df"], -np.abs(z))
    else:
        columns["p_value"] = 2 * special.ndtr(-np.abs(z))
    table = as_written(pd.DataFrame(columns, index=[_label(row, names) for row in C]))
    return WaldTest(test.statistic, len(C), test.p_value, table, test.denominator_df)


class JointTest(NamedTuple):
    """The numbers of a `WaldTest`."""

    statistic: float
    df: int
    p_value: float
    denominator_df: float
    values: Array  # of the contrasts
    loadings: Array


def joint_test(fit: Solved, C: Array, target: Array | float = 0.0) -> JointTest:
    """Of `C @ params = target`."""
    names, estimate, uncertainty = fit.names, fit.estimate, fit.uncertainty
    used = np.abs(C).sum(0) > 0
    if lacking := np.array(names)[used & np.isnan(uncertainty.se)].tolist():
        raise GlmmError(
            f"{listing(lacking)} has no standard error, so a Wald test cannot be done. Fit the "
            "smaller model and compare the two with gn.anova."
        )
    if infinite := np.array(names)[used & infinite_coefficients(fit)].tolist():
        raise GlmmError(
            f"{listing(infinite, 3)} is on its way to infinity, where Wald's test finds nothing "
            'however clear the effect. Use the likelihood ratio: fit.term_tests("lrt") or gn.anova.'
        )
    weights = C[:, used]
    root, values = weights @ uncertainty.root[used], weights @ estimate.params[used]
    se = np.linalg.norm(root, axis=1)
    lengths = np.linalg.norm(weights, axis=1, keepdims=True)
    if not se.all() or (len(C) > 1 and np.linalg.matrix_rank(weights / lengths, 1e-10) < len(C)):
        raise GlmmError("A contrast is zero, or follows from the others. Remove it.")
    z = (values - target) / se
    independent = z if len(C) == 1 else np.linalg.lstsq(root / se[:, None], z, rcond=1e-15)[0]
    statistic = float(independent @ independent)
    multiplier, denominator = uncertainty.joint(root)
    p = special.chdtrc(len(C), statistic := multiplier * statistic)
    if np.isfinite(denominator):
        p = special.fdtrc(len(C), denominator, statistic / len(C))
    return JointTest(statistic, len(C), float(p), denominator, values, root)


def _row(contrast: Any, names: list[str], p: int) -> Array:
    """The weights of the parameters, then a constant."""
    row = np.zeros(len(names) + 1)
    if isinstance(contrast, str):
        return _parse(contrast, names)
    try:
        if isinstance(contrast, Mapping | pd.Series):
            for name, weight in dict(contrast).items():
                row[names.index(choice(name, "parameter", names))] = weight
        elif len(contrast) in (p, len(names)):
            row[: len(contrast)] = contrast
        else:
            row[:] = np.nan
    except GlmmError:
        raise
    except (TypeError, ValueError):
        row[:] = np.nan
    if not np.isfinite(row).all():
        raise GlmmError(
            f'A contrast is an equation such as "a = b", a dict of weights, or {len(names)} '
            f"numbers for {listing(names, 20)}."
        )
    return row


def _parse(text: str, names: list[str]) -> Array:
    """Read `2 * a - b = 1`. Names are matched whole and longest first, as they may hold signs."""
    name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    number = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    term = re.compile(
        rf"\s*(==?)?\s*([-+])?\s*(?:(?:({number})\s*\*?\s*)??({name})|({number}))\s*(?=[-+=]|$)"
    )
    row, side, at = np.zeros(len(names) + 1), 1, 0
    while at < len(text):
        match = term.match(text, at)
        if not match or (match[1] and (side < 0 or not at)):
            raise unknown(
                "parameter", re.split(r" [-+=] |=", text[at:].lstrip("-+= "))[0].strip(), names
            )
        side = -1 if match[1] else side
        weight = side * (-1 if match[2] == "-" else 1) * float(match[3] or match[5] or 1)
        row[names.index(match[4]) if match[4] else -1] += weight
        at = match.end()
    return row


def _label(weights: Array, names: list[str]) -> str:
    terms = [
        f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g} '}{name}"
        for w, name in zip(weights, names, strict=True)
        if w
    ]
    return " ".join(terms).removeprefix("+ ")
