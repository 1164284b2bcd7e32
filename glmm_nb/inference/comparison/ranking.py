"""Fits side by side by Akaike's criterion, which does not need them to be nested."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Array, numerics
from ...errors import GlmmError
from ...fitting.solved import Solved, alignment
from ...model.transformation import log_jacobian, measured_columns
from .. import remarks
from ..display import captioned
from .anova import describe
from .nesting import check_same_likelihood, check_same_weights, same_fixed_part, same_response


def rank_fits(fits: Sequence[Solved]) -> tuple[pd.DataFrame, list[str]]:
    """The table of `compare`, and the reasons to doubt it."""
    with numerics():
        column, jacobians = _common_scale(fits)
    for other in fits[1:]:
        _check_same_terms(fits[0], other)
    check_same_likelihood(list(fits))
    families = {(fit.problem.family.name, fit.problem.family.link) for fit in fits}
    aic = np.array([fit.aic for fit in fits]) - 2 * jacobians
    table = pd.DataFrame({
        "model": [describe(fit, len(families) > 1) for fit in fits],
        "parameters": [len(fit.names) for fit in fits],
        "loglik": [fit.loglik for fit in fits] + jacobians,
        "aic": aic,
        "delta_aic": aic - aic.min(),
        "weight": special.softmax(-aic / 2),
        "aic_mcse": [2 * fit.estimate.loglik_mcse for fit in fits],
        "bic": [fit.bic for fit in fits] - 2 * jacobians,
        "doubts": [
            " ".join([*fit.warnings, *remarks.doubts(fit), *remarks.runaway_notes(fit)])
            for fit in fits
        ],
    })  # fmt: skip
    doubts = [
        f"The fit of {fit.formula!r} gave a warning, which its AIC inherits: {fit.warnings[-1]}"
        for fit in fits
        if fit.has_trouble
    ]
    if not all(fit.fitted_by.maximises_likelihood for fit in fits):
        doubts.append('PQL does not maximise the likelihood, so AIC is rough. Use method="mcla".')
    caption = column and (
        f"The responses are transformed differently, so each likelihood has its Jacobian added, "
        f"and is that of {column!r} itself."
    )
    return captioned(table.sort_values("aic", kind="stable"), caption), doubts


def _common_scale(fits: Sequence[Solved]) -> tuple[str, Array]:
    """If the responses differ, a column that they all transform, and each fit's log Jacobian."""
    first = fits[0]
    if all(same_response(first, fit) for fit in fits):
        return "", np.zeros(len(fits))
    if all(fit.problem.family.continuous for fit in fits):
        for column in measured_columns(first.model):
            if all(_has_same_column(first, fit, column) for fit in fits):
                jacobians = np.array([log_jacobian(fit.model, column) for fit in fits])
                if np.isfinite(jacobians).all():
                    return column, jacobians
    raise GlmmError(
        "The fits have different responses. Fit both to the same response and rows. Measurements "
        "may be transformed, if the formula does it, as in log(y) ~ x, and by a function that "
        "rises or falls smoothly at every value."
    )


def _has_same_column(a: Solved, b: Solved, column: str) -> bool:
    if column not in measured_columns(b.model):
        return False
    one, other = (fit.model.fitted_rows[column].to_numpy() for fit in (a, b))
    return np.array_equal(one, other[alignment(a, b)])


def _check_same_terms(a: Solved, b: Solved) -> None:
    """Likelihoods compare only if they measure the same responses in the same way."""
    check_same_weights(a, b)
    one, other = a.problem.family, b.problem.family
    atoms = [np.isin(f.problem.y, f.problem.family.atoms) for f in (a, b)]
    differ = (atoms[0] != atoms[1][alignment(a, b)]).any()
    if one.continuous != other.continuous or (one.continuous and differ):
        raise GlmmError(
            f"One of the fits ({one.name} and {other.name}) gives a response a probability where "
            "the other gives it a density, so their likelihoods have different units. Compare "
            "them by fit.check() instead."
        )
    with numerics():
        both = a.problem.reml and b.problem.reml
        if both and not same_response(a, b):
            raise GlmmError(
                "REML likelihoods cannot be compared across transformations of the response. "
                "Refit each with fit.update(reml=False)."
            )
        if both and not same_fixed_part(a.problem, b.problem, alignment(a, b)):
            raise GlmmError(
                "REML likelihoods can be compared only when the fixed effects are the same, and "
                "coded alike. Refit each with fit.update(reml=False)."
            )
