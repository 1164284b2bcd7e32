"""Tests of whole terms: by leaving each out in turn, or by Wald's statistic."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ...core.arrays import numerics
from ...errors import GlmmError, collecting, doubt
from ...fitting.arguments import choice
from ...fitting.fitter import fit_model
from ...fitting.solved import Solved
from ...progress import progress_bar
from ..bootstrap import Resampling
from ..comparison.anova import doubts_about, judge, likelihood_ratio
from ..display import captioned
from ..few_groups import few_groups_caption
from ..wald import joint_test, shown_df
from .removals import Hypothesis, Removal, by_likelihood, hypotheses, removals
from .type_three import covariates_at_zero, type_three_hypotheses

Rows = dict[str, dict[str, Any]]
_COLUMNS = ["kind", "statistic", "df", "p_value", "null_distribution"]
_NOTHING_LEFT = "The other terms can express all that it does."
_TYPES = {"2": "II", "II": "II", "3": "III", "III": "III"}
_METHODS = {
    "lrt": "Likelihood ratio tests, each of the model without that term",
    "wald": "Wald tests, type {}",
    "bootstrap": "Likelihood ratio tests, each against a parametric bootstrap without that term",
}


def term_tests(
    fit: Solved, method: str | None, of_type: Any, resampling: Resampling
) -> tuple[pd.DataFrame, list[str]]:
    """See `Fit.term_tests`. Also the reasons to doubt it."""
    if (numeral := _TYPES.get(str(of_type).upper())) is None:
        raise GlmmError(f"`type` must be 2 or 3, not {of_type!r:.60}.")
    if method is not None:
        method = choice(method, "method of testing terms", _METHODS)
    elif not fit.uncertainty.method or fit.estimate.singular:
        method = "lrt" if numeral == "II" else "wald"
    if numeral == "III" and method not in ("wald", None):
        raise GlmmError(
            'Type III tests are Wald\'s here: write fit.term_tests("wald", type=3). The likelihood '
            "ratio tests only the terms that no other contains."
        )
    rows, resampling = Rows(), resampling.checked()
    with numerics(), collecting() as doubts:
        terms = [] if method == "wald" else removals(fit.model)
        if method in ("wald", None):
            tested = (hypotheses if numeral == "II" else type_three_hypotheses)(fit.model)
            rows = _by_wald(fit, [term for term in tested if method or term.kind == "fixed"])
            terms = [term for term in terms if term.kind != "fixed"]
        rows |= _by_likelihood_ratio(fit, terms, resampling, method == "bootstrap")
        more = [
            c for c in ("F", "denominator_df", "p_value_mcse") if any(c in r for r in rows.values())
        ]
        table = pd.DataFrame(
            list(rows.values()), pd.Index(list(rows), name="term"), _COLUMNS + more
        )
        table = table.astype({"statistic": float, "df": int, "p_value": float})
        return captioned(table, _caption(fit, method, numeral, table)), doubts


def _caption(fit: Solved, method: str | None, numeral: str, table: pd.DataFrame) -> str:
    sentences = [f"{_METHODS[method].format(numeral)}."] if method else []
    if "F" in table:
        sentences.append(f"F tests of fixed terms are type {numeral}, by {fit.uncertainty.method}.")
        sentences.append("Their statistic is df times F.")
    if method is None and (table["kind"] != "fixed").any():
        which = "other terms" if "F" in table else "terms"
        sentences.append(f"The {which} have likelihood ratio tests.")
    if fit.clusters and method != "wald" and (method or (table["kind"] != "fixed").any()):
        sentences.append("Likelihood ratios trust the model, and are not cluster-robust.")
    if numeral == "III":
        sentences += _type_three_caption(fit)
    sentences += _no_intercept_caption(fit, table)
    if len(fit.model.formula.sides):
        sentences.append("Each row tests its term in one formula alone.")
    if method in ("lrt", "wald") and "F" not in table:
        slopes = [name != "Intercept" for name in fit.model.fixed_names]
        sentences.append(few_groups_caption(fit, fit.problem.inverse_root[slopes]))
    return " ".join(filter(None, sentences))


def _no_intercept_caption(fit: Solved, table: pd.DataFrame) -> list[str]:
    """Without an intercept, a lone factor has a column for every level, and its test changes."""
    encoding = fit.model.encoding
    factors = [
        name
        for name, term in zip(encoding.term_names, encoding.terms, strict=True)
        if len(term) == 1 and name in table.index
        if term[0].levels is not None and table.loc[name, "df"] == len(term[0].levels)
    ]
    return [
        f"With no intercept, the test of {name} is that all of its levels' coefficients are zero, "
        "and not that they are equal."
        for name in factors
    ]


def _type_three_caption(fit: Solved) -> list[str]:
    sentences = ["Each term is averaged equally over the factors that it interacts with."]
    if names := covariates_at_zero(fit.model):
        sentences.append(
            f"A term that interacts with {', '.join(names)} is tested where that is zero; centre "
            "it to test at its mean."
        )
    if fit.model.aliased:
        sentences.append("Combinations of levels that have no rows are left out of the averages.")
    return sentences


def _blank(kind: str, df: int) -> dict[str, Any]:
    return {"kind": kind, "df": df, "null_distribution": ""}


def _by_likelihood_ratio(
    fit: Solved, terms: list[Removal], resampling: Resampling, by_bootstrap: bool
) -> Rows:
    options, rows, full = replace(fit.options, start=None), Rows(), fit
    with progress_bar("Testing terms", resampling.progress, len(terms)) as advance:
        if fit.problem.reml and any(term.kind == "fixed" for term in terms):
            full = fit_model(by_likelihood(fit.model), options, fit.n_jobs)
        for term in terms:
            large = full if term.kind == "fixed" else fit
            row = rows[term.name] = _blank(term.kind, 0)
            try:
                model = term.smaller(large.model)
                row["df"] = len(large.names) - len(model.names)
                if not row["df"]:
                    raise GlmmError(_NOTHING_LEFT)
                named = replace(model.description, formula=f"{fit.formula} without {term.name}")
                small = fit_model(replace(model, description=named), options)
                row["statistic"] = likelihood_ratio([small, large])
                row |= judge(small, large, resampling if by_bootstrap else None)
                # A variance at zero in both fits is no part of a test of fixed effects.
                for text in doubts_about(small, large, term.kind == "random" and not by_bootstrap):
                    doubt(text)
            except GlmmError as error:
                doubt(f"There is no p-value for {term.name!r}. {error}")
            advance()
    return rows


def _by_wald(fit: Solved, terms: list[Hypothesis]) -> Rows:
    if fit.estimate.singular:
        raise GlmmError('This fit has no standard errors. Use method="lrt", or simplify it.')
    rows = Rows()
    for term in terms:
        row = rows[term.name] = _blank(term.kind, len(term.tested))
        try:
            row |= type_two(fit, term)
        except GlmmError as error:
            doubt(f"There is no p-value for {term.name!r}. {error}")
    return rows


def type_two(fit: Solved, term: Hypothesis) -> dict[str, Any]:
    """The term is tested as if those in its `outer` were zero."""
    if not len(term.tested):
        raise GlmmError(_NOTHING_LEFT)
    weights = term.tested
    if len(term.outer):  # the term's coefficients, less their regression on those others
        root = np.nan_to_num(fit.uncertainty.by_model.root)
        sizes = np.linalg.norm(outer := term.outer @ root, axis=1)
        slopes = linalg.lstsq(outer.T / sizes, (term.tested @ root).T)[0].T / sizes
        weights = term.tested - slopes @ term.outer
    test = joint_test(fit, weights)
    row = {
        "statistic": test.statistic,
        "p_value": test.p_value,
        "null_distribution": f"chi2({test.df})",
    }
    if fit.clusters or (fit.uncertainty.method and term.kind == "fixed"):
        row |= {"F": test.statistic / test.df, "denominator_df": test.denominator_df}
    if np.isfinite(test.denominator_df):
        multiple = f"{test.df} × " if test.df > 1 else ""
        row["null_distribution"] = f"{multiple}F({test.df}, {shown_df(test.denominator_df)})"
    return row
