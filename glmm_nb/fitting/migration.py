"""Opening fits stored in earlier formats, as the models that they were when they were fitted.

The release that wrote format 1 read a few inputs differently. It sorted a response's labels without
regard to case, dropped more columns as redundant, and deleted a space before a bracket even inside
a quoted label. It stored dates as labels, which they remain.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, numerics, square_root
from ..errors import warn
from ..model.formulas.formula import grouping_column, parse
from ..model.formulas.syntax import TOKEN, tokenise
from ..model.redundancy import independent_columns
from ..model.table import as_text
from .fitter import fit_model
from .solved import MODEL, Solved


def from_format_3(stored: dict[str, Any]) -> dict[str, Any]:
    """The record in format 4, whose model can have known variances, matrices and maps.

    Its draws may have mirror images, which earlier ones never had.
    """
    added: dict[str, Any] = {"variances": None, "cov": [], "neighbours": []}
    tuning = stored["tuning"] | {"mirrored": False}
    return stored | {"description": stored["description"] | added, "tuning": tuning}


def from_format_2(stored: dict[str, Any]) -> dict[str, Any]:
    """The record in format 3, which names its kind of errors, and any clusters.

    Beside a coefficient on its way to infinity, the stored root could be far from the covariance.
    """
    estimate = stored["estimate"]
    variances = (estimate["vcov_root"] ** 2).sum(1)
    if (np.abs(variances - np.diag(estimate["vcov"])) > 1e-3 * variances).any():
        estimate = estimate | {"vcov_root": square_root(estimate["vcov"])}
    return stored | {"errors": MODEL, "clusters": None, "estimate": estimate}


def from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """The record in format 2, except for `kept`, which `columns_of_format_1` works out."""
    description, estimate = dict(stored["description"]), stored["estimate"]
    columns = {name: {**column, "ordered": False} for name, column in stored["columns"].items()}
    response = grouping_column(parse(description["formula"], (), columns).response)
    if response is not None and "codes" in columns[response]:
        columns[response] = _with_success_last(columns[response])

    warnings, written = list(stored["warnings"]), (description["formula"], description["random"])
    fitted = _as_fitted(written[0], after="~"), tuple(map(_as_fitted, written[1]))
    if fitted != written:
        description["formula"], description["random"] = fitted
        warnings.append(
            f"This fit was asked for as {written[0]!r}, but the release that made it deleted a "
            "space inside a label, and so fitted another model. Fit it again."
        )
        warn(warnings[-1:])
    estimate = {**estimate, "vcov_root": square_root(estimate["vcov"])}
    return stored | {
        "description": description,
        "columns": columns,
        "estimate": estimate,
        "warnings": warnings,
    }


def columns_of_format_1(X: Array) -> Array:
    """The columns that were kept: each had to add a ten-millionth of its length."""
    return independent_columns(X, rounding=0)


def _with_success_last(column: dict[str, Any]) -> dict[str, Any]:
    codes, levels = column["codes"], list(column["levels"])
    used = np.unique(codes[codes >= 0]).tolist()
    text = [as_text(levels[k]) for k in used]
    if text != sorted(text):
        return column
    order = sorted(range(len(levels)), key=lambda k: as_text(levels[k]).strip().casefold())
    codes = np.where(codes >= 0, np.argsort(order)[codes], -1)
    return column | {"codes": codes, "levels": [levels[k] for k in order]}


def _as_fitted(formula: str, after: str | None = None) -> str:
    """Labels among the terms lost their spaces. The response and offsets kept theirs."""
    spared: list[bool] = []  # for each open bracket, whether it is such a call's
    in_terms, before = after is None, ""

    def respell(match: re.Match[str]) -> str:
        nonlocal in_terms, before
        token = match[0]
        if token == "(":
            spared.append(before in ("offset", "ar1", "spatial"))
        elif token == ")":
            spared.pop()
        in_terms, before = in_terms or (token == after and not spared), token
        is_label = in_terms and token[0] in "'\"" and not any(spared)
        return re.sub(r"(?<=\w) \(", "(", token) if is_label else token

    return TOKEN.sub(respell, formula)


def check_format_1(fit: Solved) -> Solved:
    """The fit; or, if its formula was miscomputed in a way that cannot be repeated, a new one.

    Comparing numbers with text, as in `I(k == "1")`, was false in every row, and `-flag` was "not".
    """
    description, estimate = fit.model.description, fit.estimate
    tokens = set(tokenise(" ".join([description.formula, *description.random])))
    if not (tokens & {"==", "!="} or ("-" in tokens and tokens & {"I", "{"})):
        return fit
    if len(fit.names) == len(estimate.params):
        with numerics():
            if abs(fit.objective(fit.x).value - fit.loglik) < 0.01 + 4 * fit.estimate.loglik_mcse:
                return fit
    warn([
        f"The release that stored the fit of {fit.formula!r} miscomputed one of its terms, so the "
        "model has been fitted again from the stored rows. Its estimates have changed."
    ])  # fmt: skip
    return fit_model(fit.model, replace(fit.options, start=None), fit.n_jobs)
